package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// An externalCycle is a cycle of a model that is a separate program. Each analysis reads the files
// that the model has written, and the files that the analysis writes are the checkpoint too.
type externalCycle struct {
	fileAnalysis                 // the latest
	first        *ensemble.Files // the members of the first analysis
	names        []string        // of the members within a folder
	firstTruth   string          // the path of truth.file
	start        float64         // the time of the first analysis
	tables       tables
	warnedOfTime bool // that a model's output bears
}

// An ownModel is the driver of a model that is a separate program, whether or not that keeps running.
type ownModel interface{ external() *externalCycle }

func (c *externalCycle) external() *externalCycle { return c }

func (c *externalCycle) prepare(r *run) ([]string, error) {
	inputs, err := c.prepareCycles(r)
	if err != nil {
		return nil, err
	}
	if e, size := &r.job.Ensemble, len(c.names); e.MinMembers == 0 {
		e.MinMembers = max((3*size+3)/4, min(size, 4))
	} else if e.MinMembers > size {
		return nil, r.job.Errorf("ensemble.min_members", "is %d, but the ensemble has only %d", e.MinMembers, size)
	}
	err = r.Together(func() error { return c.checkModel(r) })
	return append(inputs, r.job.ModelInputs()...), err
}

// prepareCycles is the part of prepare that does not depend on how the model is run.
func (c *externalCycle) prepareCycles(r *run) ([]string, error) {
	inputs, err := c.fileAnalysis.prepare(r)
	if err != nil {
		return nil, err
	}
	c.first = c.members
	c.names = c.members.RelativePaths()
	c.start = c.window.Centre
	if c.members.MemberDim != "" {
		return nil, r.job.Errorf("ensemble.files", "a model needs a file or a folder for each member")
	}
	if stamped := c.members.Time; math.Abs(stamped-c.start) >= 1 && c.members.Calendar == c.window.Calendar {
		r.console.Warnf("the first members are of %s, but are taken to be of cycle.start, %s",
			c.members.Calendar.Date(stamped), c.date(r, 1))
	}
	r.job.Cycle.Start = c.date(r, 1).String()
	r.job.Cycle.Calendar = c.window.Calendar
	return inputs, r.Together(func() error { return c.checkTruth(r) })
}

func (c *externalCycle) execute(ctx context.Context, r *run) error {
	var members assim.Cycled = membersInFiles{c, r}
	if r.job.Filter.Method.Traits().Reruns {
		members = &windowInFiles{membersInFiles: membersInFiles{c, r}}
	}
	return c.runCycles(ctx, r, r.job.Model.Command[0], members)
}

// runCycles takes the members of a model through the cycles that are left.
func (c *externalCycle) runCycles(ctx context.Context, r *run, model string, members assim.Cycled) error {
	r.announce(fmt.Sprintf("%s, %s of %s from %s",
		model, fault.Count(r.cycles, "cycle"), r.job.Cycle.Interval.Text, c.date(r, 1)))
	c.tables = tables{}
	defer func() { _ = c.tables.close() }()
	if err := r.OnLeader(func() error { return c.openTables(r, c.tables) }); err != nil {
		return err
	}
	if err := r.OnLeader(func() error { return c.startTruth(r) }); err != nil {
		return err
	}
	if err := r.resumeBiases(); err != nil {
		return err
	}
	r.console.Begin(r.cycles)
	defer r.console.End()
	if err := assim.RunCycles(ctx, r, members, r.done()+1, r.cycles); err != nil {
		return err
	}
	return r.OnLeader(func() error {
		if err := c.tables.close(); err != nil {
			return err
		}
		return c.averageFieldScores(r)
	})
}

func (c *externalCycle) openTables(r *run, t tables) error {
	return t.openCycles(r, c.members.Grid.Space())
}

// membersInFiles is the assim.Cycled of an external model.
type membersInFiles struct {
	*externalCycle
	run *run
}

// Forecast runs the model through a cycle's window, and opens the members that got there and their observations.
func (c membersInFiles) Forecast(ctx context.Context, cycle int) (err error) {
	c.cycle = cycle
	stops := c.stops(c.run, cycle)
	if c.numbers, err = c.forecastAll(ctx, c.run, cycle, stops); err != nil {
		return err
	}
	return c.openCycle(c.run, cycle, stops)
}

// openCycle opens the forecasts of a cycle, and reads its observations.
func (c *externalCycle) openCycle(r *run, cycle int, stops []float64) error {
	if cycle == 1 && len(stops) == 1 { // prepare has done that
		return nil
	}
	if err := r.timed(assim.Read, func() error { return c.openForecasts(r, cycle, stops) }); err != nil {
		return err
	}
	return r.meter.Measure(assim.Read, func() error { return c.observe(r, r.Process) })
}

// Analyze analyses the members that have survived, and smooths the earlier analyses within the lag.
func (c membersInFiles) Analyze(ctx context.Context, cycle int) (*assim.Result, error) {
	r := c.run
	if cycle > 1 && r.job.Inflation.Adaptive {
		c.factors = r.factorsFile(cycle - 1)
	}
	if err := c.analyze(ctx, r, cycle, c.destination(r, cycle)); err != nil {
		return nil, err
	}
	return c.result.Result, nil
}

