package experiment

import (
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func (r *run) describeMachine() {
	s := &r.summary
	s.Format = output.Format
	s.Version = Version
	s.Ranks = r.Size()
	s.Threads = r.Threads
	s.Transport = r.Transport
	s.Kernel = string(kernel.Active())
}

func (r *run) writeJob() error { return output.WriteFile(r.staged(output.JobFile), r.job.TOML()) }

// record notes an analysis in the summary.
func (r *run) record(result *assim.Result, counts statusCounts) {
	r.summary.Digest = result.Digest.String()
	r.summary.Passes = result.Passes
	r.summary.Inflation = result.Inflation
	r.summary.Rounds = result.Rounds
	r.summary.Clipped += result.Clipped
	for status, n := range counts {
		if n > 0 {
			r.summary.Observations[obs.Status(status).String()] += n
		}
	}
}

// finish completes the summary, writes the report, and moves the staged outputs into place. Every rank calls it.
func (r *run) finish(start time.Time) error {
	type spent struct {
		assim.Meter
		peak, heldStates int64
	}
	_, peak := launch.Memory()
	all, err := collective.Collect(r, spent{r.meter, peak, r.heldStates})
	if err != nil {
		return err
	}
	s := &r.summary
	var drawn time.Time
	err = output.SyncStaged(r.Process, r.out, func() {
		r.describeMachine()
		s.Seconds = map[string]float64{"total": seconds(time.Since(start))}
		for _, rank := range all {
			own := output.RankSummary{
				Seconds: map[string]float64{}, BytesSent: rank.BytesSent, BytesReceived: rank.BytesReceived,
				PeakMemory: rank.peak, StateMemory: rank.heldStates,
			}
			for _, phase := range assim.Phases() {
				name := phase.String()
				own.Seconds[name] = seconds(rank.Time(phase))
				s.Seconds[name] = max(s.Seconds[name], own.Seconds[name])
			}
			s.PerRank = append(s.PerRank, own)
		}
		drawing := time.Now()
		// The run is worth more than its pictures.
		if err := report.Write(r.staged(""), r.out, s, r.Threads); err != nil {
			r.console.Warnf("leaving out %s: %v", output.ReportFile, err)
		}
		drawn = time.Now()
		s.Seconds["report"] = seconds(drawn.Sub(drawing))
	})
	if err != nil {
		return err
	}
	return r.OnLeader(func() error {
		s.Seconds["sync"] = seconds(time.Since(drawn))
		s.Seconds["total"] = seconds(time.Since(start))
		return r.folder.Commit(s)
	})
}

func seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }
