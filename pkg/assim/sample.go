package assim

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// timeSample returns the nanoseconds for each unit of cost, on one thread.
func (a *Analyzer[T]) timeSample(r *request[T], survey *planning.Survey) (float64, error) {
	config := a.config
	config.Filter.Method = scheme.ColumnMethod(config.Filter.Method)
	config.Checks, config.Parameters, config.Inflation.Additive = obs.Checks{}, nil, nil
	config.Threads, config.Memory = 1, 0
	config.Filter.Members = max(config.Filter.Members, config.Filter.Method.FewestMembers())
	if a.modes != nil {
		config.Localization = a.modes.Localization()
	}
	sampler, err := NewAnalyzer[T](a.comm, a.grid, config)
	if err != nil {
		return 0, err
	}
	return survey.TimePatches(threadShare, func(near *obs.Set, first, end int) (time.Duration, error) {
		return sampler.timePatch(Task[T]{Observations: near, Truth: r.Truth, Norm: r.Norm}, first, end)
	})
}

// timePatch analyses the columns from first to end−1 twice, with random values, and returns the better time.
func (a *Analyzer[T]) timePatch(task Task[T], first, end int) (time.Duration, error) {
	team := collective.Team{Comm: a.comm, Context: context.Background(), Threads: 1}
	r := &request[T]{Task: task, parameters: new(augment.Parameters)}
	p, err := a.plan(team, r)
	if err != nil {
		return 0, err
	}
	a.makeUp(r, first, end)
	o, err := a.prepareObservations(team, r, p)
	if err != nil {
		return 0, err
	}
	halo, err := o.Halo(team, p.InReach[0], o.order)
	if err != nil {
		return 0, err
	}
	best := time.Duration(math.MaxInt64)
	for range 2 {
		workers, _, err := a.newWorkers(r, p, o, halo)
		if err != nil {
			return 0, err
		}
		start := time.Now()
		if err := workers[0].Analyse(first, end); err != nil {
			return 0, err
		}
		best = min(best, time.Since(start))
	}
	return best, nil
}

// makeUp fills the tile of some columns with random values, and gives each H(x) a spread like its error.
func (a *Analyzer[T]) makeUp(r *request[T], first, end int) {
	random := rand.New(rand.NewPCG(1, 1))
	a.owned.MakeUp(random)
	a.tiles.shape(a.grid, r, a.config.Inflation.Adaptive > 0, first, end)
	a.tiles.members.Reset(a.grid, a.config.Filter.States(), first, end)
	values, _ := a.tiles.members.Column(first)
	for i := range values {
		values[i] = T(random.Float64())
	}
}
