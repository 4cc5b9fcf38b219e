package experiment

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/resident"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A coupledCycle is an externalCycle whose model keeps running. The states that would be files are spread over the
// memory of the ranks, under the same paths. Only checkpoints and results are written.
type coupledCycle struct {
	externalCycle
	exchange
	checkpoints checkpointClock
	planned     *resident.Layout // by predict
}

func (c *coupledCycle) prepare(r *run) ([]string, error) {
	inputs, err := c.prepareCycles(r)
	if err != nil {
		return nil, err
	}
	switch {
	case c.first.AreFolders():
		return nil, r.job.Errorf("ensemble.files", "a coupled model needs one file for each member, and not a folder")
	case c.first.HasSeveralRecords():
		return nil, r.job.Errorf("ensemble.files", "a coupled model needs files with one time each, but %s has several",
			c.first.Path(0))
	case c.first.Packed:
		return nil, r.job.Errorf("ensemble.files", "a coupled model needs files of floats or doubles, but those are packed")
	case r.job.OptionNames() != nil:
		return nil, r.job.Errorf("parameters."+r.job.OptionNames()[0]+".option", "a coupled model takes no options; "+
			"put the parameter into the members' files, and register it")
	case r.isDryRun:
		return inputs, nil
	}
	return inputs, c.join(r)
}

func (c *coupledCycle) execute(ctx context.Context, r *run) error {
	c.checkpoints.start()
	model := fmt.Sprintf("a model in %s", fault.Count(r.Coupled.Instances(), "instance"))
	err := c.runCycles(ctx, r, model, membersInMemory{c, r})
	if c.memory != nil {
		r.meter.BytesSent += c.memory.Sent
		r.meter.BytesReceived += c.memory.Received
		r.heldStates = c.memory.Peak
	}
	return err
}

// membersInMemory is the assim.Cycled of a coupled model.
type membersInMemory struct {
	*coupledCycle
	run *run
}

// Forecast has the model advance the members and the truth from each stop of a cycle to the next.
func (c membersInMemory) Forecast(ctx context.Context, cycle int) error {
	r := c.run
	if c.memory == nil {
		if err := c.register(ctx, r, c.first, len(c.states(r))); err != nil {
			return err
		}
		r.statesToCome = c.copiesForRules(r) * slices.Max(c.memory.Bytes())
		if err := r.timed(assim.Read, func() error { return c.load(r, cycle-1) }); err != nil {
			return err
		}
	}
	c.cycle = cycle
	stops := c.stops(r, cycle)
	for k := 1; k < len(stops); k++ {
		if err := r.meter.Measure(assim.Forecast, func() error { return c.forecastTo(ctx, r, cycle, stops, k) }); err != nil {
			return err
		}
	}
	c.numbers = make([]int, len(c.names))
	for m := range c.numbers {
		c.numbers[m] = m
	}
	return c.openCycle(r, cycle, stops)
}

// states lists the members, and then theTruth if the job has one.
func (c *coupledCycle) states(r *run) (states []int) {
	for m := range c.names {
		states = append(states, m)
	}
	if r.hasTruthFile() {
		states = append(states, theTruth)
	}
	return states
}

// copiesForRules returns how many more copies of each member an analysis makes, so that a profile's rules have the priors.
func (c *coupledCycle) copiesForRules(r *run) int64 {
	if !c.first.HasRules() {
		return 0
	}
	return int64(1 + r.job.Filter.Lag)
}

// saved lists the states that this rank writes to files.
func (c *coupledCycle) saved(r *run) (states []int) {
	for m, end := c.own(r); m < end; m++ {
		states = append(states, m)
	}
	if c.runsTruth(r) {
		states = append(states, theTruth)
	}
	return states
}

// template returns the first file of a member or of theTruth.
func (c *coupledCycle) template(state int) string {
	if state == theTruth {
		return c.firstTruth
	}
	return c.first.Path(state)
}

// pathAfter is pathsAfter for one member or theTruth.
func (c *coupledCycle) pathAfter(r *run, state, analysis, cycle int) string {
	if analysis == 0 && state != theTruth {
		return c.first.Path(state)
	}
	return filepath.Join(r.folderAfter(analysis, cycle), c.nameOf(state))
}

// carried returns the earliest analysis whose states the next cycle needs, once a cycle has ended.
func (r *run) carried(cycle int) int { return max(cycle-max(r.job.Filter.Lag-1, 0), min(cycle, 1)) }

// load reads this rank's parts of the states from the checkpoint of a cycle, or for cycle 0 from their first files.
func (c *coupledCycle) load(r *run, cycle int) error {
	for number, state := range c.states(r) {
		for analysis := r.carried(cycle); analysis <= cycle; analysis++ {
			if err := c.first.Load(c.pathAfter(r, state, analysis, cycle), number, c.template(state)); err != nil {
				return fault.Input("%w", err)
			}
		}
	}
	return nil
}

