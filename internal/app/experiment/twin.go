package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A twin is a cycle of a built-in model against a run of itself.
type twin struct {
	model      model.Twin
	layout     *ensemble.Layout
	fieldNoise map[string]covariance.Noise

	moments        assim.States // of the last cycle, on the leader
	latest         network
	ledger         ledger
	nextCheckpoint time.Time
	last           *analysed
	heading        string
	results        [][]string
}

func (t *twin) prepare(r *run) (_ []string, err error) {
	r.summary.Members = r.job.Ensemble.Members
	if err := r.fit(r.job.Model.Size, 8, 0); err != nil { // a large grid takes long to build
		return nil, err
	}
	if t.model, err = r.job.NewModel(); err != nil {
		return nil, err
	}
	set, _ := t.model.Network(0)
	if err := r.fit(t.model.Grid().Len(), 8, len(set.Items)*r.job.Slots()); err != nil {
		return nil, err
	}
	if r.job.Output.Every > 0 && netcdf.Load() != nil {
		return nil, r.job.Errorf("output.every", "%w", netcdf.Load())
	}
	r.summary.Columns = t.model.Grid().Columns()
	if t.layout, err = ensemble.LayoutOf(t.model.Grid(), netcdf.Double); err != nil {
		return nil, err
	}
	if err := r.configure(ensemble.Created(t.layout, nil), t.model); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(r.job.Types)) {
		if !slices.ContainsFunc(set.Items, func(o obs.Observation) bool { return o.Kind() == name }) {
			return nil, r.job.Errorf("types."+name, "the model's network has no such type; `innovations.csv` of a run lists them")
		}
	}
	return r.job.Inputs(), cmp.Or(t.configureParameters(r), r.checkOptions(), t.configureFields(r))
}

func (t *twin) cycle(r *run) *assim.Cycle {
	j := r.job
	c := assim.Twin{
		Model: t.model, Seed: r.config.Seed, Count: r.cycles, Interval: j.Cycle.Interval.Value, Spread: j.Ensemble.InitialSpread,
		PerturbTruth: j.Truth.Perturbed, GrossErrors: j.Truth.GrossErrors, GrossRange: j.Truth.GrossRange, Classes: r.config.Classes, ClassOf: preprocess.ClassOf(j),
	}.Cycle()
	t.setDynamics(r, c)
	return c
}

// setDynamics sets all that decides a forecast, but for the model and the interval.
func (t *twin) setDynamics(r *run, c *assim.Cycle) {
	j := r.job
	c.Slots, c.Lag, c.ModelNoise, c.TruthNoise = j.Slots(), j.Filter.Lag, r.noise.Times(j.Inflation.ModelNoise), r.noise.Times(j.Truth.Noise)
	if t.setParameters(r, c); len(j.Fields) > 0 {
		c.Version = func(member int) model.Model { return t.version(j, member) }
	}
}

func (t *twin) carryOut(ctx context.Context, r *run) error {
	analyzer, err := assim.NewAnalyzer[float64](r, t.model.Grid(), r.config)
	if err != nil {
		return err
	}
	r.announce(fmt.Sprintf("%s, %s of %s", r.job.Model.Name, fault.Count(r.cycles, "cycle"), r.job.Cycle.Interval.Text))
	cycle := t.cycle(r)
	cycle.Moments = func(int) assim.Sink[float64] { return t.momentsOf(r) }
	observations := cycle.Observations
	cycle.Observations = func(cycle int, time float64) (*obs.Set, obs.Operator, error) {
		set, operator, err := observations(cycle, time)
		t.latest = network{len(set.Items), operator}
		return set, operator, err
	}
	noNetCDF := r.timed(assim.Write, netcdf.Load)
	if noNetCDF != nil {
		r.console.Warnf("leaving out %s/, %s, the other NetCDF files and the maps: %v", output.AnalysisFolder, output.MeanFile, noNetCDF)
	}
	t.ledger, t.nextCheckpoint = ledger{}, time.Now().Add(time.Second)
	defer func() { _ = t.ledger.close() }()
	if err := r.Together(func() error { return t.begin(r, cycle) }); err != nil {
		return err
	}
	cycle.Analysed = func(step assim.Step) error {
		var recording error // waits until the ranks have made their sums together
		if r.Leads() {
			recording = t.record(r, step)
		}
		err := t.measure(r, step, cycle.Truth)
		if err == nil {
			err = t.balance(r, step, cycle.Truth)
		}
		if err == nil && r.keeps(step.Cycle) && step.Cycle < r.cycles {
			err = r.Together(func() error { return t.keep(r, r.kept(step.Cycle), step.Ensemble, cycle) })
		}
		if err != nil {
			return err
		}
		return cmp.Or(t.checkpoint(r, step, cycle.Truth), recording)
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
			err = t.writeEnsemble(r, members, cycle)
		}
		if err == nil && r.Leads() {
			err = errors.Join(t.ledger.close(), t.averageScores(r))
		}
		return err
	})
}

