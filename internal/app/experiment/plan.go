package experiment

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Machine is what a job is planned for: ranks with cores like those here, and a network.
type Machine struct {
	Ranks, Threads int
	Latency        float64 // of a message, in seconds
	Bandwidth      float64 // of a rank, in bytes a second
	Forecast       float64 // the seconds that an external model takes for one member and one cycle; zero if unknown

	ModelRanks   int    // of a coupled model, in all its instances; zero for one instance
	ModelCommand string // that starts a coupled model, as a shell reads it
}

func (m Machine) validate() error {
	if m.Ranks < 1 || m.Threads < 1 || m.Ranks > mostRanks {
		return fault.Input("--ranks must be from 1 to %d, and --threads at least 1", mostRanks)
	}
	return nil
}

// A Plan is what a job would take.
type Plan struct {
	Job *job.Job
	Machine
	Members, Columns, Cycles, Passes int

	Memory    []int64 // of each rank, in bytes
	BytesSent int64   // by all ranks
	Seconds   phaseTimes

	MostBytes, MostMessages int64 // that any rank sends and receives in one analysis

	leftOut          string // of the time
	hasExternalModel bool
	heldStates       int64 // the most bytes of a coupled model's states on a rank
}

type phaseTimes []float64

func newPhaseTimes() phaseTimes { return make(phaseTimes, len(assim.Phases())) }

func (t phaseTimes) total() (seconds float64) {
	for _, s := range t {
		seconds += s
	}
	return seconds
}

// Total returns the seconds of all phases.
func (p *Plan) Total() float64 { return p.Seconds.total() }

const (
	mostRanks   = 1 << 20
	trialCycles = 3
	mpiMemory   = 12e6 // about what Open MPI or MPICH adds to a rank

	bytesOfShare = 260 // of an observation on the rank that has read it: its text, its record and its fit
)

// NewPlan plans a job, in one process. Tiles, memory and bytes are counted. The
// analysis is timed on a sample of its columns. The other phases are timed in
// trials of the job with a few members, whose output is thrown away.
func NewPlan(ctx context.Context, rank *launch.Process, o Options, m Machine) (*Plan, error) {
	if err := m.validate(); err != nil {
		return nil, err
	}
	o.Quiet = true
	start, r := time.Now(), newRun(rank, o)
	r.isDryRun = true
	d, _, err := r.load(o.Job)
	if err != nil {
		return nil, err
	}
	loading := time.Since(start).Seconds()
	r.config.Threads = 1
	predicted, err := d.predict(r, m.Ranks)
	if err != nil {
		return nil, err
	}
	plan := &Plan{Job: r.job, Machine: m, Members: r.summary.Members, Columns: r.summary.Columns, Cycles: r.cycles}
	coupled, _ := d.(*coupledCycle)
	if err := plan.placeModel(); err != nil {
		return nil, err
	}
	if own, isOwn := d.(ownModel); isOwn { // whose analyses are like its first
		d, r.cycles = &own.external().fileAnalysis, 1
		plan.hasExternalModel = true
	} else if m.Forecast > 0 {
		return nil, fault.Input("--forecast is the time of an external model, which this job does not have")
	}
	fixed, perMember, err := trials(ctx, r, d)
	if err != nil {
		return nil, err
	}
	if f, hasFiles := d.(*fileAnalysis); hasFiles {
		plan.estimateFiles(f, predicted, fixed, perMember, loading)
		if coupled != nil {
			plan.estimateCoupling(r, coupled)
		}
		plan.addIterations()
		return plan, nil
	}
	launch.ResetPeak()
	resident, _ := launch.Memory()
	plan.count(predicted, resident)
	plan.estimateSeconds(predicted, fixed, perMember, r.cycles)
	plan.addIterations()
	plan.Seconds[assim.Read] += loading
	return plan, nil
}

