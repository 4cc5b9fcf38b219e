package preprocess

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// classes lists the types that act otherwise than the rest. Class k+1 is the k-th.
func classes(j *job.Job) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(j.Types)), func(name string) bool {
		return j.Types[name].Cutoff.Text+j.Types[name].ErrorLength.Text == "" && j.Types[name].Updates == nil
	})
}

// ClassOf returns the class of each type that has one of its own, or nil if none has.
func ClassOf(j *job.Job) (classOf map[string]uint16) {
	for k, name := range classes(j) {
		if k == 0 {
			classOf = map[string]uint16{}
		}
		classOf[name] = uint16(k + 1)
	}
	return classOf
}

// ConfigWithoutStatic returns those of a job's analysis, but for its modelled covariance. Only a twin has a model.
func ConfigWithoutStatic(j *job.Job, members *ensemble.Layout, size, threads int, m model.Twin) (c assim.Config, err error) {
	if c, err = j.Config(size); err == nil {
		err = configure(&c, j, members)
	}
	if err != nil {
		return c, err
	}
	c.Threads, c.Variational.Derived = threads, speeds(j, members.Grid)
	if waves, has := m.(model.Spectral); has {
		c.Variational.Cells = waves.Cells
	}
	return c, nil
}

// Config returns them with the modelled covariance, if the job has a use for one.
func Config(j *job.Job, members *ensemble.Files, size, threads int, m model.Twin) (c assim.Config, b StaticCovariance, err error) {
	if c, err = ConfigWithoutStatic(j, members.Layout, size, threads, m); err != nil || !j.UsesStatic() && !j.UsesNoise() {
		return c, b, err
	}
	if b, err = modelCovariance(j, members, m, threads); err == nil {
		b.setStatic(&c, j)
		c.Inflation.Additive = b.Noise.Times(j.Inflation.Additive)
	}
	return c, b, err
}

// configure adds to c what depends on the members: the cutoffs in their grid's
// units, the classes of observation, and the bounds. It checks the names in the job.
func configure(c *assim.Config, j *job.Job, members *ensemble.Layout) (err error) {
	names := members.Names()
	inState := func(key string, wanted ...string) error {
		for _, name := range wanted {
			if name != "" && !slices.Contains(names, name) {
				return j.Errorf(key, "%q is not in the state (which has %s)", name, strings.Join(names, ", "))
			}
		}
		return nil
	}
	if c.Localization.Cutoff, err = length(j, "localization.cutoff", j.Localization.Cutoff, members); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		t, table := j.Types[name], "types."+name
		if err := cmp.Or(inState(table+".variable", t.Variable), inState(table+".updates", slices.DeleteFunc(slices.Clone(t.Updates), func(name string) bool {
			return slices.Contains(j.Ensemble.Parameters, name)
		})...), inState(table+".speed_of", t.SpeedOf...)); err != nil {
			return err
		}
		if t.SpeedOf != nil && (len(t.SpeedOf) != 2 || t.Variable != "" || slices.Contains(names, name)) {
			return j.Errorf(table+".speed_of", "takes two components, for a type that has no variable and is not named like one")
		}
		if t.Thin.Text != "" && t.Superob.Text != "" {
			return j.Errorf(table+".thin", "a type is thinned or superobbed, not both")
		}
	}
	c.Classes, c.Bounds = []assim.Class{{}}, map[string]assim.Bounds{}
	for _, name := range classes(j) {
		class := assim.Class{Updates: j.Types[name].Updates}
		if class.Cutoff, err = length(j, "types."+name+".cutoff", j.Types[name].Cutoff, members); err != nil {
			return err
		}
		if q := j.Types[name].ErrorLength; q.Text != "" {
			scale, err := length(j, "types."+name+".error_length", q, members)
			if class.Errors = covariance.Gaussian.Of(scale); err != nil {
				return err
			}
		}
		c.Classes = append(c.Classes, class)
	}
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		v := j.Variables[name]
		b := assim.Bounds{Min: orElse(v.Min, math.Inf(-1)), Max: orElse(v.Max, math.Inf(1))}
		if err := inState("variables."+name, name); err != nil {
			return err
		} else if b.Min > b.Max {
			return j.Errorf("variables."+name+".min", "is above the maximum")
		}
		if !math.IsNaN(v.Min) || !math.IsNaN(v.Max) {
			c.Bounds[name] = b
		}
	}
	return checkVertical(c, j, members)
}

func checkVertical(c *assim.Config, j *job.Job, members *ensemble.Layout) error {
	if v := &c.Localization.Vertical; v.Scale == grid.LevelNumbers {
		v.Counted = mostLevels(members.Grid)
	}
	for _, field := range members.Grid.Fields() {
		if v := c.Localization.Vertical; v.Cutoff > 0 && field.Levels != nil {
			if _, err := v.Measure(field.Levels); err != nil {
				return j.Errorf("localization.vertical_cutoff", "does not fit %s: %w; see grid.level and grid.level_units", field.Name, err)
			}
		}
	}
	return nil
}

// mostLevels returns the vertical coordinate with the most levels, of those that are the same everywhere, or nil.
func mostLevels(g *grid.Grid) (most *grid.Levels) {
	for _, field := range g.Fields() {
		if l := field.Levels; l != nil && l.ByPoint == nil && (most == nil || len(l.Values) > len(most.Values)) {
			most = l
		}
	}
	return most
}

func orElse(x, fallback float64) float64 {
	if math.IsNaN(x) {
		return fallback
	}
	return x
}

// length returns a length as package grid takes it: in metres, or on a plane in the units of its coordinates.
func length(j *job.Job, key string, q job.Quantity, members *ensemble.Layout) (float64, error) {
	units, spacing := members.Plane()
	fromMetres, _ := convert.Between("m", units)
	switch plane := members.Grid.Space().Plane; {
	case q.Unit == "" || !plane && q.Unit != "points":
		return q.Value, nil
	case !plane:
		return 0, j.Errorf(key, "points are for a plane or a line; use km or deg")
	case q.Unit == "points":
		return q.Value * cmp.Or(spacing, 1), nil
	case q.Unit == "deg" || !convert.Measures(units, "m"):
		return 0, j.Errorf(key, "%s does not fit a plane whose coordinates are in %q; use points", q.Text, units)
	}
	return fromMetres.Apply(q.Value), nil
}