// forecastTo brings all states to the k-th stop of a cycle. Every rank calls it.
func (c *coupledCycle) forecastTo(ctx context.Context, r *run, cycle int, stops []float64, k int) error {
	isStartNeeded := k > 1 || cycle == 1 || r.job.Filter.Lag > 0
	var legs []leg
	for _, state := range c.states(r) {
		from, to := c.stateAt(r, cycle, stops, state, k-1), c.stateAt(r, cycle, stops, state, k)
		if isStartNeeded {
			c.memory.Copy(to, from)
		} else {
			c.memory.Link(to, from)
		}
		legs = append(legs, leg{member: state, State: c.memory.State(to)})
	}
	err := c.advance(ctx, r, legs, c.time(r, cycle)+stops[k-1]-c.start, stops[k]-stops[k-1])
	if err != nil {
		return fmt.Errorf("cycle %d: %w", cycle, err)
	}
	return nil
}

func (c membersInMemory) Analyze(ctx context.Context, cycle int) (*assim.Result, error) {
	return membersInFiles{&c.externalCycle, c.run}.Analyze(ctx, cycle)
}

// Record writes the results of a cycle, and a checkpoint if one is due. It forgets the states that are no longer needed.
func (c membersInMemory) Record(_ context.Context, cycle int, _ *assim.Result) error {
	r := c.run
	c.carryTruth(r, cycle)
	if err := r.timed(assim.Write, func() error { return c.saveResults(r, cycle) }); err != nil {
		return err
	}
	var needed []string
	for _, state := range c.states(r) {
		for analysis := r.carried(cycle); analysis <= cycle; analysis++ {
			needed = append(needed, c.pathAfter(r, state, analysis, cycle))
		}
	}
	c.memory.KeepOnly(needed)
	if r.Leads() && (r.latest == nil || r.latest.Cycle != cycle-1) { // it has at most the factors of adaptive inflation
		os.RemoveAll(output.CycleFolder(r.out, cycle-1))
	}
	return r.meter.Measure(assim.Write, func() error {
		if err := c.addToTables(r, cycle); err != nil {
			return err
		}
		return c.checkpoints.ifDue(r, cycle, func() error {
			if err := r.Together(func() error { return c.saveCarried(r, cycle) }); err != nil {
				return err
			}
			return c.tables.checkpoint(r, &output.Checkpoint{Cycle: cycle})
		})
	})
}

// carryTruth gives the truth of an analysis, and of those that are still to be smoothed, their paths after a cycle.
func (c *coupledCycle) carryTruth(r *run, cycle int) {
	if !r.hasTruthFile() {
		return
	}
	stops := c.stops(r, cycle)
	c.memory.Link(c.truthAfter(r, cycle, cycle), c.stateAt(r, cycle, stops, theTruth, slices.Index(stops, 0)))
	for earlier := r.carried(cycle); earlier < cycle; earlier++ {
		c.memory.Link(c.truthAfter(r, earlier, cycle), c.truthAfter(r, earlier, cycle-1))
	}
}

// save writes a state of an analysis, as it is after a cycle, to a file. With no path that is the state's own.
func (c *coupledCycle) save(r *run, state, analysis, cycle int, to string) error {
	note := history(r)
	switch {
	case state == theTruth:
		note = Source + ": the truth"
	case analysis < cycle:
		note = Source + ": smoothed"
	}
	from := c.pathAfter(r, state, analysis, cycle)
	return c.first.Save(cmp.Or(to, from), from, note, c.time(r, analysis))
}

// saveResults writes this rank's members of the analyses that are final after a cycle, if they are wanted.
func (c *coupledCycle) saveResults(r *run, cycle int) (err error) {
	folder, isKept := r.momentsFolder(cycle)
	for _, state := range c.saved(r) {
		switch {
		case !isKept || err != nil:
		case state == theTruth:
			err = c.save(r, state, cycle, cycle, filepath.Join(folder, c.truthEntry()))
		default:
			err = c.save(r, state, cycle, cycle, filepath.Join(folder, output.AnalysisFolder, c.names[state]))
		}
		for earlier := r.firstOfWindow(cycle); earlier < cycle && err == nil; earlier++ {
			isFinal := cycle-earlier == r.job.Filter.Lag
			if isFinal && state != theTruth || !isFinal && cycle == r.cycles {
				err = c.save(r, state, earlier, cycle, "")
			}
		}
	}
	return err
}

// saveCarried writes this rank's states of a checkpoint, which is that of an external model.
func (c *coupledCycle) saveCarried(r *run, cycle int) (err error) {
	for _, state := range c.saved(r) {
		for analysis := r.carried(cycle); analysis <= cycle && err == nil; analysis++ {
			err = c.save(r, state, analysis, cycle, "")
		}
	}
	return err
}
