package scheme

import (
	"errors"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/static"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A minimizer is the variational scheme. It minimizes in observation space, and each tile then adds B Hᵀ z to its
// columns. Either each member has an analysis of its own, or the mean has one and the local scheme gives the anomalies.
type minimizer[T transpose.Float] struct {
	*local
	members  *transpose.Tile[T]
	operator *variational.Operator
	sampler  *variational.Sampler[T]
	sample   *variational.Sample
	separate *variational.Separate // nil without a separate ensemble

	terms        []variational.Term
	minimum      *variational.Solution // of the mean
	minimization variational.Minimization
}

func newMinimizer[T transpose.Float](p Problem, members *transpose.Tile[T]) (*minimizer[T], error) {
	h, err := variational.NewOperator(p.Variational, p.Grid, p.Localizer, p.Set, p.Statuses, p.Columns)
	if err != nil {
		return nil, err
	}
	return minimizerOf(p, members, h), nil
}

func minimizerOf[T transpose.Float](p Problem, members *transpose.Tile[T], h *variational.Operator) *minimizer[T] {
	s := &minimizer[T]{local: newLocal(p), members: members, operator: h, sampler: variational.NewSampler[T](h)}
	s.needs.Nearest = false
	s.needs.Domains = Augments(p.Filter, p.Variational.Perturbed)
	s.needs.Halo = s.needs.Domains

	// A row has its increments, and those of a spectral term. An entry has a row
	// on its two owners and in two convolutions, and its places in lists.
	s.needs.RowBytes = int64(2 * 8 * s.analyses())
	entryBytes := 4*8*(filter.NewTable(p.Filter).Width()+s.analyses()) + 300
	s.needs.FixedBytes = int64(len(h.Entries)*entryBytes+500*len(h.Cells)) + separateBytes(p.Variational.Ensemble, h, p.Ranks)
	return s
}

// analyses is the number that a tile gets increments of.
func (s *minimizer[T]) analyses() int {
	if s.needs.Domains {
		return 1
	}
	return s.Filter.Members
}

// Sample implements Sampler.
func (s *minimizer[T]) Sample(slab grid.Slab, values []T) { s.sampler.Add(slab, values) }

// Observed implements Sampler.
func (s *minimizer[T]) Observed(owners decomp.Partition, rank int) transpose.Observed {
	s.sample = variational.NewSample(s.operator, s.Filter, owners, rank)
	return s.sample.Entries.Observed(func(int) []float64 { return s.sampler.Entries })
}

func (s *minimizer[T]) Background(team collective.Team, hx *obsspace.Owned) (obsspace.Background, error) {
	s.sample.FindRests(hx)
	first, end := s.sample.OwnSums(team.Rank())
	weight := s.Variational.StaticWeight
	variances := s.staticVariances(s.operator.Cells[first:end])
	if err := s.addSeparate(team, variances, first); err != nil {
		return nil, err
	}
	err := s.sample.Summarize(team, s.Inflation, weight, variances)
	return blended{obsspace.Ensemble{Localizer: s.Localizer}, s.sample, weight}, err
}

// blended is the ensemble's background, with the spread of the variational B.
type blended struct {
	obsspace.Ensemble
	sample *variational.Sample
	weight float64
}

func (b blended) Spread(i int, ensemble float64) (float64, error) {
	return b.sample.Spread(i, ensemble, b.weight), nil
}

// staticVariances returns those that B_static gives some sums of cells.
func (s *minimizer[T]) staticVariances(sums [][]obs.Cell) []float64 {
	if v := &s.Variational; variational.StaticShare(v) == 0 {
		return make([]float64, len(sums))
	} else if v.Spectral != nil {
		return s.Workspace.variances.Of(v.Spectral, s.Grid, sums)
	}
	var f static.Functional
	b, variances := static.New(s.Covariance, s.Grid), make([]float64, len(sums))
	for k, cells := range sums {
		f = f[:0]
		for _, c := range cells {
			f = b.Append(f, c.Term(s.Grid))
		}
		variances[k] = max(b.Between(f, f), 0)
	}
	return variances
}

// Prepare makes the analyses in observation space. That of the mean decides what is rejected.
func (s *minimizer[T]) Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition,
) (order localize.Order, err error) {
	if err := s.buildTerms(team, screened.Statuses, passes); err != nil {
		return order, err
	}
	problem, used := variational.NewProblem(s.sample, s.Set, screened.Statuses)
	if s.Checks.Variational {
		problem.Gross = s.Checks.GrossRatio()
	}
	minimum, err := s.solve(team, problem, variational.WholeEnsemble)
	if err != nil {
		return order, err
	}
	s.adopt(minimum, used, screened.Statuses)
	if s.analyses() == 1 {
		s.keep(minimum.Weights)
	} else if err := s.solveMembers(team, screened); err != nil {
		return order, err
	}
	return s.local.Prepare(team, screened, passes)
}

