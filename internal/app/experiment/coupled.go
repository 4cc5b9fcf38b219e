package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// coupled is a cycle of a model that is a separate program. Each analysis is
// one of files, and what it writes is the checkpoint too.
type coupled struct {
	fileAnalysis                 // the latest
	first        *ensemble.Files // the members of the first analysis
	names        []string        // of the members within a folder
	start        float64         // the time of the first analysis
	ledger       ledger
	warnedOfTime bool // of a model's output
}

func (c *coupled) prepare(r *run) ([]string, error) {
	if program := r.job.Model.Command[0]; !strings.Contains(program, "{") {
		if _, err := exec.LookPath(program); err != nil {
			return nil, r.job.Errorf("model.command", "%w", err)
		}
	}
	inputs, err := c.fileAnalysis.prepare(r)
	if err != nil {
		return nil, err
	}
	c.first, c.names, c.start = c.members, c.members.RelativePaths(), c.window.Centre
	e, size := &r.job.Ensemble, len(c.names)
	if e.MinMembers == 0 {
		e.MinMembers = max((3*size+3)/4, min(size, 4))
	}
	switch {
	case c.members.MemberDim != "":
		return nil, r.job.Errorf("ensemble.files", "a model needs a file or a folder for each member")
	case e.MinMembers > size:
		return nil, r.job.Errorf("ensemble.min_members", "is %d, but the ensemble has only %d", e.MinMembers, size)
	}
	if stamped := c.members.Time; math.Abs(stamped-c.start) >= 1 && c.members.Calendar == c.window.Calendar {
		r.console.Warnf("the first members are of %s, but are taken to be of cycle.start, %s", c.members.Calendar.Date(stamped), c.date(r, 1))
	}
	r.job.Cycle.Start, r.job.Cycle.Calendar = c.date(r, 1), c.window.Calendar
	return inputs, r.checkOptions()
}

func (c *coupled) time(r *run, cycle int) float64 {
	return c.start + float64(cycle-1)*r.job.Cycle.Interval.Value
}

// moment returns the date that lies some seconds after an analysis.
func (c *coupled) moment(r *run, cycle int, offset float64) calendar.Date {
	return c.window.Calendar.Date(c.time(r, cycle) + offset)
}

func (c *coupled) date(r *run, cycle int) string { return c.moment(r, cycle, 0).String() }

// analysed returns the paths of the members after an analysis.
func (c *coupled) analysed(r *run, cycle int) []string {
	if cycle == r.cycles {
		return within(r.staged(output.AnalysisFolder), c.names)
	}
	return within(output.CycleFolder(r.out, cycle), c.names)
}

// own returns the members that this rank forecasts.
func (c *coupled) own(r *run) (first, end int) {
	return decomp.Even(len(c.names), r.Size()).Range(r.Rank())
}

func (c *coupled) carryOut(ctx context.Context, r *run) error {
	r.announce(fmt.Sprintf("%s, %s of %s from %s", r.job.Model.Command[0], fault.Count(r.cycles, "cycle"), r.job.Cycle.Interval.Text, c.date(r, 1)))
	c.ledger = ledger{}
	defer func() { _ = c.ledger.close() }()
	if err := r.OnLeader(func() error { return c.ledger.openCycles(r, c.members.Grid.Space()) }); err != nil {
		return err
	}
	r.console.Begin(r.cycles)
	defer r.console.End()
	for cycle := r.done() + 1; cycle <= r.cycles; cycle++ {
		if err := c.step(ctx, r, cycle); err != nil {
			return err
		}
	}
	return r.OnLeader(c.ledger.close)
}

// factorsOf returns the file of the adaptive factors after an analysis.
func (c *coupled) factorsOf(r *run, cycle int) string {
	if cycle == r.cycles {
		return r.staged(output.InflationFile)
	}
	return filepath.Join(output.CycleFolder(r.out, cycle), "."+output.InflationFile)
}

// laggedAt returns where the members of an earlier analysis are after a later one.
func (c *coupled) laggedAt(r *run, earlier, cycle int) []string {
	switch lag := cycle - earlier; {
	case lag == 0:
		return c.analysed(r, cycle)
	case lag == r.job.Filter.Lag || cycle == r.cycles:
		return within(r.smoothed(earlier), c.names)
	default:
		return within(filepath.Join(output.CycleFolder(r.out, cycle), fmt.Sprint(".lag-", lag)), c.names)
	}
}

// surviving returns those of the paths of all members that go into the analysis.
func (c *coupled) surviving(all []string) (paths []string) {
	for _, m := range c.numbers {
		paths = append(paths, all[m])
	}
	return paths
}

