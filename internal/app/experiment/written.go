package experiment

import (
	"context"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// applyRules makes the members from first to end−1 fit to start from, in the analysis and in the smoothed ones.
// It returns how many values it has clipped to what a file can hold.
func (f *fileAnalysis) applyRules(ctx context.Context, r *run, to destination, first, end int) (saturated int, err error) {
	if r.job.Output.Increments {
		return 0, nil
	}
	restarter := ensemble.NewRestarter()
	for m := first; m < end; m++ {
		if err := context.Cause(ctx); err != nil {
			return 0, err
		}
		if err := restarter.Apply(f.prior(), to.members, m); err != nil {
			return 0, err
		}
		for _, l := range to.lagged {
			if err := restarter.Apply(f.members.At(l.from...).Of(l.when), l.to, m); err != nil {
				return 0, err
			}
		}
	}
	return restarter.Saturated, nil
}

// writeLevels gives the mean and the spread of a cycle their vertical coordinates, if they are kept. Every rank calls it.
func (f *fileAnalysis) writeLevels(ctx context.Context, r *run, cycle int) error {
	folder, isKept := r.momentsFolder(cycle)
	if !isKept {
		return nil
	}
	return r.meter.Measure(assim.Write, func() error {
		team := collective.Team{Comm: r, Context: ctx, Nodes: r.Nodes()}
		return f.members.WriteLevels(team, filepath.Join(folder, output.MeanFile), filepath.Join(folder, output.SpreadFile))
	})
}