// adopt keeps the minimum of the mean, and rejects those of its used observations that it distrusts.
func (s *minimizer[T]) adopt(minimum *variational.Solution, used []int, statuses []obs.Status) {
	s.minimum = minimum
	s.minimization.Steps = minimum.Steps
	for k, trust := range minimum.Trusts {
		if trust < 0.5 {
			statuses[used[k]] = obs.Gross
		}
	}
}

func (s *minimizer[T]) buildTerms(team collective.Team, statuses []obs.Status, passes []decomp.Partition) error {
	v := &s.Variational
	c := variational.Correlation{
		Space: s.Grid.Space(), Localization: s.Localizer.Localization,
		Comm: team, Threads: team.Threads, Cache: new(atomic.Int64),
	}
	c.Cache.Store(v.Cache)
	add := func(term variational.Term, err error) error {
		if term != nil {
			s.terms = append(s.terms, term)
		}
		return err
	}
	if v.StaticWeight < 1 {
		if err := add(variational.EnsembleTerm(c, 1-v.StaticWeight, s.sample, statuses, s.members, s.Inflation)); err != nil {
			return err
		}
	}
	if s.separate != nil {
		if err := add(s.separate.Localize(c, statuses)); err != nil {
			return err
		}
	}
	weight := variational.StaticShare(v)
	switch {
	case weight == 0:
		return nil
	case v.Spectral != nil:
		var tiles [][2]int
		for _, pass := range passes {
			tiles = append(tiles, [2]int{pass[team.Rank()], pass[team.Rank()+1]})
		}
		return add(variational.SpectralTerm(weight, v.Spectral, s.operator, tiles), nil)
	}
	negligible := max(min(v.Tolerance, 1e-6), 1e-16) // less is lost in rounding
	return add(variational.SeparableTerm(c, weight, s.Covariance, s.operator, statuses, negligible))
}

// solveMembers gives each member its own analysis.
func (s *minimizer[T]) solveMembers(team collective.Team, screened *obsspace.Screened) error {
	problem, used := variational.NewProblem(s.sample, s.Set, screened.Statuses)
	draw, err := s.newPerturber(team, screened.View, 0, len(s.Set.Items), used)
	if err != nil {
		return err
	}
	for m := range s.Filter.Members {
		problem.Noise = draw(m)
		if problem.Background, err = s.sample.SumsOf(team, m); err != nil {
			return err
		}
		solution, err := s.solve(team, problem, m)
		if err != nil {
			return err
		}
		s.keep(solution.Weights)
	}
	return nil
}

// solve fails on all ranks or none, since all make the same sums.
func (s *minimizer[T]) solve(team collective.Team, p *variational.Problem, leftOut int) (*variational.Solution, error) {
	p.Multiply = s.multiplier(team, leftOut)
	solution, err := p.Minimize(s.limits())
	return solution, s.judge(solution, err)
}

// multiplier returns the product with H B Hᵀ, for the analysis of a member or of the whole ensemble.
func (s *minimizer[T]) multiplier(team collective.Team, leftOut int) func(out, z []float64) error {
	return func(out, z []float64) error {
		clear(out)
		for _, term := range s.terms {
			if err := term.AddProduct(out, z, leftOut); err != nil {
				return err
			}
		}
		return team.Agree(nil)
	}
}

