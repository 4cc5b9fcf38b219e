package forecast

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
)

// breeding is the bred vectors at a kept cycle.
type breeding struct {
	cycle   int
	vectors *tile
}

// bredVectors grows them from one kept analysis to the next, as differences from the forecast of its
// mean, and there scales each to the analysis's spread (Toth and Kalnay 1993). They start as members' anomalies.
func (s *session) bredVectors(ctx context.Context, cycle int) (*tile, error) {
	count := s.members / 2
	for s.bred == nil || s.bred.cycle < cycle {
		from := s.Cycles[0]
		if s.bred != nil {
			from = s.bred.cycle
		}
		analysis, err := s.analysis(from, s.tiling, nil)
		if err != nil {
			return nil, err
		}
		mean, states := analysis.centre(), s.tiling.newTile(count+1)
		if s.bred == nil {
			s.bred = &breeding{vectors: analysis}
		}
		for k := range count {
			floats.AddTo(states.states[k], mean, s.bred.vectors.states[k])
		}
		copy(states.states[count], mean)
		forecast, err := s.startFrom(from, states)
		s.bred.cycle = s.Cycles[slices.Index(s.Cycles, from)+1]
		if err == nil {
			err = forecast.Advance(ctx, s.bred.cycle-from)
		}
		if err == nil {
			s.bred.vectors, err = s.rescale(forecast, count, s.bred.cycle)
		}
		if err != nil {
			return nil, err
		}
	}
	return s.bred.vectors, nil
}

// rescale returns the members' differences from the control, which is the forecast's last member. Each is
// scaled so that its norm is the spread of the cycle's analysis.
func (s *session) rescale(forecast experiment.Forecast, count, cycle int) (*tile, error) {
	analysis, err := s.analysis(cycle, s.norm.tiling, s.norm.transform)
	if err != nil {
		return nil, err
	}
	measured, err := s.norm.gatherAs(count+1, s.norm.transform, forecast.State)
	if err != nil {
		return nil, err
	}
	vectors, err := s.tiling.gather(count+1, forecast.State)
	if err != nil {
		return nil, err
	}
	analysis.centre()
	for k := range count {
		subtract(measured.states[k], measured.states[k], measured.states[count])
	}
	products, err := s.norm.products(slices.Concat(measured.states[:count], analysis.states)...)
	n, variance := count+s.size, 0.0
	for m := count; m < n && err == nil; m++ {
		variance += products[m*n+m] / float64(s.size-1)
	}
	for k := 0; k < count && err == nil; k++ {
		factor := math.Sqrt(variance / max(products[k*n+k], math.SmallestNonzeroFloat64))
		floats.Scale(min(factor, 1e6), subtract(vectors.states[k], vectors.states[k], vectors.states[count]))
	}
	return vectors, err
}
