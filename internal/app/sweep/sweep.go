// Package sweep runs a job with every combination of some settings, and ranks them.
package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// Options are a sweep as the command line gives it.
type Options struct {
	Job       job.Request
	Vary      []string // KEY=a,b,c
	Seeds     int
	Out       string
	Overwrite bool
	Task      string // K/N: take only every N-th run, from the K-th
}

// A sweep is its settings, and the trials of each combination of them.
type sweep struct {
	Options
	keys         []string
	combinations []combination
}

type combination struct {
	values []string
	trials []Trial
}

// splitValues cuts at the commas that are in no brackets and no quotes.
func splitValues(text string) (values []string) {
	depth, quote, start := 0, rune(0), 0
	for i, r := range text + "," {
		switch {
		case r == quote:
			quote = 0
		case quote != 0:
		case r == '"' || r == '\'':
			quote = r
		case r == '[':
			depth++
		case r == ']':
			depth--
		case r == ',' && depth == 0:
			values = append(values, strings.TrimSpace(text[start:i]))
			start = i + 1
		}
	}
	if start <= len(text) {
		values = append(values, text[start:])
	}
	return values
}

func newSweep(o Options) (*sweep, error) {
	s := &sweep{Options: o, combinations: []combination{{}}}
	if o.Seeds < 1 || len(o.Vary) == 0 {
		return nil, fault.Input("sweep needs --vary KEY=a,b,c, and --seeds of at least 1")
	}
	for _, text := range o.Vary {
		key, list, ok := strings.Cut(text, "=")
		values := splitValues(list)
		switch key = job.FoldKey(key); {
		case !ok || slices.Contains(values, ""):
			return nil, fault.Input("--vary %s: expected KEY=a,b,c, as in --vary inflation.factor=1,1.02,1.05", text)
		case key == "seed":
			return nil, fault.Input("--vary seed: --seeds says how many there are, and --set seed=N the first")
		case slices.Contains(s.keys, key) || len(slices.Compact(slices.Sorted(slices.Values(values)))) < len(values):
			return nil, fault.Input("--vary %s: a key or a value is given twice", text)
		case len(s.combinations)*len(values) > limit.Runs/o.Seeds:
			return nil, fault.Input("--vary: that makes more than %d runs", limit.Runs)
		}
		var more []combination
		for _, c := range s.combinations {
			for _, value := range values {
				more = append(more, combination{values: append(slices.Clip(c.values), value)})
			}
		}
		s.keys = append(s.keys, key)
		s.combinations = more
	}
	return s, s.plan()
}

func (s *sweep) settings(c combination) (sets []string) {
	for k, key := range s.keys {
		sets = append(sets, key+"="+c.values[k])
	}
	return sets
}

// plan makes the trials. A key that only some combinations ignore, as one filter does another's, is dropped from those.
func (s *sweep) plan() error {
	s.Job.Lenient = true
	s.withholdIfNeeded()
	var unused map[string]error
	for k := range s.combinations {
		c := &s.combinations[k]
		j, err := job.Load(NewTrial(s.Job, s.Out, s.settings(*c)...).Job)
		if err != nil {
			return fmt.Errorf("with %s: %w", strings.Join(s.settings(*c), " and "), err)
		}
		if k == 0 {
			unused = j.Ignored
		}
		maps.DeleteFunc(unused, func(key string, _ error) bool { return j.Ignored[key] == nil })
		for seed := range s.Seeds {
			c.trials = append(c.trials, NewTrial(s.Job, s.Out, append(s.settings(*c), fmt.Sprint("seed=", j.Seed+seed))...))
		}
	}
	if keys := slices.Sorted(maps.Keys(unused)); keys != nil {
		return unused[keys[0]]
	}
	return nil
}

func (s *sweep) trials() (all []Trial) {
	for _, c := range s.combinations {
		all = append(all, c.trials...)
	}
	return all
}

// ownTrials returns those of the task.
func (s *sweep) ownTrials() (own []Trial, err error) {
	first, step, _ := strings.Cut(cmp.Or(s.Task, "1/1"), "/")
	k, _ := strconv.Atoi(first)
	n, _ := strconv.Atoi(step)
	if k < 1 || k > n {
		return nil, fault.Input("--task %s: expected K/N, with K from 1 to N", s.Task)
	}
	for all := s.trials(); k <= len(all); k += min(n, len(all)) {
		own = append(own, all[k-1])
	}
	return own, nil
}

// Run carries out a sweep on one of its ranks, as far as an earlier call has not.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	var (
		s   *sweep
		own []Trial
	)
	err := rank.Together(func() (err error) {
		s, err = newSweep(o)
		if err != nil {
			return err
		}
		for k := rank.Rank(); k < len(s.combinations) && o.Task == ""; k += rank.Size() {
			if err := experiment.Validate(rank.Apart(), s.combinations[k].trials[0].Job); err != nil {
				return fmt.Errorf("with %s: %w", strings.Join(s.settings(s.combinations[k]), " and "), err)
			}
		}
		own, err = s.ownTrials()
		if err != nil {
			return err
		}
		return s.claim()
	})
	if err != nil {
		return err
	}
	failure := RunAll(ctx, rank, own, o.Overwrite)
	return cmp.Or(failure, rank.OnLeader(func() error {
		if ctx.Err() == nil && !errors.As(failure, new(refusal)) {
			return s.conclude(console.New(true))
		}
		return nil
	}))
}

// mostTasks is what Slurm allows an array by default.
const mostTasks = 1000

// Batch returns a Slurm script that runs the sweep as a job array, a run to a task.
// The task that ends last writes the results. It is to be submitted from the present folder.
func Batch(program string, o Options) (string, error) {
	s, err := newSweep(o)
	if err != nil {
		return "", err
	}
	tasks := min(len(s.trials()), mostTasks)
	more := []string{"--seeds", strconv.Itoa(o.Seeds), "--out", o.Out}
	for _, text := range o.Vary {
		more = append(more, "--vary", text)
	}
	if o.Overwrite {
		more = append(more, "--overwrite")
	}
	return fmt.Sprintf(`#!/bin/sh
#SBATCH --job-name=enkf-sweep
#SBATCH --array=1-%d
#SBATCH --ntasks=1
#
# Add --time, --mem and --cpus-per-task for one run, and load your site's NetCDF module here.
exec %s \
	--ranks 1 --task "$SLURM_ARRAY_TASK_ID/%[1]d"
`, tasks, experiment.CommandLine(program, "sweep", o.Job, more...)), nil
}
