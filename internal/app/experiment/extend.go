package experiment

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A finished run is extended by turning its results back into the checkpoint that a longer run would have made.
// That run is then resumed.

// A cycler is a driver whose runs can be extended.
type cycler interface {
	// openTables has the leader open all tables of the job.
	openTables(r *run, t tables) error

	// restage puts the states of a finished run where a checkpoint has them. Every rank calls it, and all fail or none.
	restage(ctx context.Context, r *run, c *output.Checkpoint) error
}

// joinFinished compares the job with that of a finished run, and makes a checkpoint of the run if the job is longer.
func (r *run) joinFinished(ctx context.Context, d driver) (isExtended bool, err error) {
	var earlier *job.Job
	err = r.Together(func() (err error) {
		earlier, err = job.Load(job.Request{Name: filepath.Join(r.out, output.JobFile)})
		return err
	})
	if err != nil {
		return false, err
	}
	done := earlier.Cycle.Count
	cycled, isCycler := d.(cycler)
	isExtended = isCycler && done < r.cycles
	if isExtended {
		earlier.Cycle.Count = r.cycles
	}
	if err := r.OnLeader(func() error { return r.compareJobs(earlier) }); err != nil || !isExtended {
		return false, err
	}
	if err := r.checkpointFinished(ctx, cycled, done); err != nil {
		return false, fmt.Errorf("%s cannot be extended: %w", r.out, err)
	}
	return true, nil
}

// checkpointFinished makes the checkpoint of a finished run's last cycle.
func (r *run) checkpointFinished(ctx context.Context, d cycler, done int) error {
	t := tables{}
	defer func() { _ = t.close() }()
	r.isExtending = true
	defer func() { r.isExtending = false }()
	if err := r.Together(r.adoptSummary); err != nil {
		return err
	}
	err := r.OnLeader(func() error {
		if err := output.CheckRun(r.out, nil); err != nil {
			return err
		}
		if err := d.openTables(r, t); err != nil {
			return err
		}
		return r.restageKept(done)
	})
	if err != nil {
		return err
	}
	c := &output.Checkpoint{Cycle: done}
	if err := d.restage(ctx, r, c); err != nil {
		return err
	}
	if err := r.OnLeader(r.writeJob); err != nil {
		return err
	}
	return t.checkpoint(r, c)
}

// adoptSummary takes a finished run's summary, as it was before that run ended.
func (r *run) adoptSummary() error {
	was, err := output.ReadSummary(r.out)
	if err != nil {
		return fault.Input("%w", err)
	}
	if err := r.compareSizes(was); err != nil {
		return err
	}
	if was.Prediction != nil || was.Observations == nil {
		return fault.Input("%s is not the summary of a run", filepath.Join(r.out, output.SummaryFile))
	}
	was.Seconds = nil
	was.PerRank = nil
	was.Scores = nil
	r.summary = *was
	return nil
}

// restageKept stages the cycles that a finished run has kept, and the forecasts that were made from them.
func (r *run) restageKept(done int) error {
	for cycle := 1; cycle < done; cycle++ {
		if !r.keeps(cycle) {
			continue
		}
		if err := linkIfThere(r.keptFolder(cycle), output.KeptFolder(r.out, cycle, done)); err != nil {
			return err
		}
	}
	for k := 0; k < len(output.CycleEntries) && r.keeps(done); k++ {
		entry := output.CycleEntries[k]
		if err := linkIfThere(filepath.Join(r.keptFolder(done), entry), filepath.Join(r.out, entry)); err != nil {
			return err
		}
	}
	return linkIfThere(r.staged(output.PredictionFolder), filepath.Join(r.out, output.PredictionFolder))
}

// linkIfThere links a result that the longer run does not read, and that may have been removed to make room.
func linkIfThere(to, from string) error {
	if _, err := os.Lstat(from); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return output.Link(to, from)
}

// finishedSmoothed returns where a run that finished after some cycles has the smoothed members of one.
func (r *run) finishedSmoothed(cycle, done int) string {
	return filepath.Join(r.out, output.SmoothedFolder, output.CycleName(cycle, done))
}