func (c *coupled) step(ctx context.Context, r *run, cycle int) error {
	if err := c.advanceAll(ctx, r, cycle); err != nil {
		return err
	}
	to := destination{members: c.surviving(c.analysed(r, cycle)), factors: c.factorsOf(r, cycle)}
	for earlier := cycle - 1; earlier >= max(cycle-r.job.Filter.Lag, 1); earlier-- {
		to.lagged = append(to.lagged, lagged{
			from: c.surviving(c.laggedAt(r, earlier, cycle-1)),
			to:   c.surviving(c.laggedAt(r, earlier, cycle)),
			when: c.moment(r, earlier, 0),
		})
	}
	if cycle > 1 && r.job.Inflation.Adaptive {
		c.factors = c.factorsOf(r, cycle-1)
	}
	if err := c.analyze(ctx, r, cycle, to); err != nil {
		return err
	}
	if err := r.timed(assim.Write, func() error { return c.complete(r, cycle, to) }); err != nil {
		return err
	}
	return r.timed(assim.Write, func() error {
		if r.Leads() {
			c.ledger.addCycle(r, c.result)
			counts, _ := countStatuses(c.batch, c.result.Statuses)
			r.console.Step(cycle, fmt.Sprintf("%s, observations: %s", c.date(r, cycle), cmp.Or(counts.String(), "none")))
		}
		if cycle == r.cycles {
			return nil
		}
		return c.ledger.checkpoint(r, &output.Checkpoint{Cycle: cycle})
	})
}

// advanceAll forecasts through a cycle's window, and opens the members that got there and their observations.
func (c *coupled) advanceAll(ctx context.Context, r *run, cycle int) (err error) {
	legs := c.legs(r, cycle)
	if c.numbers, err = c.forecast(ctx, r, cycle, legs); err != nil {
		return err
	}
	if cycle == 1 && len(legs) == 1 {
		return nil
	}
	return r.timed(assim.Read, func() (err error) {
		at := func(k int) []string {
			paths := make([]string, len(c.names))
			for m := range paths {
				paths[m] = c.stateAt(r, cycle, legs, m, k)
			}
			return c.surviving(paths)
		}
		// The layout is read anew, since levels may move with the weather.
		if c.members, err = c.first.Reopen(r.job, at(slices.Index(legs, 0)), c.moment(r, cycle, 0)); err != nil {
			return err
		}
		c.slots, c.window.Centre = nil, c.time(r, cycle)
		for k, offset := range legs {
			if offset != 0 && c.window.NeedsTimes {
				c.slots = append(c.slots, slot{offset, c.members.At(at(k)...).Of(c.moment(r, cycle, offset))})
			}
		}
		return c.observe(r)
	})
}

// complete rebuilds this rank's failed members from the analysed ones, and copies those of a cycle that is kept.
func (c *coupled) complete(r *run, cycle int, analysed destination) error {
	first, end := c.own(r)
	for m := first; m < end; m++ {
		paths := []string{c.analysed(r, cycle)[m]}
		for lag := range analysed.lagged {
			paths = append(paths, c.laggedAt(r, cycle-1-lag, cycle)[m])
		}
		if _, survived := slices.BinarySearch(c.numbers, m); survived {
			c.tidy(r, m)
		} else if err := c.rebuild(r, replacement(r.config.Seed, cycle, m, len(c.numbers)), analysed, paths); err != nil {
			return err
		}
		if r.keeps(cycle) && cycle < r.cycles {
			kept := filepath.Join(r.kept(cycle), output.AnalysisFolder, c.names[m])
			if err := cmp.Or(os.MkdirAll(filepath.Dir(kept), 0o777), os.RemoveAll(kept), ensemble.CopyMember(kept, paths[0], nil)); err != nil {
				return err
			}
		}
	}
	return nil
}

// rebuild gives a member, its lagged states and its parameters the same weights of the others.
func (c *coupled) rebuild(r *run, weights []float64, others destination, paths []string) error {
	for k, path := range paths {
		from := c.members.At(others.members...)
		if k > 0 {
			from = c.members.At(others.lagged[k-1].to...).Of(others.lagged[k-1].when)
		}
		if err := from.Blend(path, weights, r.config.Bounds, Source+": rebuilt from the other members"); err != nil {
			return err
		}
	}
	values := make([]float64, len(r.config.Parameters))
	for m, theirs := range c.result.Parameters {
		floats.AddScaled(values, weights[m], theirs)
	}
	return c.members.At(paths[0]).WriteParameters(0, r.job.Ensemble.Parameters, values)
}

// replacement returns weights that draw a state with the mean and the covariance of n members.
func replacement(seed uint64, cycle, member, n int) []float64 {
	random, weights, sum := keyed.New(seed, keyed.Replacement, cycle, member), make([]float64, n), 0.0
	for m := range weights {
		weights[m] = random.NormFloat64() / math.Sqrt(float64(n-1))
		sum += weights[m]
	}
	for m := range weights {
		weights[m] += (1 - sum) / float64(n)
	}
	return weights
}

func (c *coupled) predict(r *run, _ int) (*assim.Prediction, error) {
	return nil, r.job.Errorf("model.name", "the time of an external model is unknown; plan one analysis of its files instead")
}

func (c *coupled) printResults(r *run) {
	r.console.Printf("\nThe last analysis:")
	c.fileAnalysis.printResults(r)
}
