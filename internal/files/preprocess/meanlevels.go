package preprocess

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// AverageLevels finds where the levels lie in the mean of the members, if a job's localization or its static
// covariance needs that. It comes before Config and Read. Every rank calls it.
func AverageLevels(team collective.Team, j *job.Job, members *ensemble.Files) error {
	measuresDistances := j.Localization.VerticalCutoff.Text != "" || j.Covariance.VerticalLength.Text != ""
	if !measuresDistances && !j.UsesStatic() && !isVariational(j.Filter.Method) {
		return nil
	}
	return members.AverageLevels(team,
		j.Localization.VerticalCutoff.Vertical().Scale, j.Covariance.VerticalLength.Vertical().Scale)
}

// localizeBy sets how a rule's positions are put on the scale of vertical localization, by the levels of a field.
func (u *rule) localizeBy(field int) error {
	convert := u.Members.ToLocalization(u.Vertical.Scale, field, u.coordinate)
	if u.Vertical.Cutoff == 0 || convert == nil {
		return nil
	}
	measure, err := u.Vertical.Measure(u.Members.GridIn(u.Vertical.Scale).Fields()[field].Levels)
	if err != nil {
		return err
	}
	u.vertical = func(o *obs.Observation) float64 { return measure(convert(o.Point, o.Level)) }
	return nil
}

// localizeByMeanLevels is localizeBy for a pressure, a height or a depth, with a field whose levels are known in that.
func (u *rule) localizeByMeanLevels() error {
	fields := u.Members.Model.Quantities[:len(u.Members.Grid.Fields())]
	if k := u.localizingField(); k >= 0 && fields[k].Coordinates[u.coordinate] != nil {
		return u.localizeBy(k)
	}
	for k := range fields {
		if fields[k].Coordinates[u.coordinate] != nil {
			return u.localizeBy(k)
		}
	}
	return nil
}

// placeForLocalization has a rule read a position that only localization needs, as that of a radiance or of a surface
// field. It reports whether the model's levels move, and the record has a position among them.
func (u *rule) placeForLocalization(r *obsfile.Record) bool {
	k := u.localizingField()
	if u.Vertical.Cutoff == 0 || u.Members.Model == nil || k < 0 {
		return false
	}
	isPlaced, _ := u.placeAmongMovingLevels(r, &u.Members.Model.Quantities[k])
	return isPlaced
}

// FitToMembers returns the grid on which some members are analysed, which has the levels that localization measures.
// It has the static covariance place observations among the levels of the members' mean.
func FitToMembers(c *assim.Config, members *ensemble.Layout) *grid.Grid {
	g := members.GridIn(c.Localization.Vertical.Scale)
	if members.Model == nil || c.Covariance == nil && !isVariational(c.Filter.Method) {
		return g
	}
	p := newMeanPlacer(members)
	c.Variational.Place = func(o *obs.Observation, field int) []obs.Cell {
		levels, placed := p.among(o, field)
		return obs.Cells(levels, placed, field)
	}
	if c.Covariance != nil {
		c.Covariance = new(*c.Covariance) // which leaves the caller's as it is
		c.Covariance.Terms = func(o *obs.Observation) []obs.Term { return obs.Terms(p.among(o, g.FieldNamed(o.Variable))) }
	}
	return g
}

func isVariational(m filter.Method) bool { return m.Traits().Scheme == filter.VariationalScheme }

// A meanPlacer makes H linear, by taking the levels to lie where the mean has them.
type meanPlacer struct {
	members  *ensemble.Layout
	numbered *grid.Grid // whose levels count from 0
}

func newMeanPlacer(members *ensemble.Layout) meanPlacer {
	fields := slices.Clone(members.Grid.Fields())
	for k := range fields {
		if fields[k].Levels == nil {
			continue
		}
		numbers := make([]float64, fields[k].Depth())
		for level := range numbers {
			numbers[level] = float64(level)
		}
		fields[k].Levels = &grid.Levels{Values: numbers}
	}
	numbered, _ := members.Grid.Beside(fields...) // which lie on its meshes
	return meanPlacer{members: members, numbered: numbered}
}

// among returns a grid, and an observation of a field with its position among the levels of that grid.
// A position beyond the levels takes the nearest, since H has already judged whether it can be used.
func (p meanPlacer) among(o *obs.Observation, field int) (*grid.Grid, *obs.Observation) {
	if field < 0 || o.Coordinate == obs.OwnLevels {
		return p.members.Grid, o
	}
	placed := *o
	placed.Level = math.NaN()
	if toLevel := p.members.ToLevelNumber(field, o.Coordinate); toLevel != nil {
		last := float64(p.numbered.Fields()[field].Depth() - 1)
		placed.Level = min(max(toLevel(o.Point, o.Level), 0), last)
	}
	return p.numbered, &placed
}
