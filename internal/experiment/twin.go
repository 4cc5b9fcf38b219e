package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/models"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A twin is a cycle of a built-in model against a run of itself.
type twin struct {
	model  model.Twin
	layout *ensemble.Layout

	ledger         ledger
	nextCheckpoint time.Time
	heading        string
	results        [][]string
}

func (t *twin) prepare(r *run) (_ []string, err error) {
	t.model = models.New(r.job.Model.Name)
	r.summary.Members, r.summary.Columns = r.job.Ensemble.Members, t.model.Grid().Columns()
	if r.job.Localization.Cutoff.Unit == "points" {
		return nil, r.job.Errorf("localization.cutoff", "points are for a plane or a line; use km or deg")
	}
	t.layout, err = ensemble.LayoutOf(t.model.Grid(), netcdf.Double)
	return nil, cmp.Or(err, r.configure())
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
	t.ledger, t.nextCheckpoint = ledger{}, time.Now().Add(time.Second)
	defer func() { _ = t.ledger.close() }()
	if err := r.Together(func() error { return t.begin(r, cycle) }); err != nil {
		return err
	}
	cycle.Analysed = func(step assim.Step) error {
		if r.Leads() {
			t.record(r, step)
		}
		return t.checkpoint(r, step, cycle.Truth)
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
			err = errors.Join(t.ledger.close(), t.averageScores(r))
		}
		return err
	})
}

// predict takes the first network for all. The members in memory count too, and their copy in a checkpoint.
func (t *twin) predict(r *run, ranks int) (*assim.Prediction, error) {
	set, _ := t.model.Network(0)
	p, err := assim.Predict(t.model.Grid(), r.config, ranks, assim.Task[float64]{Observations: set, Truth: t.model.Start(), Norm: t.model.Norm()})
	if err == nil {
		for i := range p.Ranks {
			p.Ranks[i].Memory += int64(2 * 8 * p.Ranks[i].Members * t.model.Grid().Len())
		}
	}
	return p, err
}

func (t *twin) begin(r *run, cycle *assim.Cycle) error {
	if r.resumed != nil {
		if err := resume(r, cycle); err != nil {
			return err
		}
	}
	if !r.Leads() {
		return nil
	}
	return cmp.Or(
		t.ledger.open(r, output.ScoresFile, "cycle", "time", "group", "forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread"),
		t.ledger.openObservations(r, t.model.Grid().Space()))
}

func groupName(g int) string {
	if g == 0 {
		return "all"
	}
	return strconv.Itoa(g)
}

func (t *twin) record(r *run, step assim.Step) {
	r.record(step.Result)
	number := textfile.Number
	for g, s := range step.Scores {
		t.ledger[output.ScoresFile].Row(strconv.Itoa(step.Cycle), number(step.Time), groupName(g),
			number(s.Forecast.RMSE), number(s.Forecast.Spread), number(s.Analysis.RMSE), number(s.Analysis.Spread))
	}
	t.ledger.addObservations(step.Cycle, number(step.Time), step.Observations, step.Result, nil)
	all := step.Scores[0].Analysis
	r.console.Step(step.Cycle, fmt.Sprintf("error %.2e, spread %.2e", all.RMSE, all.Spread))
}

func (t *twin) writeMembers(r *run, members *assim.States) error {
	w := ensemble.NewCreator[float64](t.layout, source, func(member int) ensemble.Product {
		return ensemble.Product{
			Path:  filepath.Join(r.staged(output.AnalysisFolder), r.memberName(member)+".nc"),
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

// averageScores reads the table back, since an earlier run may have written some of it.
func (t *twin) averageScores(r *run) error {
	text, err := os.ReadFile(r.staged(output.ScoresFile))
	if err != nil {
		return err
	}
	lines := strings.Fields(string(text))[1:]
	groups, first := len(lines)/r.cycles, r.cycles/3
	t.heading = fmt.Sprintf("Mean of cycles %d to %d, in %s:", first+1, r.cycles, t.model.Grid().Fields()[0].Units)
	t.results = [][]string{{"group", "forecast error", "forecast spread", "analysis error", "analysis spread"}}
	for g := 0; g < groups && (g == 0 || groups <= mostGroupsShown+1); g++ {
		row := []string{groupName(g)}
		for column := 3; column < 7; column++ {
			sum := 0.0
			for cycle := first; cycle < r.cycles; cycle++ {
				score, _ := strconv.ParseFloat(cmp.Or(strings.Split(lines[cycle*groups+g], ",")[column], "NaN"), 64)
				sum += score
			}
			row = append(row, fmt.Sprintf("%.3e", sum/float64(r.cycles-first)))
		}
		t.results = append(t.results, row)
	}
	return nil
}

func (t *twin) printResults(c *console.Console) {
	c.Printf("\n%s", t.heading)
	c.Table(t.results)
}
