package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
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
	r.job.Cycle.Start, r.job.Cycle.Calendar = c.date(r, 1), c.window.Calendar
	return inputs, nil
}

func (c *coupled) time(r *run, cycle int) float64 {
	return c.start + float64(cycle-1)*r.job.Cycle.Interval.Value
}

func (c *coupled) date(r *run, cycle int) string {
	return c.window.Calendar.Date(c.time(r, cycle)).String()
}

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
	if err := r.OnLeader(func() error { return c.ledger.openObservations(r, c.members.Grid.Space()) }); err != nil {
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

func (c *coupled) step(ctx context.Context, r *run, cycle int) error {
	to := c.analysed(r, cycle)
	var failed []int
	if cycle > 1 {
		forecasts, err := c.forecast(ctx, r, cycle)
		if err != nil {
			return err
		}
		var paths []string
		all := to
		c.numbers, to = nil, nil
		for m, path := range forecasts {
			if path == "" {
				failed = append(failed, m)
			} else {
				paths, c.numbers, to = append(paths, path), append(c.numbers, m), append(to, all[m])
			}
		}
		// The layout is read anew, since levels may move with the weather.
		err = r.timed(assim.Read, func() (err error) {
			if c.members, err = c.first.Reopen(r.job, paths); err != nil {
				return err
			}
			c.window.Centre = c.time(r, cycle)
			return c.observe(r)
		})
		if err != nil {
			return err
		}
	}
	if err := c.analyze(ctx, r, cycle, to); err != nil {
		return err
	}
	if err := r.timed(assim.Write, func() error { return c.complete(r, cycle, to, failed) }); err != nil {
		return err
	}
	return r.timed(assim.Write, func() error {
		if !r.Leads() {
			return nil
		}
		c.ledger.addObservations(cycle, c.date(r, cycle), &c.batch.Set, c.result, func(i int) string { return c.batch.Types[c.batch.Type(i)] })
		counts, _ := countStatuses(c.batch, c.result.Statuses)
		r.console.Step(cycle, fmt.Sprintf("%s, observations: %s", c.date(r, cycle), cmp.Or(counts.String(), "none")))
		if cycle == r.cycles {
			return nil
		}
		return c.ledger.checkpoint(r, output.Checkpoint{Cycle: cycle})
	})
}

// complete rebuilds this rank's failed members from the analysed ones, and gets its members onto the disk.
func (c *coupled) complete(r *run, cycle int, analysed []string, failed []int) error {
	first, end := c.own(r)
	paths := c.analysed(r, cycle)
	for m := first; m < end; m++ {
		path := paths[m]
		if slices.Contains(failed, m) {
			history := source + ": rebuilt from the other members"
			if err := c.members.At(analysed...).Blend(path, replacement(r.config.Seed, cycle, m, len(analysed)), r.config.Bounds, history); err != nil {
				return err
			}
		} else if cycle > 1 {
			c.tidy(r, m)
		}
		if err := output.Sync(path); err != nil {
			return err
		}
	}
	return nil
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

func (c *coupled) printResults(out *console.Console) {
	out.Printf("\nThe last analysis:")
	c.fileAnalysis.printResults(out)
}
