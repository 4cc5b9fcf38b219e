package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/models"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A twin is a cycle of a built-in model against a run of itself.
type twin struct {
	model  model.Twin
	layout *ensemble.Layout

	// On the leader:
	scores, observations *output.Table
	first, last          int          // the cycles that the results average
	sums                 [][4]float64 // of each group's scores over them
}

func (t *twin) prepare(r *run) (_ []string, err error) {
	t.model = models.New(r.job.Model.Name)
	t.first, t.last = r.cycles/3+1, r.cycles
	r.summary.Members, r.summary.Columns = r.job.Ensemble.Members, t.model.Grid().Columns()
	t.layout, err = ensemble.LayoutOf(t.model.Grid(), netcdf.Double)
	return nil, err
}

func (t *twin) carryOut(ctx context.Context, r *run) error {
	analyzer, err := assim.NewAnalyzer[float64](r, t.model.Grid(), r.config)
	if err != nil {
		return err
	}
	r.announce(fmt.Sprintf("%s, %s of %s", r.job.Model.Name, fault.Count(r.cycles, "cycle"), r.job.Cycle.Interval.Text))
	cycle := assim.NewTwin(t.model, r.config.Seed, r.cycles, r.job.Cycle.Interval.Value)
	moments, noNetCDF := momentsWriter[float64](r, t.layout), r.timed(assim.Write, netcdf.Load)
	defer moments.Close()
	if noNetCDF == nil {
		cycle.Moments = moments
	} else {
		r.console.Warnf("leaving out %s/, %s and %s: %v", output.AnalysisFolder, output.MeanFile, output.SpreadFile, noNetCDF)
	}
	if err := r.OnLeader(func() error { return t.startTables(r) }); err != nil {
		return err
	}
	if r.Leads() {
		defer t.scores.Close()
		defer t.observations.Close()
		cycle.Analysed = func(step assim.Step) error { t.record(r, step); return nil }
	}

	r.console.Begin(cycle.Count)
	members, err := cycle.Run(ctx, analyzer)
	r.console.End()
	if err != nil {
		return err
	}
	r.meter.Add(analyzer.Meter())
	return r.timed(assim.Write, func() (err error) {
		if noNetCDF == nil {
			err = errors.Join(t.writeMembers(r, members), moments.Close())
		}
		if err == nil && r.Leads() {
			err = errors.Join(t.scores.Close(), t.observations.Close())
		}
		return err
	})
}

// predict takes the first network for all. The members in memory count too.
func (t *twin) predict(r *run, ranks int) (*assim.Prediction, error) {
	set, _ := t.model.Network(0)
	p, err := assim.Predict(t.model.Grid(), r.config, ranks, assim.Task[float64]{Observations: set, Truth: t.model.Start(), Norm: t.model.Norm()})
	if err == nil {
		for i := range p.Ranks {
			p.Ranks[i].Memory += int64(8 * p.Ranks[i].Members * t.model.Grid().Len())
		}
	}
	return p, err
}

func (t *twin) startTables(r *run) (err error) {
	t.scores, err = output.NewTable(r.staged(output.ScoresFile),
		"cycle", "time", "group", "forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread")
	if err == nil {
		t.observations, err = output.NewTable(r.staged(output.ObservationsFile),
			append([]string{"cycle", "time", "lon", "lat", "lev", "variable", "value", "error_std"}, output.FitColumns...)...)
	}
	return err
}

func groupName(g int) string {
	if g == 0 {
		return "all"
	}
	return strconv.Itoa(g)
}

func (t *twin) record(r *run, step assim.Step) {
	r.record(step.Result)
	cycle, time, number := strconv.Itoa(step.Cycle), output.Number(step.Time), output.Number
	if t.sums == nil {
		t.sums = make([][4]float64, len(step.Scores))
	}
	for g, s := range step.Scores {
		row := []string{cycle, time, groupName(g)}
		for k, score := range [...]float64{s.Forecast.RMSE, s.Forecast.Spread, s.Analysis.RMSE, s.Analysis.Spread} {
			if row = append(row, number(score)); step.Cycle >= t.first {
				t.sums[g][k] += score
			}
		}
		t.scores.Row(row...)
	}
	for i, o := range step.Observations.Items {
		t.observations.Row(cycle, time, number(o.Lon), number(o.Lat), number(o.Level), o.Variable, number(o.Value), number(o.Error),
			number(step.Fits[i].Mean), number(step.Fits[i].Spread), step.Statuses[i].String())
	}
	all := step.Scores[0].Analysis
	r.console.Step(step.Cycle, fmt.Sprintf("error %.2e, spread %.2e", all.RMSE, all.Spread))
}

func (t *twin) writeMembers(r *run, members *assim.States) error {
	digits := max(3, len(strconv.Itoa(r.config.Filter.Members)))
	w := ensemble.NewCreator[float64](t.layout, source, func(member int) ensemble.Product {
		return ensemble.Product{
			Path:  filepath.Join(r.staged(output.AnalysisFolder), fmt.Sprintf("mem%0*d.nc", digits, member+1)),
			Title: fmt.Sprint("Member ", member+1, " of the analysis ensemble"),
		}
	})
	defer w.Close()
	for i, state := range members.Values {
		for _, slab := range t.layout.Grid.Slabs(math.MaxInt) {
			if err := w.Write(members.First+i, slab, state[slab.Offset:][:slab.Len]); err != nil {
				return err
			}
		}
	}
	return w.Close()
}

// mostGroupsShown keeps the table of leave-one-out short.
const mostGroupsShown = 8

func (t *twin) printResults(c *console.Console) {
	c.Printf("\nMean of cycles %d to %d, in %s:", t.first, t.last, t.model.Grid().Fields()[0].Units)
	rows := [][]string{{"group", "forecast error", "forecast spread", "analysis error", "analysis spread"}}
	for g, sums := range t.sums {
		if g > 0 && len(t.sums) > mostGroupsShown+1 {
			break
		}
		row := []string{groupName(g)}
		for _, sum := range sums {
			row = append(row, fmt.Sprintf("%.3e", sum/float64(t.last-t.first+1)))
		}
		rows = append(rows, row)
	}
	c.Table(rows)
}