// Record makes the ensemble whole again, adds to the tables, and makes a checkpoint.
func (c membersInFiles) Record(_ context.Context, cycle int, _ *assim.Result) error {
	r := c.run
	if err := r.timed(assim.Write, func() error { return c.complete(r, cycle) }); err != nil {
		return err
	}
	return r.meter.Measure(assim.Write, func() error {
		if err := c.addToTables(r, cycle); err != nil {
			return err
		}
		if cycle == r.cycles {
			return nil
		}
		return c.tables.checkpoint(r, &output.Checkpoint{Cycle: cycle})
	})
}

// addToTables notes the latest analysis in the tables, and on the console.
func (c *externalCycle) addToTables(r *run, cycle int) error {
	if err := c.followBiases(r); err != nil {
		return err
	}
	if err := c.tables.addCycle(r, r, c.result); err != nil {
		return err
	}
	c.addSmoothedScores(r)
	counts := c.result.overall.counts
	r.console.Step(cycle, fmt.Sprintf("%s, observations: %s", c.date(r, cycle), cmp.Or(counts.String(), "none")))
	return nil
}

// openForecasts opens the members at the analysis and at the other stops of its window.
func (c *externalCycle) openForecasts(r *run, cycle int, stops []float64) (err error) {
	at := func(stop int) []string { return c.surviving(c.statesAt(r, cycle, stops, stop)) }
	// The layout is read anew, since levels may move with the weather.
	if c.members, err = c.first.Reopen(r.job, at(slices.Index(stops, 0)), c.date(r, cycle)); err != nil {
		return err
	}
	c.slots = nil
	c.window.Centre = c.time(r, cycle)
	for k, offset := range stops {
		if offset != 0 && !c.window.NeedsTimes {
			continue
		}
		truth, err := c.openTruthAt(r, cycle, stops, k)
		if err != nil {
			return err
		}
		if offset == 0 {
			c.truth = truth
			continue
		}
		members := c.members.At(at(k)...).Of(c.dateAfter(r, cycle, offset))
		c.slots = append(c.slots, slot{offset: offset, members: members, truth: truth})
	}
	return nil
}

// time returns the time of an analysis, in the seconds of the calendar.
func (c *externalCycle) time(r *run, cycle int) float64 {
	return c.start + float64(cycle-1)*r.job.Cycle.Interval.Value
}

func (c *externalCycle) date(r *run, cycle int) calendar.Date { return c.dateAfter(r, cycle, 0) }

// dateAfter returns the date that lies some seconds after an analysis.
func (c *externalCycle) dateAfter(r *run, cycle int, seconds float64) calendar.Date {
	return c.window.Calendar.Date(c.time(r, cycle) + seconds)
}

// own returns the members that this rank forecasts.
func (c *externalCycle) own(r *run) (first, end int) {
	return r.Spread(len(c.names)).Range(r.Rank())
}

// destination returns where a cycle's analysis writes the members that have survived.
func (c *externalCycle) destination(r *run, cycle int) destination {
	to := destination{members: c.surviving(c.pathsAfter(r, cycle, cycle)), factors: r.factorsFile(cycle)}
	for earlier := cycle - 1; earlier >= r.firstOfWindow(cycle); earlier-- {
		to.lagged = append(to.lagged, lagged{
			from:  c.surviving(c.pathsAfter(r, earlier, cycle-1)),
			to:    c.surviving(c.pathsAfter(r, earlier, cycle)),
			truth: c.truthAfter(r, earlier, cycle-1),
			when:  c.date(r, earlier),
		})
	}
	return to
}

// pathsAfter returns where the members of an analysis are once a cycle has ended, which is the same or a later one.
func (c *externalCycle) pathsAfter(r *run, analysis, cycle int) []string {
	return within(r.folderAfter(analysis, cycle), c.names)
}

// folderAfter returns the folder that holds the members of an analysis once a cycle has ended.
func (r *run) folderAfter(analysis, cycle int) string {
	folder := output.CycleFolder(r.out, cycle)
	switch lag := cycle - analysis; {
	case lag == 0 && cycle == r.cycles:
		folder = r.staged(output.AnalysisFolder)
	case lag == 0:
	case lag == r.job.Filter.Lag || cycle == r.cycles:
		folder = r.smoothedFolder(analysis)
	default:
		folder = filepath.Join(folder, fmt.Sprint(".lag-", lag))
	}
	return folder
}

// factorsFile returns the file of the adaptive factors after an analysis.
func (r *run) factorsFile(cycle int) string {
	if cycle == r.cycles {
		return r.staged(output.InflationFile)
	}
	return filepath.Join(output.CycleFolder(r.out, cycle), "."+output.InflationFile)
}

// surviving takes a path for each member, and returns the paths of the members whose forecast has succeeded.
func (c *externalCycle) surviving(all []string) []string { return pick(all, c.numbers) }

func pick[T any](all []T, numbers []int) (picked []T) {
	for _, k := range numbers {
		picked = append(picked, all[k])
	}
	return picked
}

func (c *externalCycle) printResults(r *run) {
	r.console.Printf("\nThe last analysis:")
	c.fileAnalysis.printResults(r)
}
