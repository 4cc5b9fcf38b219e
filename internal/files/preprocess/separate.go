package preprocess

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const separateKey = "covariance.ensemble"

// localizeSeparately moves the localization of a job with a separate ensemble to that ensemble.
func localizeSeparately(c *assim.Config, j *job.Job) {
	c.Variational.Ensemble = &variational.SeparateEnsemble{Weight: 1 - j.Filter.StaticWeight, Localization: c.Localization}
	c.Localization = grid.Localization{}
}

// OpenSeparate opens the separate ensemble of an analysis, and checks that it fits the state.
func OpenSeparate(j *job.Job, w *Window, state *ensemble.Files) (*ensemble.Files, error) {
	var paths []string
	for _, pattern := range j.Covariance.Ensemble {
		found, err := w.Files(j, separateKey, pattern)
		if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
	}
	if err := job.Distinct(paths); err != nil {
		return nil, j.Errorf(separateKey, "%w", err)
	}
	own := *j
	own.Ensemble.Variables = state.Names()
	own.Ensemble.MemberDim = j.Covariance.EnsembleMemberDim
	own.Grid.File = j.Covariance.EnsembleGrid
	var options ensemble.Options
	if !math.IsNaN(w.Centre) {
		options.When = new(w.Calendar.Date(w.Centre))
	}
	members, err := ensemble.OpenWith(&own, paths, options)
	if err != nil {
		return nil, j.Errorf(separateKey, "%w", err)
	}
	if members.Members() < 2 {
		return nil, j.Errorf(separateKey, "%s holds one member, and a covariance needs at least 2", paths[0])
	}
	if err := checkSeparate(state, members); err != nil {
		return nil, j.Errorf(separateKey, "%s: %w", paths[0], err)
	}
	return members, nil
}

// checkSeparate makes sure that the anomalies of some members can be interpolated to a state as they are.
func checkSeparate(state, members *ensemble.Files) error {
	if err := variational.CheckGrids(state.Grid, members.Grid); err != nil {
		return err
	}
	stateUnits, _ := state.Plane()
	memberUnits, _ := members.Plane()
	if differInScale(stateUnits, memberUnits) {
		return fmt.Errorf("its coordinates are in %s, but the state's are in %s", memberUnits, stateUnits)
	}
	for _, field := range state.Grid.Fields() {
		units := members.Grid.Fields()[members.Grid.FieldNamed(field.Name)].Units
		if differInScale(field.Units, units) {
			return fmt.Errorf("%s is in %s, but the state's is in %s", field.Name, units, field.Units)
		}
	}
	return nil
}

// differInScale reports whether a difference would need converting between two units.
func differInScale(a, b string) bool {
	conversion, isKnown := convert.Between(a, b)
	return !isKnown || math.Abs(conversion.Scale-1) > 1e-9
}

// FitSeparate gives a separate ensemble the levels that vertical localization measures. Every rank calls it.
func FitSeparate(team collective.Team, j *job.Job, members *ensemble.Files, e *variational.SeparateEnsemble) error {
	vertical := &e.Localization.Vertical
	if vertical.Cutoff == 0 {
		return nil
	}
	if err := members.AverageLevels(team, vertical.Scale); err != nil {
		return err
	}
	e.Grid = members.GridIn(vertical.Scale)
	return fitVertical(vertical, j, e.Grid)
}