// predict takes the first network for all. The members in memory count too, and their copy in a checkpoint.
func (t *twin) predict(r *run, ranks int) (*assim.Prediction, error) {
	set := new(obs.Set)
	for range r.job.Slots() {
		network, _ := t.model.Network(0)
		set.Append(network)
	}
	p, err := assim.Predict(t.model.Grid(), r.config, ranks, assim.Task[float64]{Observations: set, Truth: t.model.Start(), Norm: t.model.Norm()})
	if err == nil {
		for i := range p.Ranks {
			p.Ranks[i].Memory += int64(2 * 8 * (1 + r.job.Filter.Lag) * p.Ranks[i].Members * t.model.Grid().Len())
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
	if cycle.Lag > 0 {
		if err := t.ledger.open(r, output.SmoothedFile, "cycle", "time", "lag", "rmse", "spread"); err != nil {
			return err
		}
	}
	if _, has := t.model.(model.Balancing); has {
		if err := t.ledger.open(r, output.BalanceFile, "cycle", "time", "truth", "analysis", "filtered"); err != nil {
			return err
		}
	}
	if t.norms() != nil {
		if err := t.ledger.open(r, output.NormsFile, "cycle", "time", "norm", "error_of_mean", "error_of_members"); err != nil {
			return err
		}
	}
	return cmp.Or(
		t.ledger.open(r, output.ScoresFile, "cycle", "time", "group", "forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread"),
		t.ledger.openCycles(r, t.model.Grid().Space()))
}

func groupName(g int) string {
	if g == 0 {
		return "all"
	}
	return strconv.Itoa(g)
}

func (t *twin) record(r *run, step assim.Step) error {
	number := textfile.Number
	a := &analysed{Result: step.Result, cycle: step.Cycle, time: number(step.Time), set: step.Observations, rounding: doubleRounding}
	a.typeOf = func(i int) int { return slices.Index(a.types, a.set.Items[i].Kind()) }
	for i, o := range a.set.Items {
		if a.typeOf(i) < 0 {
			a.types = append(a.types, o.Kind())
		}
	}
	t.last = a
	if err := t.observeMean(a); err != nil {
		return err
	}
	r.assess(a, t.model.Grid())
	t.ledger.addCycle(r, a)
	for g, s := range step.Scores {
		t.ledger[output.ScoresFile].Row(strconv.Itoa(step.Cycle), a.time, groupName(g),
			number(s.Forecast.RMSE), number(s.Forecast.Spread), number(s.Analysis.RMSE), number(s.Analysis.Spread))
	}
	for k, s := range step.Smoothed {
		earlier := step.Cycle - 1 - k
		t.ledger[output.SmoothedFile].Row(strconv.Itoa(earlier), number(float64(earlier-1)*r.job.Cycle.Interval.Value), strconv.Itoa(k+1), number(s.RMSE), number(s.Spread))
	}
	all := step.Scores[0].Analysis
	r.console.Step(step.Cycle, strings.TrimSuffix(fmt.Sprintf("error %.2e, spread %.2e", all.RMSE, all.Spread), ", spread NaN"))
	return nil
}

// mostGroupsShown keeps the table of leave-one-out short.
const mostGroupsShown = 8

// averageScores reads the tables back, since an earlier run may have written some of them.
func (t *twin) averageScores(r *run) error {
	scores, err := output.ReadTable(r.staged(output.ScoresFile))
	if err != nil {
		return err
	}
	spinUp, units := r.job.SpinUp(r.cycles), models.Named(r.job.Model.Name).Units
	scores = scores.After(spinUp)
	if t.heading = fmt.Sprintf("Mean of cycles %d to %d", spinUp+1, r.cycles); units != "" {
		t.heading += ", in " + units
	}
	t.results, r.summary.Scores = [][]string{{"group", "forecast error", "forecast spread", "analysis error", "analysis spread"}}, map[string]float64{}
	groups := scores.Distinct("group")
	for g := 0; g < len(groups) && (g == 0 || len(groups) <= mostGroupsShown+1); g++ {
		row := []string{groups[g]}
		for _, column := range scores.Columns[3:] {
			mean := scores.Where("group", groups[g]).Mean(column)
			if row = append(row, rounded(mean)...); g == 0 && mean*0 == 0 {
				r.summary.Scores[column] = mean
			}
		}
		t.results = append(t.results, row)
	}
	if lag := min(r.job.Filter.Lag, r.cycles-1-spinUp); lag > 0 {
		smoothed, err := output.ReadTable(r.staged(output.SmoothedFile))
		if err != nil {
			return err
		}
		smoothed = smoothed.After(spinUp).Where("lag", strconv.Itoa(lag))
		t.results = append(t.results, append([]string{fmt.Sprint("smoothed, lag ", lag), "", ""}, rounded(smoothed.Mean("rmse"), smoothed.Mean("spread"))...))
	}
	return nil
}

func (t *twin) printResults(r *run) {
	r.console.Printf("\n%s:", t.heading)
	r.console.Table(t.results)
	t.last.printParameters(r.console, r.config.Parameters)
}
