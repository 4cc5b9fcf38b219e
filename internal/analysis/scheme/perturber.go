package scheme

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A perturber draws a member's perturbation of each used observation of a variational problem.
type perturber func(member int) []float64

// newPerturber returns one whose draws have a mean of zero over the members. The used observations are among
// those from first to end−1. Every rank calls it.
func (p *Problem) newPerturber(team collective.Team, view *obsspace.View, first, end int, used []int) (perturber, error) {
	if !p.Variational.Perturbed {
		return func(int) []float64 { return make([]float64, len(used)) }, nil
	}
	correlated, err := view.Correlated(team, p.perturbations(), first, end)
	if err != nil {
		return nil, err
	}
	draw := perturber(func(member int) []float64 {
		var (
			stream keyed.Stream
			given  []float64
		)
		if correlated != nil {
			given = correlated(member)
		}
		noise := make([]float64, len(used))
		for k, i := range used {
			if given != nil && !math.IsNaN(given[i-first]) {
				noise[k] = given[i-first]
			} else {
				noise[k] = stream.At(p.Seed, keyed.Perturbation, p.Cycle, view.Number(i)*p.Filter.Members+member).NormFloat64()
			}
		}
		return noise
	})
	return draw.centred(p.Filter.Members, len(used)), nil
}

func (draw perturber) centred(members, observations int) perturber {
	mean := make([]float64, observations)
	for m := range members {
		for k, noise := range draw(m) {
			mean[k] += noise / float64(members)
		}
	}
	return func(member int) []float64 {
		noise := draw(member)
		floats.Sub(noise, mean)
		return noise
	}
}