// addIterations turns the plan of one analysis and one forecast in each cycle into that of a method that iterates.
// Each iteration is an analysis and a run through the window, and one more pass over the members scores the last.
func (p *Plan) addIterations() {
	f := &p.Job.Filter
	if f.Iterations == 0 {
		return
	}
	iterations, intervals := float64(f.Iterations), 0
	for cycle := 2; cycle <= p.Cycles; cycle++ {
		intervals += min(f.Lag, cycle-1)
	}
	p.Seconds[assim.Forecast] *= 1 + iterations*float64(intervals)/float64(max(p.Cycles-1, 1))
	p.Seconds[assim.Analyse] *= iterations
	if f.Method.Traits().Relinearizes && !math.IsInf(p.Job.Localization.Cutoff.Value, 1) {
		p.Seconds[assim.Analyse] *= 3 // at worst every domain has observations, and is solved twice more
	}
	repeated := []assim.Phase{assim.Observe, assim.Transpose, assim.TransposeBack}
	if p.hasExternalModel {
		repeated = append(repeated, assim.Read, assim.Write)
	}
	for _, phase := range repeated {
		p.Seconds[phase] *= iterations + 1
	}
	p.BytesSent *= int64(f.Iterations + 1)
}

// estimateFiles completes the plan of a job whose members are files. The ranks share all that is done with observations.
func (p *Plan) estimateFiles(f *fileAnalysis, predicted *assim.Prediction, fixed, perMember phaseTimes, loading float64) {
	share, observations := 1/float64(p.Ranks), len(f.batch.Items)
	f.batch, f.shelf, f.result = nil, nil, nil
	launch.ResetPeak()
	resident, _ := launch.Memory()
	runtime.KeepAlive(f)
	p.count(predicted, resident+int64(share*float64(bytesOfShare*observations)))

	fixed[assim.Observe] *= share
	fixed[assim.Write] *= share
	fixed[assim.Read] += loading - (1-share)*f.observing.Seconds()
	p.estimateSeconds(predicted, fixed, perMember, 1)
	floats.Scale(float64(p.Cycles), p.Seconds)
	if p.Job.Kind != job.Run {
		return
	}
	// The model gets a copy of its member, and its output is read once to verify it.
	each, turns := p.Forecast+perMember[assim.Read]+perMember[assim.Write], predicted.Ranks[0].Members
	p.Seconds[assim.Forecast] = float64((p.Cycles-1)*((turns+p.Threads-1)/p.Threads)) * each
	if p.Forecast == 0 {
		p.leftOut = "the model, whose time for one member --forecast gives"
	}
}

// count fills in the memory and the traffic, given what each rank holds besides its analysis.
func (p *Plan) count(predicted *assim.Prediction, resident int64) {
	p.Passes = predicted.Passes
	p.BytesSent = (predicted.BytesSent + predicted.MomentBytes) * int64(p.Cycles)
	if p.Ranks > 1 || p.isCoupled() {
		resident += mpiMemory
	}
	for _, rank := range predicted.Ranks {
		if p.Cycles > 1 && !p.Job.HasOwnModel() {
			rank.Memory *= 2 // the garbage collector lets the heap double
		}
		p.Memory = append(p.Memory, resident+rank.Memory)
		p.MostBytes = max(p.MostBytes, rank.Bytes)
		p.MostMessages = max(p.MostMessages, rank.Messages)
	}
}

// estimateSeconds scales the trials' times to the busiest rank and to some cycles, and adds the network.
func (p *Plan) estimateSeconds(predicted *assim.Prediction, fixed, perMember phaseTimes, count int) {
	busiest, cycles := predicted.Ranks[0], float64(count)
	for _, rank := range predicted.Ranks {
		busiest.Analyse = max(busiest.Analyse, rank.Analyse)
		busiest.Reads = max(busiest.Reads, rank.Reads)
		busiest.Writes = max(busiest.Writes, rank.Writes)
	}
	own, written, passes := busiest.Reads, busiest.Writes, float64(p.Passes)
	repeats := cycles / min(cycles, trialCycles)
	network := cycles * (float64(p.MostMessages)*p.Latency + float64(p.MostBytes)/p.Bandwidth) / 2 // both ways at once

	p.Seconds = newPhaseTimes()
	scaled := func(phase assim.Phase, members float64) float64 { return fixed[phase] + members*perMember[phase] }
	p.Seconds[assim.Read] = scaled(assim.Read, passes*own)
	p.Seconds[assim.Observe] = repeats * scaled(assim.Observe, float64(p.Members)/float64(p.Ranks))
	p.Seconds[assim.Transpose] = repeats*scaled(assim.Transpose, own) + network/2
	p.Seconds[assim.Analyse] = cycles * busiest.Analyse.Seconds() / float64(p.Threads)
	p.Seconds[assim.TransposeBack] = repeats*scaled(assim.TransposeBack, written) + network/2
	p.Seconds[assim.Write] = repeats*fixed[assim.Write] + passes*written*perMember[assim.Write]
	if count > 1 {
		states := (busiest.Members + p.Threads) / p.Threads // of a thread, with the truth
		p.Seconds[assim.Forecast] = (cycles - 1) / (min(cycles, trialCycles) - 1) * float64(states) * perMember[assim.Forecast]
	}
}

