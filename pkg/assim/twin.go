package assim

import (
	"cmp"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/synthetic"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A Twin sets up an experiment in which a run of the model stands for the truth,
// and the observations are drawn from it. The first guess is the truth plus one
// perturbation, and each member is that plus another.
type Twin struct {
	Model    model.Twin
	Seed     uint64
	Count    int // as in a Cycle
	Interval float64

	Spread       float64 // multiplies the perturbations; zero means 1
	Draw         int     // each gives another first guess and other members, with the same truth and observations
	PerturbTruth bool    // the model's start is the first guess, and the truth is perturbed from it

	// This share of the observations has an error that is uniform within ± GrossRange of the usual ones.
	GrossErrors, GrossRange float64

	// The Classes of the analysis, if their errors are correlated, and the one of each kind of observation.
	Classes []Class
	ClassOf map[string]uint16

	// ErrorOf replaces the errors of some kinds of observation, which must be in no report with correlated errors.
	ErrorOf map[string]float64
}

// Cycle returns the experiment's cycle, to which the caller may add.
func (t Twin) Cycle() *Cycle {
	first := synthetic.Start{Seed: t.Seed, Draw: t.Draw, Spread: cmp.Or(t.Spread, 1), PerturbTruth: t.PerturbTruth}
	truth, start := first.States(t.Model)
	observer := &synthetic.Observer{
		Model: t.Model, Seed: t.Seed, Truth: truth, ErrorOf: t.ErrorOf,
		GrossErrors: t.GrossErrors, GrossRange: t.GrossRange, Classes: t.Classes, ClassOf: t.ClassOf,
	}
	return &Cycle{
		Model: t.Model, Count: t.Count, Interval: t.Interval, Truth: truth, Norm: t.Model.Norm(),
		Start: start, Observations: observer.Observe,
	}
}
