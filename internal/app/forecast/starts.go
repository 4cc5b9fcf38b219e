package forecast

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// launch starts the forecast from a cycle, given its analysis.
func (s *session) launch(ctx context.Context, cycle int, analysis *tile) (experiment.Flight, error) {
	var (
		vectors *tile
		err     error
	)
	switch s.Start {
	case FromMembers:
		return s.Launch(cycle, s.members)
	case FromSingular:
		vectors, err = s.singularVectors(ctx, cycle)
	case FromBred:
		vectors, err = s.bredVectors(ctx, cycle)
	}
	if err != nil {
		return nil, err
	}
	pairs, mean := s.tiling.newTile(s.members), analysis.mean()
	for m, state := range pairs.states {
		for r, v := range vectors.states[m/2] {
			state[r] = mean[r] + float64(1-2*(m%2))*v
		}
	}
	return s.launchFrom(cycle, pairs)
}

func (s *session) launchFrom(cycle int, x *tile) (experiment.Flight, error) {
	forecast, err := s.Launch(cycle, len(x.states))
	if err != nil {
		return nil, err
	}
	return forecast, x.scatter(decomp.Even(len(x.states), s.Size()), forecast.Set)
}
