package preprocess

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// classes lists the observation types with a cutoff, a cap, an error correlation or updated variables of their own.
// The k-th of them is class k+1, and all other types are class 0.
func classes(j *job.Job) (names []string) {
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		if t := j.Types[name]; t.Cutoff.Text != "" || t.ErrorLength.Text != "" || t.Updates != nil || t.MaxObservations > 0 {
			names = append(names, name)
		}
	}
	return names
}

// ClassOf returns the class of each type that has one of its own, or nil if none has.
func ClassOf(j *job.Job) map[string]uint16 {
	names := classes(j)
	if len(names) == 0 {
		return nil
	}
	classOf := map[string]uint16{}
	for k, name := range names {
		classOf[name] = uint16(k + 1)
	}
	return classOf
}

// ConfigWithoutStatic returns the configuration of a job's analysis for an ensemble of some size, but for the static
// covariance. It checks the job's names against the state. The model is nil except in a twin experiment.
func ConfigWithoutStatic(j *job.Job, layout *ensemble.Layout, size, threads int, m model.Twin) (assim.Config, error) {
	c, err := j.Config(size)
	if err != nil {
		return c, err
	}
	c.Localization.Cutoff, err = length(j, "localization.cutoff", j.Localization.Cutoff, layout)
	if err != nil {
		return c, err
	}
	c.WeightSpacing, err = length(j, "localization.weight_spacing", j.Localization.WeightSpacing, layout)
	if err != nil {
		return c, err
	}
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		if err := checkType(j, name, layout); err != nil {
			return c, err
		}
	}
	c.Classes, err = observationClasses(j, layout)
	if err != nil {
		return c, err
	}
	c.Bounds, err = bounds(j, layout)
	if err != nil {
		return c, err
	}
	if err := fitVertical(&c.Localization.Vertical, j, layout.GridIn(c.Localization.Vertical.Scale)); err != nil {
		return c, err
	}
	if j.Covariance.Ensemble != nil {
		localizeSeparately(&c, j)
	}
	c.Threads = threads
	c.Variational.Derived = speeds(j, layout)
	if spectral, ok := m.(model.Spectral); ok {
		c.Variational.Cells = spectral.Cells
	}
	return c, nil
}

// Config is ConfigWithoutStatic with the static covariance added, if the method or any noise needs it.
func Config(j *job.Job, members *ensemble.Files, size, threads int, m model.Twin) (assim.Config, StaticCovariance, error) {
	c, err := ConfigWithoutStatic(j, members.Layout, size, threads, m)
	if err != nil || !j.UsesStatic() && !j.UsesNoise() {
		return c, StaticCovariance{}, err
	}
	b, err := newStaticCovariance(j, members, m, threads)
	if err != nil {
		if !fault.IsInput(err) {
			err = j.Errorf("covariance", "%w", err)
		}
		return c, b, err
	}
	b.addTo(&c, j)
	return c, b, nil
}

// checkInState refuses a name under a key of the job that is no variable of the state.
func checkInState(j *job.Job, layout *ensemble.Layout, key string, names ...string) error {
	state := layout.Names()
	for _, name := range names {
		if name != "" && !slices.Contains(state, name) {
			return j.Errorf(key, "%q is not in the state (which has %s)", name, strings.Join(state, ", "))
		}
	}
	return nil
}

// checkType checks the job's table for one observation type.
func checkType(j *job.Job, name string, layout *ensemble.Layout) error {
	t, table := j.Types[name], "types."+name
	isParameter := func(name string) bool { return slices.Contains(j.Ensemble.Parameters, name) }
	updatedFields := slices.DeleteFunc(slices.Clone(t.Updates), isParameter)
	err := cmp.Or(
		checkInState(j, layout, table+".variable", t.Variable),
		checkInState(j, layout, table+".updates", updatedFields...),
		checkInState(j, layout, table+".speed_of", t.SpeedOf...),
	)
	switch {
	case err != nil:
		return err
	case t.SpeedOf != nil && (len(t.SpeedOf) != 2 || t.Variable != "" || slices.Contains(layout.Names(), name)):
		return j.Errorf(table+".speed_of", "takes two components, for a type that has no variable and is not named like one")
	case t.Thin.Text != "" && t.Superob.Text != "":
		return j.Errorf(table+".thin", "a type is thinned or superobbed, not both")
	}
	return checkWeighting(j, name, layout.Grid)
}

// observationClasses returns the settings of each class, starting with the default class 0.
func observationClasses(j *job.Job, layout *ensemble.Layout) ([]assim.Class, error) {
	all := []assim.Class{{}}
	for _, name := range classes(j) {
		t := j.Types[name]
		cutoff, err := length(j, "types."+name+".cutoff", t.Cutoff, layout)
		if err != nil {
			return nil, err
		}
		class := assim.Class{Cutoff: cutoff, Updates: t.Updates, MaxObservations: t.MaxObservations}
		if t.ErrorLength.Text != "" {
			scale, err := length(j, "types."+name+".error_length", t.ErrorLength, layout)
			if err != nil {
				return nil, err
			}
			class.Errors = covariance.Gaussian.Of(scale)
		}
		all = append(all, class)
	}
	return all, nil
}

// bounds returns the limits of the variables for which the job or the profile gives a minimum or a maximum.
func bounds(j *job.Job, layout *ensemble.Layout) (map[string]assim.Bounds, error) {
	all := layout.Bounds()
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		if err := checkInState(j, layout, "variables."+name, name); err != nil {
			return nil, err
		}
		v := j.Variables[name]
		if v.Min > v.Max {
			return nil, j.Errorf("variables."+name+".min", "is above the maximum")
		}
		if !math.IsNaN(v.Min) || !math.IsNaN(v.Max) {
			b, isBounded := all[name]
			if !isBounded || v.Min > b.Max || v.Max < b.Min {
				b = assim.Bounds{Min: math.Inf(-1), Max: math.Inf(1)}
			}
			all[name] = assim.Bounds{Min: nan.Or(v.Min, b.Min), Max: nan.Or(v.Max, b.Max)}
		}
	}
	return all, nil
}

// fitVertical completes the vertical localization for a grid, and checks that its cutoff suits the levels of every field.
func fitVertical(v *grid.Vertical, j *job.Job, g *grid.Grid) error {
	if v.Scale == grid.LevelNumbers {
		v.Counted = mostLevels(g)
	}
	for _, field := range g.Fields() {
		if v.Cutoff > 0 && field.Levels != nil {
			if _, err := v.Measure(field.Levels); err != nil {
				return j.Errorf("localization.vertical_cutoff", "does not fit %s: %w; see grid.level and grid.level_units",
					field.Name, err)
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
