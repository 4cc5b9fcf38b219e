package assim

import (
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// NewTwin returns the cycle of a twin experiment, in which a run of the model
// stands for the truth and the observations are drawn from it. The first guess
// is the truth plus one perturbation, and each member is that plus another.
func NewTwin(m model.Twin, seed uint64, count int, interval float64) *Cycle {
	truth, guess := m.Start(), m.Start()
	m.Perturb(guess, keyed.New(seed, keyed.FirstGuess, 0, 0))
	return &Cycle{
		Model: m, Count: count, Interval: interval, Truth: truth, Norm: m.Norm(),
		Start: func(member int) ([]float64, error) {
			state := slices.Clone(guess)
			m.Perturb(state, keyed.New(seed, keyed.InitialMember, 0, member))
			return state, nil
		},
		Observations: func(cycle int, time float64) (*obs.Set, obs.Operator, error) {
			set, operator := m.Network(time)
			exact := make([]float64, len(set.Items))
			if err := operator.Observe(exact, truth); err != nil {
				return nil, nil, err
			}
			var stream keyed.Stream
			return set, operator, set.Simulate(exact, func(first int) *rand.Rand {
				return stream.At(seed, keyed.ObservationError, cycle, first)
			})
		},
	}
}
