package synthetic

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A Start is how the first states are drawn. assim.Twin explains the fields.
type Start struct {
	Seed         uint64
	Draw         int
	Spread       float64
	PerturbTruth bool
}

// States returns the first truth, and what draws each first member.
func (s Start) States(m model.Twin) (truth []float64, member func(int) ([]float64, error)) {
	perturb := covariance.Noise(m.Perturb)
	if s.Spread != 1 {
		perturb = perturb.Times(s.Spread)
	}
	truth, guess := m.Start(), m.Start()
	if s.PerturbTruth {
		perturb(truth, keyed.New(s.Seed, keyed.TrueStart, 0, 0))
	} else {
		perturb(guess, keyed.New(s.Seed, keyed.FirstGuess, s.Draw, 0))
	}
	return truth, func(number int) ([]float64, error) {
		state := slices.Clone(guess)
		perturb(state, keyed.New(s.Seed, keyed.InitialMember, s.Draw, number))
		return state, nil
	}
}
