package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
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
	errorOf    map[string]float64 // the types whose errors the job sets
	fieldNoise map[string]covariance.Noise

	moments     assim.States // of the last cycle, on the leader
	latest      network
	tables      tables
	checkpoints checkpointClock
	last        *outcome
	meanScores  scoreTable
}

func (t *twin) prepare(r *run) (_ []string, err error) {
	r.summary.Members = r.job.Ensemble.Members
	if err := r.checkMemory(r.job.Model.Size, 8, 0); err != nil { // a large grid takes long to build
		return nil, err
	}
	if t.model, err = r.job.NewModel(); err != nil {
		return nil, err
	}
	set, _ := t.model.Network(0)
	if err := r.checkMemory(t.model.Grid().Len(), 8, len(set.Items)*r.job.Slots()); err != nil {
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
	if err := t.configureTypes(r, set); err != nil {
		return nil, err
	}
	if err := t.configureParameters(r); err != nil {
		return nil, err
	}
	if err := r.checkOptions(); err != nil {
		return nil, err
	}
	return r.job.Inputs(), t.configureFields(r)
}

// configureTypes checks the job's types against a network of the model, and notes the errors that they set.
func (t *twin) configureTypes(r *run, network *obs.Set) error {
	for _, name := range slices.Sorted(maps.Keys(r.job.Types)) {
		i := slices.IndexFunc(network.Items, func(o obs.Observation) bool { return o.Kind() == name })
		switch std := r.job.Types[name].Error; {
		case i < 0:
			return r.job.Errorf("types."+name, "the model's network has no such type; `innovations.csv` of a run lists them")
		case math.IsNaN(std):
		case network.ReportOf(i).IsCorrelated():
			return r.job.Errorf("types."+name+".error_std", "the model gives this type a whole covariance of errors, which stays")
		case t.errorOf == nil:
			t.errorOf = map[string]float64{name: std}
		default:
			t.errorOf[name] = std
		}
	}
	return nil
}

// newCycle returns the cycle with all that decides its results.
func (t *twin) newCycle(r *run) *assim.Cycle {
	j := r.job
	c := assim.Twin{
		Model: t.model, Seed: r.config.Seed, Count: r.cycles, Interval: j.Cycle.Interval.Value,
		Spread: j.Ensemble.InitialSpread, Draw: j.Ensemble.InitialDraw, PerturbTruth: j.Truth.Perturbed,
		GrossErrors: j.Truth.GrossErrors, GrossRange: j.Truth.GrossRange,
		Classes: r.config.Classes, ClassOf: preprocess.ClassOf(j), ErrorOf: t.errorOf,
	}.Cycle()
	c.Sample = r.sample.States
	t.setDynamics(r, c)
	return c
}

// setDynamics sets all that decides a forecast, but for the model and the interval.
func (t *twin) setDynamics(r *run, c *assim.Cycle) {
	j := r.job
	c.Slots = j.Slots()
	c.Lag = j.Filter.Lag
	c.ModelNoise = r.noise.Times(j.Inflation.ModelNoise)
	c.TruthNoise = r.noise.Times(j.Truth.Noise)
	t.setParameters(r, c)
	if len(j.Fields) > 0 {
		c.Version = func(member int) model.Model { return t.modelOf(j, member) }
	}
}

func (t *twin) execute(ctx context.Context, r *run) error {
	analyzer, err := assim.NewAnalyzer[float64](r, t.model.Grid(), r.config)
	if err != nil {
		return err
	}
	r.announce(fmt.Sprintf("%s, %s of %s", r.job.Model.Name, fault.Count(r.cycles, "cycle"), r.job.Cycle.Interval.Text))
	cycle := t.newCycle(r)
	t.watch(r, cycle)
	noNetCDF := r.timed(assim.Write, netcdf.Load)
	if noNetCDF != nil {
		r.console.Warnf("leaving out %s/, %s, the other NetCDF files and the maps: %v",
			output.AnalysisFolder, output.MeanFile, noNetCDF)
	}
	t.tables = tables{}
	defer func() { _ = t.tables.close() }()
	t.checkpoints.start()
	if err := r.Together(func() error { return t.begin(r, cycle) }); err != nil {
		return err
	}
	if err := r.resumeBiases(); err != nil {
		return err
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
		if err != nil || !r.Leads() {
			return err
		}
		return errors.Join(t.tables.close(), t.averageScores(r))
	})
}

