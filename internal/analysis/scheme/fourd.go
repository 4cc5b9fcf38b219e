package scheme

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A windowMinimizer is the variational scheme of 4D-Var. The adjoint spreads each observation over the whole state,
// so its minimizer has the identity for H: that gives products with B, and adds B λ to the tiles.
//
// The ranks share those products. Each runs the tangent linear and the adjoint for itself.
type windowMinimizer[T transpose.Float] struct {
	*minimizer[T]
	window *variational.WindowOperator
	mean   []float64        // of the members
	values decomp.Partition // of the state: those that each rank has in a product with B
}

func newWindowMinimizer[T transpose.Float](p Problem, members *transpose.Tile[T]) *windowMinimizer[T] {
	s := &windowMinimizer[T]{minimizer: newMinimizer(p, members)}
	s.needs.FixedBytes += s.sumBytes(1) * int64(p.Grid.Len())
	return s
}

// Begin implements Sampler.
func (s *windowMinimizer[T]) Begin(team collective.Team, owned *obsspace.Owned) (err error) {
	s.values = decomp.Even(s.Grid.Len(), team.Size())
	first, end := s.values.Range(team.Rank())
	s.operator = variational.NewIdentity(s.Grid, s.Localizer, first, end)
	s.sample = variational.NewSample(s.operator, s.Filter)
	s.window, err = variational.NewWindowOperator(s.Variational, s.Grid, s.Localizer, s.observed(owned.View), s.Window)
	return team.Agree(err)
}

// ownValues returns this rank's part of a state.
func (s *windowMinimizer[T]) ownValues(state []float64) []float64 {
	first, end := s.operator.Range()
	return state[first:end]
}

func (s *windowMinimizer[T]) Background(team collective.Team, _ *obsspace.Owned) (_ obsspace.Background, err error) {
	weight := s.Variational.StaticWeight
	s.sample.Summarize(s.Inflation, weight, make([]float64, len(s.operator.Cells)))
	if s.mean, err = collective.AllGather(team, s.values, s.sample.Means); err != nil {
		return nil, err
	}
	b := evolved{Ensemble: obsspace.Ensemble{Localizer: s.Localizer}, weight: weight}
	b.static = make([]float64, len(s.Set.Items))
	if weight == 0 {
		return b, nil
	}
	return b, team.Agree(s.drawVariances(team, b.static))
}

// evolved is the ensemble's background, with the spread that the model makes of the variational B.
type evolved struct {
	obsspace.Ensemble
	weight float64
	static []float64 // the variance of each observation's H(x) under B_static
}

func (b evolved) Spread(i int, ensemble float64) (float64, error) {
	return math.Sqrt((1-b.weight)*nan.Or(ensemble*ensemble, 0) + b.weight*b.static[i]), nil
}

// varianceDraws find a standard deviation to 1/√(2 × 16), or about 18%, at the cost of 8 iterations.
const varianceDraws = 16

// drawVariances estimates the diagonal of G B_static Gᵀ, by taking draws through the tangent linear.
func (s *windowMinimizer[T]) drawVariances(team collective.Team, variances []float64) error {
	g, err := s.window.Linearize(s.Window.OfMean(), slices.Clone(s.mean))
	if err != nil {
		return s.ofWindow(err)
	}
	noise, err := s.staticNoise(team.Threads)
	if err != nil {
		return err
	}
	changes := make([][]float64, varianceDraws)
	err = team.For(varianceDraws, func(_, k int) error {
		draw := make([]float64, s.Grid.Len())
		noise(draw, keyed.New(s.Seed, keyed.VarianceDraw, s.Cycle, k))
		changes[k] = g.Changes(draw)
		return nil
	})
	for _, each := range changes {
		for i, change := range each {
			variances[i] += change * change / varianceDraws
		}
	}
	return err
}

func (s *windowMinimizer[T]) staticNoise(threads int) (_ covariance.Noise, err error) {
	if b := s.Variational.Spectral; b != nil {
		return b.AddNoise, nil
	}
	if s.Workspace.noise == nil {
		s.Workspace.noise, err = s.Covariance.Noise(s.Grid, threads)
	}
	return s.Workspace.noise, err
}

// ofWindow says where an error of the model has happened.
func (s *windowMinimizer[T]) ofWindow(err error) error {
	return fmt.Errorf("%s, in the window of cycle %d: %w", s.Filter.Method, s.Cycle, err)
}

// Prepare makes the analyses of the window's start. That of the mean decides what is rejected.
func (s *windowMinimizer[T]) Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition,
) (order localize.Order, err error) {
	if err := s.buildTerms(team, slices.Repeat([]obs.Status{obs.Used}, s.Grid.Len()), passes); err != nil {
		return order, err
	}
	spreads := make([]float64, len(screened.Priors))
	for k, prior := range screened.Priors {
		spreads[k] = prior.Spread
	}
	if spreads, err = collective.AllGather(team, screened.Owners, spreads); err != nil {
		return order, err
	}
	problem, used, err := variational.NewWindowProblem(s.window, spreads, s.Set, screened.Statuses)
	if err != nil {
		return order, err
	}
	problem.Start, problem.Model = s.mean, s.Window.OfMean()
	if s.Checks.Variational {
		problem.Gross = s.Checks.GrossRatio()
	}
	minimum, lambda, err := s.solveWindow(team, problem, variational.WholeEnsemble)
	if err != nil {
		return order, err
	}
	if err := s.adopt(team, minimum, used, screened); err != nil {
		return order, err
	}
	if s.analyses() == 1 {
		err = s.keep(s.ownValues(lambda))
	} else {
		err = s.solveEachWindow(team, spreads, screened)
	}
	if err != nil {
		return order, err
	}
	return s.local.Prepare(team, screened, passes)
}

// solveEachWindow gives each member its own analysis, with its own model.
func (s *windowMinimizer[T]) solveEachWindow(team collective.Team, spreads []float64, screened *obsspace.Screened) error {
	problem, used, err := variational.NewWindowProblem(s.window, spreads, s.Set, screened.Statuses)
	if err != nil {
		return err
	}
	draw, err := s.newPerturber(team, screened.View, 0, len(s.Set.Items), used)
	if err != nil {
		return err
	}
	for m := range s.Filter.Members {
		problem.Noise, problem.Model = draw(m), s.Window.RunnerOf(m)
		if problem.Start, err = collective.AllGather(team, s.values, s.sample.SumsOf(m)); err != nil {
			return err
		}
		_, lambda, err := s.solveWindow(team, problem, m)
		if err != nil {
			return err
		}
		if err := s.keep(s.ownValues(lambda)); err != nil {
			return err
		}
	}
	return nil
}

// solveWindow fails on all ranks or none, since all run the same model and make the same sums.
func (s *windowMinimizer[T]) solveWindow(team collective.Team, p *variational.WindowProblem, leftOut int,
) (_ *variational.Solution, lambda []float64, _ error) {
	multiply := s.multiplier(team, leftOut)
	p.Covariance = func(out, state []float64) error {
		if err := multiply(s.ownValues(out), s.ownValues(state)); err != nil {
			return err
		}
		all, err := collective.AllGather(team, s.values, s.ownValues(out))
		copy(out, all)
		return err
	}
	solution, lambda, err := p.Minimize(s.limits())
	if err := s.judge(solution, err); err != nil {
		return nil, nil, s.ofWindow(err)
	}
	return solution, lambda, nil
}

func (s *windowMinimizer[T]) Finish(screened *obsspace.Screened, fits []diagnostics.Fit) Report {
	return s.finish(s.window.Operator, screened, fits)
}
