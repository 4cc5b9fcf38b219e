package forecast

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
)

// start starts the forecast from a cycle, given its analysis.
func (s *session) start(ctx context.Context, cycle int, analysis *tile) (experiment.Forecast, error) {
	var (
		vectors *tile
		err     error
	)
	switch s.Start {
	case FromMembers:
		return s.StartForecast(cycle, s.members)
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
	return s.startFrom(cycle, pairs)
}

func (s *session) startFrom(cycle int, x *tile) (experiment.Forecast, error) {
	forecast, err := s.StartForecast(cycle, len(x.states))
	if err != nil {
		return nil, err
	}
	return forecast, x.scatter(s.Spread(len(x.states)), forecast.Set)
}