// watch has a cycle hand its observations, its moments and its analyses to the twin.
func (t *twin) watch(r *run, cycle *assim.Cycle) {
	observations := cycle.Observations
	cycle.Observations = func(cycle int, time float64) (*obs.Set, obs.Operator, error) {
		set, operator, err := observations(cycle, time)
		r.biasAndCorrect(set)
		t.latest = network{len(set.Items), operator}
		return set, operator, err
	}
	cycle.Moments = func(int) assim.Sink[float64] { return t.momentsSink(r) }
	cycle.Analysed = func(step assim.Step) error { return t.afterAnalysis(r, cycle, step) }
}

// begin resumes the cycle if there is a checkpoint, and has the leader open the tables.
func (t *twin) begin(r *run, cycle *assim.Cycle) error {
	if r.resumed != nil {
		if err := t.restoreStates(r, cycle); err != nil {
			return err
		}
	}
	if !r.Leads() {
		return nil
	}
	return t.openTables(r, t.tables)
}

func (t *twin) openTables(r *run, into tables) error {
	_, isBalancing := t.model.(model.Balancing)
	err := into.open(r,
		table{output.BalanceFile, isBalancing, []string{"truth", "analysis", "filtered"}},
		table{output.NormsFile, t.norms() != nil, []string{"norm", "error_of_mean", "error_of_members"}},
	)
	if err != nil {
		return err
	}
	return into.openCycles(r, t.model.Grid().Space())
}

// afterAnalysis records an analysis, applies the digital filter, and keeps the members if that is due.
// Every rank calls it.
func (t *twin) afterAnalysis(r *run, cycle *assim.Cycle, step assim.Step) error {
	var leadersError error // waits until the ranks have taken the steps that they take together
	if r.Leads() {
		leadersError = t.record(r, step)
	}
	if err := r.shareBiases(); err != nil {
		return err
	}
	if err := t.recordNorms(r, step, cycle.Truth); err != nil {
		return err
	}
	if err := t.balance(r, step, cycle.Truth); err != nil {
		return err
	}
	if r.keeps(step.Cycle) && step.Cycle < r.cycles {
		if err := r.Together(func() error { return t.keep(r, r.keptFolder(step.Cycle), step.Ensemble, cycle) }); err != nil {
			return err
		}
	}
	if step.Cycle < r.cycles {
		t.dealOptions(r, step.Ensemble, step.Cycle+1)
	}
	return cmp.Or(t.checkpoint(r, step, cycle.Truth), leadersError)
}

// trajectoryBytes returns what each rank holds of the model's run through a window, for its adjoint.
func (t *twin) trajectoryBytes(r *run) (int64, error) {
	if !r.job.Filter.Method.Traits().Adjoint {
		return 0, nil
	}
	l, err := t.model.(model.Differentiable).Linearize(t.model.Start(), nil, r.job.Cycle.Interval.Value)
	if err != nil {
		return 0, err
	}
	const trajectories = 2 // that of an outer loop, and the trial for the next
	return trajectories * int64(l.Bytes()) * int64(min(r.job.Filter.Lag, r.cycles-1)), nil
}

// predict takes the first network for all. The members in memory count too, and their copy in a checkpoint.
func (t *twin) predict(r *run, ranks int) (*assim.Prediction, error) {
	set := new(obs.Set)
	for range r.job.Slots() {
		network, _ := t.model.Network(0)
		set.Append(network)
	}
	task := assim.Task[float64]{Observations: set, Truth: t.model.Start(), Norm: t.model.Norm()}
	p, err := assim.Predict(t.model.Grid(), r.config, ranks, task)
	if err != nil {
		return nil, err
	}
	trajectory, err := t.trajectoryBytes(r)
	if err != nil {
		return nil, err
	}
	for i := range p.Ranks {
		p.Ranks[i].Memory += trajectory
		p.Ranks[i].Memory += int64(2 * 8 * (1 + r.job.Filter.Lag) * p.Ranks[i].Members * t.model.Grid().Len())
		if r.job.Filter.Iterations > 0 { // the forecast, whole and in its tile, and the prior of the window
			p.Ranks[i].Memory += int64(3 * 8 * p.Ranks[i].Members * t.model.Grid().Len())
		}
	}
	return p, nil
}
