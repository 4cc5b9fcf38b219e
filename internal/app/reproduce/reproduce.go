// Package reproduce runs the experiments of a paper, draws its figures, and tests its claims against them.
package reproduce

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/jobs"
)

// Options say which paper to reproduce, and where.
type Options struct {
	Paper, Out       string
	Quick, Overwrite bool
	Seed             int // the first of the seeds
	Seeds            int // the fewest seeds of any experiment; zero leaves the paper's settings as they are
}

const mostSeeds = 1000

// seeds returns the seeds of an experiment that is repeated some times.
func (o Options) seeds(count int) (seeds []int) {
	for k := range count {
		seeds = append(seeds, o.Seed+k)
	}
	return seeds
}

// A paper is filled from its file in jobs/papers.
type paper interface {
	// trials lists the runs that it needs, within o.Out, in stages of which each may read what the last has written.
	trials(o Options) [][]sweep.Trial

	// examine draws the figures and tests the claims, once those have ended.
	examine(ctx context.Context, s *study) error
}

// A forecaster is a paper that goes on from its runs to forecasts, which all ranks make together.
type forecaster interface{ forecasts() []forecast.Options }

var papers = map[string]func() paper{
	"hm98":     func() paper { return new(hm98) },
	"hs00":     func() paper { return new(hs00) },
	"hld":      func() paper { return new(hld) },
	"hws":      func() paper { return new(hws) },
	"lorenc02": func() paper { return new(lorenc02) },
}

// Papers lists their names.
func Papers() []string { return slices.Sorted(maps.Keys(papers)) }

// load reads a paper's file. Its table quick replaces some of the keys in full.
func load(o Options) (p paper, title string, err error) {
	if papers[o.Paper] == nil {
		return nil, "", fault.Input("no paper %q; choose %s", o.Paper, strings.Join(Papers(), ", "))
	}
	var file struct {
		Title       string
		Full, Quick map[string]any
	}
	text, err := jobs.Files.ReadFile("papers/" + o.Paper + ".toml")
	err = cmp.Or(err, toml.Unmarshal(text, &file))
	if err != nil {
		return nil, "", err
	}
	if o.Quick {
		maps.Copy(file.Full, file.Quick)
	}
	if o.Seeds > 0 && !raiseSeeds(file.Full, o.Seeds) {
		return nil, "", fault.Input("--seeds: %s does not repeat its runs; give another --seed instead", o.Paper)
	}
	text, err = toml.Marshal(file.Full)
	if err != nil {
		return nil, "", err
	}
	p = papers[o.Paper]()
	return p, file.Title, toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(p)
}

// raiseSeeds raises the settings that count seeds, whose keys end in "seeds". It reports whether there are any.
func raiseSeeds(settings map[string]any, least int) (found bool) {
	for key, value := range settings {
		count, isCount := value.(int64)
		if isCount && strings.HasSuffix(key, "seeds") {
			settings[key] = max(count, int64(least))
			found = true
		}
	}
	return found
}

// Run is one rank's part in reproducing a paper. The ranks share the runs that an earlier call has not made.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	if o.Seed < 0 || o.Seed > math.MaxInt32 {
		return fault.Input("--seed %d: expected a whole number from 0 to %d", o.Seed, math.MaxInt32)
	}
	if o.Seeds < 0 || o.Seeds > mostSeeds {
		return fault.Input("--seeds %d: expected a whole number from 1 to %d", o.Seeds, mostSeeds)
	}
	p, title, err := load(o)
	if err != nil {
		return err
	}
	if err := rank.OnLeader(func() error { return output.ClaimForMany(o.Out, output.ClaimsFile) }); err != nil {
		return err
	}
	if err := runExperiments(ctx, rank, p, o); err != nil {
		return err
	}
	return rank.OnLeader(func() error {
		s := &study{Options: o, threads: runtime.GOMAXPROCS(0), figures: map[string]figure.Figure{}}
		s.page = figure.Page{Title: title, Subtitle: "Reproduced by enkf-mpi"}
		if o.Quick {
			s.page.Subtitle = "The quick version, with fewer and smaller runs"
		}
		if err := p.examine(ctx, s); err != nil {
			return err
		}
		return s.conclude(filepath.Join(o.Out, output.ReportFile))
	})
}

// runExperiments makes a paper's runs, stage by stage, and then its forecasts.
func runExperiments(ctx context.Context, rank *launch.Process, p paper, o Options) error {
	stages := p.trials(o)
	f, hasForecasts := p.(forecaster)
	if hasForecasts && o.Overwrite {
		if err := rank.OnLeader(func() error { return discardForecasts(f.forecasts()) }); err != nil {
			return err
		}
	}
	for _, trials := range stages {
		if err := rank.Together(netcdf.Load); err != nil {
			return err
		}
		if err := sweep.RunAll(ctx, rank, trials, o.Overwrite); err != nil {
			return err
		}
	}
	if hasForecasts {
		return makeForecasts(ctx, rank, f.forecasts())
	}
	return nil
}

// discardForecasts removes the forecasts that have a folder of their own, lest they outlive the run that they start
// from. The others go with their run.
func discardForecasts(all []forecast.Options) error {
	for _, o := range all {
		if o.Out == "" {
			continue
		}
		if err := output.CheckRun(o.Out, nil); err != nil {
			return err
		}
		if err := output.Discard(o.Out); err != nil {
			return err
		}
	}
	return nil
}

// makeForecasts makes the forecasts that an earlier call has not made.
func makeForecasts(ctx context.Context, rank *launch.Process, all []forecast.Options) (err error) {
	for k := 0; k < len(all) && err == nil; k++ {
		o := all[k]
		_, absent := output.ReadSummary(cmp.Or(o.Out, filepath.Join(o.Folder, output.PredictionFolder)))
		lacks := []bool{absent != nil}
		err = collective.Broadcast(rank, 0, lacks)
		if err == nil && lacks[0] {
			console.New(rank.Leads()).Logf("forecasts %d of %d", k+1, len(all))
			o.Quiet = true
			err = forecast.Run(ctx, rank, o)
		}
	}
	return err
}

// finished returns a trial's run, or an empty one if it has blown up.
func finished(t sweep.Trial) *report.Run {
	run, err := report.Open(t.Folder)
	if err != nil || !run.IsFinished() {
		return new(report.Run)
	}
	return run
}

// list writes numbers with commas between.
func list[T int | float64](numbers []T) string {
	var texts []string
	for _, x := range numbers {
		texts = append(texts, figure.Number(float64(x)))
	}
	return strings.Join(texts, ", ")
}

// each returns the value of f for each item.
func each[T, V any](all []T, f func(T) V) []V {
	values := make([]V, len(all))
	for k, item := range all {
		values[k] = f(item)
	}
	return values
}

func last[T any](all []T) T { return all[len(all)-1] }

func asFloats(numbers []int) (floats []float64) {
	for _, n := range numbers {
		floats = append(floats, float64(n))
	}
	return floats
}