// trials runs the job with two sizes of ensemble, and draws a line through each phase's times.
func trials(ctx context.Context, r *run, d driver) (fixed, perMember phaseTimes, err error) {
	const enough = time.Second
	few := min(2, r.summary.Members)
	small, err := timeTrial(ctx, r, d, few)
	if err != nil {
		return fixed, perMember, err
	}
	// As many members as take about a second.
	many := min(max(int(float64(few)*enough.Seconds()/small.total()), 2*few), 32, r.summary.Members)
	large, err := timeTrial(ctx, r, d, many)
	fixed, perMember = newPhaseTimes(), newPhaseTimes()
	for phase := range large {
		perMember[phase] = large[phase] / float64(many)
		if many > few && large[phase] > small[phase] {
			perMember[phase] = min((large[phase]-small[phase])/float64(many-few), perMember[phase])
		}
		fixed[phase] = large[phase] - float64(many)*perMember[phase]
	}
	return fixed, perMember, err
}

// timeTrial returns each phase's better time of two runs.
func timeTrial(ctx context.Context, r *run, d driver, members int) (best phaseTimes, err error) {
	best = newPhaseTimes()
	for attempt := range 2 {
		t := trialRun(r, members)
		if err := t.executeInScratch(ctx, d); err != nil {
			return best, err
		}
		for _, phase := range assim.Phases() {
			if spent := t.meter.Time(phase); attempt == 0 || spent.Seconds() < best[phase] {
				best[phase] = spent.Seconds()
			}
		}
	}
	return best, nil
}

// trialRun returns a copy of the run with a few cycles and members, and with no observation in reach of a column.
func trialRun(r *run, members int) *run {
	t, unlimited := *r, *r.job
	unlimited.Resources.Memory = job.Quantity{}
	t.job = &unlimited
	t.cycles = min(r.cycles, trialCycles)
	t.meter = assim.Meter{}
	t.config.Memory = 0
	t.config.Classes = make([]assim.Class, len(r.config.Classes))
	if members == 1 { // only a static method takes one member, and it is tried as it is
		return &t
	}
	t.config.Filter = filter.Config{Method: filter.LETKF, Members: members}
	t.config.Inflation = assim.Inflation{}
	t.config.Iterations = 0
	t.config.WeightSpacing, t.config.VerticalWeightSpacing = 0, 0
	t.config.Checks.Variational = false
	t.config.Localization = grid.Localization{
		Cutoff: 1e-9, Taper: grid.GaspariCohn, Distance: grid.Arc, Vertical: r.config.Localization.Vertical,
	}
	return &t
}

func (r *run) executeInScratch(ctx context.Context, d driver) (err error) {
	if r.out, err = scratchNear(r.out); err != nil {
		return err
	}
	defer os.RemoveAll(r.out)
	launch.ResetPeak() // so that the tile's pages are new, as in a run
	if err := os.Mkdir(r.staged(""), 0o777); err != nil {
		return err
	}
	return d.execute(ctx, r)
}

// scratchNear makes a folder on the file system that the output will be on, if it can.
func scratchNear(out string) (string, error) {
	for parent := filepath.Dir(out); ; parent = filepath.Dir(parent) {
		dir, err := os.MkdirTemp(parent, ".enkf-plan")
		if err == nil {
			return dir, nil
		}
		if !os.IsNotExist(err) || parent == filepath.Dir(parent) {
			return os.MkdirTemp("", "enkf-plan")
		}
	}
}
