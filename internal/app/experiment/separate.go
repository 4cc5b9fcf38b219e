package experiment

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// findSeparate checks the members of covariance.ensemble for the first analysis, and describes them in the run's
// configuration, from which memory is planned. Forecasts have no use for them.
func (f *fileAnalysis) findSeparate(r *run) error {
	if r.job.Covariance.Ensemble == nil || r.onlyForecasts {
		return nil
	}
	_, err := f.openSeparate(r, &r.config)
	return err
}

// openSeparate opens the members of covariance.ensemble at the time of the analysis, and describes them in a
// configuration.
func (f *fileAnalysis) openSeparate(r *run, config *assim.Config) (*ensemble.Files, error) {
	members, err := preprocess.OpenSeparate(r.job, &f.window, f.members)
	if err != nil {
		return nil, err
	}
	described := *config.Variational.Ensemble
	described.Grid = members.Grid
	described.Name = members.Path(0)
	described.Members = members.Members()
	config.Variational.Ensemble = &described
	return members, nil
}

// readSeparate gives an analysis its source of the members of covariance.ensemble, if the job has that.
// The caller must close the reader unless it is nil. Every rank calls it.
func (f *fileAnalysis) readSeparate(ctx context.Context, r *run, config *assim.Config) (*ensemble.Reader[float64], error) {
	if r.job.Covariance.Ensemble == nil {
		return nil, nil
	}
	var members *ensemble.Files
	err := r.Together(func() (err error) {
		members, err = f.openSeparate(r, config)
		return err
	})
	if err != nil {
		return nil, err
	}
	separate := config.Variational.Ensemble
	if err := preprocess.FitSeparate(collective.Team{Comm: r, Context: ctx}, r.job, members, separate); err != nil {
		return nil, err
	}
	reader := ensemble.NewReader[float64](members, nil)
	separate.Source = reader
	return reader, nil
}