func (c *externalCycle) restage(_ context.Context, r *run, checkpoint *output.Checkpoint) error {
	done := checkpoint.Cycle
	return r.OnLeader(func() error {
		if err := c.restageMembers(r, done); err != nil {
			return err
		}
		if r.job.Inflation.Adaptive {
			if err := output.Link(r.factorsFile(done), filepath.Join(r.out, output.InflationFile)); err != nil {
				return err
			}
		}
		if r.hasTruthFile() {
			if err := output.Link(c.truthAfter(r, done, done), filepath.Join(r.out, c.truthEntry())); err != nil {
				return err
			}
		}
		// The model goes on writing to the files in its folders.
		if forecasts := filepath.Join(r.out, output.ForecastsFolder); !isAbsent(forecasts) {
			return output.Copy(r.staged(output.ForecastsFolder), forecasts)
		}
		return nil
	})
}

// restageMembers stages the members of the last analysis, and the smoothed members of the earlier ones with their truths.
func (c *externalCycle) restageMembers(r *run, done int) error {
	for cycle := done; cycle >= 1 && (cycle == done || r.job.Filter.Lag > 0); cycle-- {
		folder, link := r.finishedSmoothed(cycle, done), output.Link
		if cycle == done {
			folder = filepath.Join(r.out, output.AnalysisFolder)
		} else if done-cycle >= r.job.Filter.Lag {
			link = linkIfThere
		}
		lastChanged := min(cycle+r.job.Filter.Lag, done)
		for m, path := range c.pathsAfter(r, cycle, lastChanged) {
			if err := link(path, filepath.Join(folder, c.names[m])); err != nil {
				return err
			}
		}
		if r.hasTruthFile() && cycle < done && done-cycle < r.job.Filter.Lag {
			if err := link(c.truthAfter(r, cycle, done), filepath.Join(folder, c.nameOf(theTruth))); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *twin) restage(ctx context.Context, r *run, c *output.Checkpoint) error {
	c.Files = r.Spread(r.config.Filter.Members)
	return r.Together(func() error {
		kept, err := OpenKept(r.out)
		if err != nil {
			return err
		}
		e, truth, err := t.readFinished(r, kept, c.Cycle)
		if err != nil {
			return err
		}
		if r.Leads() && e.Lagged != nil {
			if e.Truths, err = t.laggedTruths(ctx, r, c.Cycle); err != nil {
				return err
			}
		}
		return saveStates(r, assim.Step{Cycle: c.Cycle, Ensemble: e}, truth)
	})
}

// readFinished returns this rank's part of a finished twin's last ensemble, but for the lagged truths, and the truth.
func (t *twin) readFinished(r *run, kept *Kept, done int) (e *assim.Ensemble, truth []float64, err error) {
	first, end := r.Spread(r.config.Filter.Members).Range(r.Rank())
	e = &assim.Ensemble{States: assim.States{First: first}}
	if truth, e.Values, err = kept.Read(done, first, end); err != nil {
		return nil, nil, err
	}
	if e.Parameters, err = kept.parameters(done, first, end); err != nil {
		return nil, nil, err
	}
	for cycle := done - 1; cycle >= max(done-r.job.Filter.Lag, 1); cycle-- {
		files := kept.first.CopiedTo(within(r.finishedSmoothed(cycle, done), kept.names))
		values, err := readMembers(files, first, end)
		if err != nil {
			return nil, nil, err
		}
		e.Lagged = append(e.Lagged, assim.States{First: first, Values: values})
	}
	if r.Leads() && r.job.Inflation.Adaptive {
		e.Factors, err = kept.Product(done, output.InflationFile)
	}
	return e, truth, err
}

// laggedTruths runs the truth again, since the results lack it at the lagged times. It returns the latest first.
func (t *twin) laggedTruths(ctx context.Context, r *run, done int) (truths [][]float64, err error) {
	c := t.newCycle(r)
	for cycle := 1; cycle < done && err == nil; cycle++ {
		if cycle >= done-c.Lag {
			truths = slices.Insert(truths, 0, slices.Clone(c.Truth))
		}
		err = c.Advance(ctx, r.config, new(assim.Ensemble), cycle+1)
	}
	return truths, err
}
