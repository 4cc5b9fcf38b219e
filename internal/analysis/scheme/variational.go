package scheme

import (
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
	operator *variational.Operator // of the observations that this rank owns
	sample   *variational.Sample
	separate *variational.Separate // nil without a separate ensemble

	terms        []variational.Term
	minimum      *variational.Solution // of the mean
	minimization variational.Minimization
}

func newMinimizer[T transpose.Float](p Problem, members *transpose.Tile[T]) *minimizer[T] {
	s := &minimizer[T]{local: newLocal(p), members: members}
	s.needs.Nearest = false
	s.needs.Domains = Augments(p.Filter, p.Variational.Perturbed)
	s.needs.Halo = s.needs.Domains

	// A row has its increments, and those of a spectral term. An observation has an entry for its rest,
	// and for each site around it that the taper tells apart.
	s.needs.RowBytes = int64(2 * 8 * s.analyses())
	entries := 1
	if p.Variational.StaticWeight < 1 && p.Localizer.IsLocal() {
		entries += sitesAround(p.Localizer.Localization)
	}
	s.needs.OwnedBytes = s.sumBytes(entries)
	s.budgetSeparate()
	return s
}

// sitesAround returns from how many sites an observation is usually interpolated.
func sitesAround(l grid.Localization) int {
	if l.Vertical.Cutoff > 0 {
		return 8
	}
	return 4
}

// sumBytes returns the memory of a sum with some entries. An entry has a row on its two owners and in two convolutions,
// and its places in lists.
func (s *minimizer[T]) sumBytes(entries int) int64 {
	return int64(entries*(4*8*(filter.NewTable(s.Filter).Width()+s.analyses())+300) + 500)
}

// analyses is the number that a tile gets increments of.
func (s *minimizer[T]) analyses() int {
	if s.needs.Domains {
		return 1
	}
	return s.Filter.Members
}

func (s *minimizer[T]) observed(view *obsspace.View) variational.Observed {
	return variational.Observed{View: view, Statuses: s.Statuses, Columns: s.Columns}
}

// Begin implements Sampler.
func (s *minimizer[T]) Begin(team collective.Team, owned *obsspace.Owned) (err error) {
	first, end := owned.Range()
	s.operator, err = variational.NewOperator(s.Variational, s.Grid, s.Localizer, s.observed(owned.View), first, end)
	if err := team.Agree(err); err != nil {
		return err
	}
	s.sample = variational.NewSample(s.operator, s.Filter)
	return nil
}

// Sample implements Sampler.
func (s *minimizer[T]) Sample(team collective.Team, tiles decomp.Partition) error {
	return variational.Fill(team, s.sample, tiles, s.members)
}

func (s *minimizer[T]) Background(team collective.Team, hx *obsspace.Owned) (obsspace.Background, error) {
	s.sample.FindRests(hx)
	weight, variances := s.Variational.StaticWeight, s.staticVariances(s.operator.Cells)
	if err := s.addSeparate(team, variances); err != nil {
		return nil, err
	}
	s.sample.Summarize(s.Inflation, weight, variances)
	return blended{obsspace.Ensemble{Localizer: s.Localizer}, s.sample, weight}, nil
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
	problem, used, err := variational.NewProblem(team, s.sample, s.Set, screened.Statuses)
	if err != nil {
		return order, err
	}
	if s.Checks.Variational {
		problem.Gross = s.Checks.GrossRatio()
	}
	minimum, err := s.solve(team, problem, variational.WholeEnsemble)
	if err != nil {
		return order, err
	}
	if err := s.adopt(team, minimum, used, screened); err != nil {
		return order, err
	}
	if s.analyses() == 1 {
		err = s.keep(minimum.Weights)
	} else {
		err = s.solveMembers(team, screened)
	}
	if err != nil {
		return order, err
	}
	return s.local.Prepare(team, screened, passes)
}

// adopt keeps the minimum of the mean, and rejects those of its used observations that it distrusts. Every rank calls it.
func (s *minimizer[T]) adopt(team collective.Team, minimum *variational.Solution, used []int, screened *obsspace.Screened,
) error {
	s.minimum = minimum
	s.minimization.Steps = minimum.Steps
	if !s.Checks.Variational {
		return nil
	}
	for k, trust := range minimum.Trusts {
		if trust < 0.5 {
			screened.Statuses[used[k]] = obs.Gross
		}
	}
	return screened.AnnounceAgain(team)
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
		return add(variational.SpectralTerm(team, weight, v.Spectral, s.operator, tiles))
	}
	negligible := max(min(v.Tolerance, 1e-6), 1e-16) // less is lost in rounding
	return add(variational.SeparableTerm(c, weight, s.Covariance, s.operator, statuses, negligible))
}

// solveMembers gives each member its own analysis.
func (s *minimizer[T]) solveMembers(team collective.Team, screened *obsspace.Screened) error {
	problem, used, err := variational.NewProblem(team, s.sample, s.Set, screened.Statuses)
	if err != nil {
		return err
	}
	first, end := s.operator.Range()
	draw, err := s.newPerturber(team, screened.View, first, end, used)
	for m := 0; m < s.Filter.Members && err == nil; m++ {
		problem.Noise, problem.Background = draw(m), s.sample.SumsOf(m)
		var solution *variational.Solution
		if solution, err = s.solve(team, problem, m); err == nil {
			err = s.keep(solution.Weights)
		}
	}
	return err
}

// solve fails on all ranks or none.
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
	if err == nil && !solution.Converged {
		s.minimization.Failures++
	}
	return err
}

func (s *minimizer[T]) keep(z []float64) error {
	for _, term := range s.terms {
		if err := term.Keep(z); err != nil {
			return err
		}
	}
	return nil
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
		fit, o, status := &fits[k], h.Observation(first+k), screened.Statuses[first+k]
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