func (s *minimizer[T]) limits() variational.Limits {
	v := &s.Variational
	return variational.Limits{Tolerance: v.Tolerance, Iterations: v.Iterations, OuterLoops: v.OuterLoops}
}

// judge takes the outcome of a minimization, and counts it if it has not converged.
func (s *minimizer[T]) judge(solution *variational.Solution, err error) error {
	switch {
	case errors.Is(err, variational.ErrIndefinite):
		return fault.Input("%w", err)
	case err == nil && !solution.Converged:
		s.minimization.Failures++
	}
	return err
}

func (s *minimizer[T]) keep(z []float64) {
	for _, term := range s.terms {
		term.Keep(z)
	}
}

func (s *minimizer[T]) Updaters(halo *obsspace.Halo, first, end int) ([]Updater, error) {
	increments := &s.Workspace.increments
	increments.Reset(s.Grid, s.analyses(), first, end)
	all, _ := increments.Column(first)
	clear(all)
	for _, term := range s.terms {
		if err := term.AddIncrements(increments); err != nil {
			return nil, err
		}
	}
	if !s.needs.Domains {
		return s.eachThread(func(*filter.Filter) Updater { return &memberIncrements{increments: increments} }), nil
	}
	updaters, err := s.local.Updaters(halo, first, end)
	for k, u := range updaters {
		updaters[k] = &meanIncrement{Updater: u, increments: increments}
	}
	return updaters, err
}

// memberIncrements adds each member's own increments. It leaves alone a row that any member masks.
type memberIncrements struct {
	increments *transpose.Tile[float64]
	stats      kernel.Stats
}

func (u *memberIncrements) Begin(c int, x kernel.Matrix) {
	u.stats.Compute(x)
	values, stride := u.increments.Column(c)
	kernel.Load(u.stats.Anomalies, values, stride)
	kernel.ClearMasked(u.stats.Anomalies, u.stats.Means())
	u.stats.Add(x, 1, u.stats.Anomalies)
}

func (*memberIncrements) Update(*localize.Domain, *augment.State) error { return nil }
func (*memberIncrements) End(kernel.Matrix)                             {}

// meanIncrement recentres the members of a local filter on the variational analysis of the mean.
type meanIncrement struct {
	Updater
	increments *transpose.Tile[float64]
	stats      kernel.Stats
	centre     []float64
}

func (u *meanIncrement) Begin(c int, x kernel.Matrix) {
	u.stats.Compute(x)
	increments, _ := u.increments.Column(c)
	u.centre = kernel.Grow(u.centre, x.Cols)
	floats.AddTo(u.centre, u.stats.Means(), increments[:x.Cols])
}

func (u *meanIncrement) End(x kernel.Matrix) { u.stats.Recentre(x, u.centre) }

func (s *minimizer[T]) Finish(screened *obsspace.Screened, fits []diagnostics.Fit) Report {
	return s.finish(s.operator, screened, fits)
}

// finish takes the fits from the minimum. The weight of an observation's
// last sum is its entry of (H B Hᵀ + R)⁻¹ d, which suffers no cancellation.
func (s *minimizer[T]) finish(h *variational.Operator, screened *obsspace.Screened, fits []diagnostics.Fit) Report {
	first, _ := screened.Range()
	for k := range fits {
		fit, o, status := &fits[k], &h.Observations[first+k], screened.Statuses[first+k]
		if status > obs.Passive || h.Cells[o.First] == nil && s.Variational.StaticWeight == 1 {
			continue
		}
		fit.Increment = o.Of(s.minimum.Sums) - fit.Mean
		if status == obs.Used && s.minimum.Converged {
			fit.ChiSquare = (o.Value - fit.Mean) * s.minimum.Weights[o.First+o.Count-1]
		}
	}
	return Report{Minimization: &s.minimization}
}
