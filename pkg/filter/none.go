package filter

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// None makes no analysis. A cycle with it is the free run against which a filter is judged.
const None Method = "none"

var noneDefinition = definition{
	Traits: Traits{
		Summary: "A free run. The analysis is the forecast, and the observations are only compared with it.",
		Scheme:  GlobalScheme, Ensemble: true, Linear: true, Passive: true, FewestMembers: 1,
	},
	newSolver: func(Config) solver { return unchanged{} },
	cost:      func(s size) float64 { return s.p },
}

// unchanged is the solver whose increments are zero.
type unchanged struct{}

func (unchanged) increments(inc kernel.Matrix, shift []float64, _ kernel.Matrix, _ LocalObs) error {
	for m := range inc.Rows {
		clear(inc.Row(m))
	}
	clear(shift)
	return nil
}
