package correlate

import (
	"cmp"
	"context"
	"os"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A study is an ensemble in files, and the settings of its job.
type study struct {
	Sample
	files  *ensemble.Files
	config assim.Config
	spot   Spot
}

func open(o Options) (*study, error) {
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	j, files, err := openMembers(o.Job)
	if err != nil {
		return nil, err
	}
	if files.Members() < 6 {
		return nil, fault.Input("correlations need at least 6 members, not %d", files.Members())
	}
	twin, err := j.NewModel()
	if err != nil {
		return nil, err
	}
	s := &study{Sample: Sample{files.Grid, ensemble.NewReader[float64](files, nil), 0, files.Members()}, files: files}
	alone := collective.Team{Comm: collective.Alone{}, Context: context.Background()}
	if err := preprocess.AverageLevels(alone, j, files); err != nil {
		return nil, err
	}
	s.config, _, err = preprocess.Config(j, files, files.Members(), o.Threads, twin)
	if err != nil {
		return nil, err
	}
	s.Grid = preprocess.FitToMembers(&s.config, files.Layout)
	s.spot, err = Find(files.Grid, cmp.Or(o.Variable, s.firstWithSpread()), o.At)
	return s, err
}

// firstWithSpread passes over constant fields, such as masks.
func (s *study) firstWithSpread() string {
	for k, f := range s.Grid.Fields() {
		level, err := s.Level(k, report.ShownLevel(&f))
		if err != nil || slices.ContainsFunc(level.Spread(), func(x float64) bool { return x > 0 }) {
			return f.Name
		}
	}
	return ""
}

func openMembers(request job.Request) (*job.Job, *ensemble.Files, error) {
	if info, err := os.Stat(request.Name); err == nil && info.IsDir() {
		kept, err := experiment.OpenKept(request.Name, request.Sets...)
		if err == nil && request.Flags != nil {
			err = fault.Input("--%s: with an output folder, use --set %s=", request.Flags[0].Name, request.Flags[0].Key)
		}
		if err != nil {
			return nil, nil, err
		}
		return kept.Job, kept.Members(kept.Cycles[len(kept.Cycles)-1]), nil
	}
	if request.Name == "" { // flags alone, which need name no observations and no cutoff
		request.Sets = append([]string{"observations.files=unused"}, request.Sets...)
		request.Flags = append(
			[]job.Given{{Flag: job.Flag{Key: "localization.cutoff", Name: "cutoff"}, Values: []string{"none"}}},
			request.Flags...)
	}
	j, err := job.Load(request)
	if err != nil {
		return nil, nil, err
	}
	if j.Ensemble.Files == nil {
		return nil, nil, fault.Input("%s has no members in files: run it, and give its output folder", request.Name)
	}
	paths, err := job.Expand(j.Ensemble.Files)
	if err != nil {
		return nil, nil, err
	}
	files, err := ensemble.Open(j, paths)
	return j, files, err
}

// Find returns the value of a variable, by default the first, that is nearest to a position and, if one follows, a level.
func Find(g *grid.Grid, variable string, at []float64) (Spot, error) {
	k := g.FieldNamed(cmp.Or(variable, g.Fields()[0].Name))
	if k < 0 {
		return Spot{}, fault.Input("--variable: %q is not in the state", variable)
	}
	field := &g.Fields()[k]
	if len(at) == 1 && g.Space().Plane {
		at = append(at, 0)
	}
	if len(at) < 2 || len(at) > 3 || len(at) == 3 && field.Levels == nil {
		return Spot{}, fault.Input("--at needs LON,LAT and, for a variable with levels, may have ,LEVEL; " +
			"on a plane it takes X or X,Y")
	}
	p := grid.Point{Lon: at[0], Lat: at[1]}
	column := -1
	if g.Space().Holds(p) {
		column = g.ColumnAt(new([]grid.Weight), k, p)
	}
	if column < 0 {
		return Spot{}, fault.Input("--at: %s is outside the grid of %s", g.Space().Describe(p), field.Name)
	}
	_, point := g.Column(column)
	spot := Spot{k, report.ShownLevel(field), point}
	if len(at) == 3 {
		levels := field.Levels.Interpolate(nil, point, at[2])
		if len(levels) == 0 {
			return spot, fault.Input("--at: the levels of %s run from %g to %g %s", field.Name, field.Levels.At(0, point),
				field.Levels.At(field.Depth()-1, point), field.Levels.Units)
		}
		spot.Level = slices.MaxFunc(levels, func(a, b grid.Weight) int { return cmp.Compare(a.Share, b.Share) }).Index
	}
	return spot, nil
}
