package assim

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Variational sets up filter.Hybrid and filter.ThreeDVar, whose covariance is
//
//	B = (1 − a) C ∘ P + a B_static,
//
// with P for the ensemble's and C for the taper. The hybrid makes one analysis of the mean,
// on which it recentres the members of the LETKF. 3D-Var analyses each member by itself.
type Variational struct {
	StaticWeight float64 // a, which for 3D-Var is always 1

	// Perturbed gives each member its own analysis, of perturbed observations
	// and with the P of the other members (Hamill and Snyder 2000).
	Perturbed bool

	Spectral *covariance.Spectral // B_static; nil for Config.Covariance

	// What observations are of, where that is not a field.
	Derived []obs.Derived
	Cells   func(o *obs.Observation) []obs.Cell

	Tolerance              float64 // of the relative residual; zero means 1e-6
	Iterations, OuterLoops int     // the most; zero means 500 and 30

	// Cache is the bytes that a rank with no limit on memory may spend to find each
	// correlation only once. It changes no result. Zero means 512 MB.
	Cache int64
}

// A Minimization is how a variational analysis went.
type Minimization struct {
	Steps    []Iteration // of the analysis of the mean
	Failures int         // the analyses, of the mean or of a member, that did not converge
}

// An Iteration is the state of a minimization. The gradient is that in the space of the
// observations, in which its square is about 1 for each at the start.
type Iteration struct {
	OuterLoop, Iteration            int
	BackgroundCost, ObservationCost float64
	Gradient, Residual              float64 // the latter is relative
}

// filtersLocally reports whether the columns pass through a filter.
func (c *Config) filtersLocally() bool {
	return !c.Filter.Method.IsVariational() || c.Filter.Method == filter.Hybrid && !c.Variational.Perturbed
}

func (c *Config) completeVariational() error {
	v := &c.Variational
	v.Tolerance, v.Iterations, v.OuterLoops = cmp.Or(v.Tolerance, 1e-6), cmp.Or(v.Iterations, 500), cmp.Or(v.OuterLoops, 30)
	if c.Filter.Method == filter.ThreeDVar {
		v.StaticWeight = 1
	}
	switch {
	case !(0 <= v.StaticWeight && v.StaticWeight <= 1 && 0 < v.Tolerance && v.Tolerance < 1 && v.Iterations > 0 && v.OuterLoops > 0):
		return errors.New("the static weight and the tolerance must lie between 0 and 1, and the limits be positive")
	case v.StaticWeight > 0 && v.Spectral == nil && c.Covariance == nil:
		return errors.New("a static weight needs a static covariance")
	case v.Perturbed && c.Filter.Members < 2, v.Perturbed && v.StaticWeight < 1 && c.Filter.Members < 3:
		return errors.New("there are too few members to perturb, and to leave each out of its covariance")
	case v.StaticWeight < 1 && c.isLocal() && c.Localization.Taper == grid.NoTaper:
		return errors.New("the hybrid needs a taper, since a sharp cutoff leaves no valid covariance")
	case slices.ContainsFunc(c.Classes, func(class Class) bool { return class.Cutoff > 0 || class.Updates != nil }):
		return errors.New("a variational analysis has one covariance, so its classes of observation can have no cutoffs and no limits")
	case c.Filter.Method == filter.ThreeDVar && c.Checks.Buddy > 0:
		return errors.New("3dvar has no buddy check; its variational check does that")
	}
	return nil
}

// minimizing is what a variational analysis keeps between its steps.
type minimizing struct {
	observed
	parts        []part
	minimum      *variational.Solution // of the mean
	minimization *Minimization
}

// analyses is the number that the tiles get increments of.
func (c *Config) analyses() int {
	if c.filtersLocally() {
		return 1
	}
	return c.Filter.Members
}

// wholeEnsemble stands for a member where none is left out.
const wholeEnsemble = -1

// minimize makes the analyses in the space of the observations. That of the mean decides what is rejected.
func (a *analysis[T]) minimize() error {
	if err := a.buildParts(); err != nil {
		return err
	}
	problem, used := a.problem()
	if a.config.Checks.Variational {
		problem.Gross = a.config.Checks.GrossRatio()
	}
	solution, err := a.solve(problem, wholeEnsemble)
	if err != nil {
		return err
	}
	for k, trust := range solution.Trusts {
		if trust < 0.5 {
			a.statuses[used[k]] = obs.Gross
		}
	}
	for _, s := range solution.Steps {
		a.minimization.Steps = append(a.minimization.Steps, Iteration(s))
	}
	a.minimum = solution
	if a.config.analyses() == 1 {
		a.keep(solution)
		return nil
	}
	return a.solveMembers()
}

func (a *analysis[T]) solveMembers() error {
	problem, used := a.problem()
	members, mean := a.config.Filter.Members, make([]float64, len(used))
	correlated := a.correlatedPerturbations()
	draw := func(member int, visit func(k int, noise float64)) {
		var (
			stream keyed.Stream
			given  []float64
		)
		if correlated != nil {
			given = correlated(member)
		}
		for k := 0; k < len(used) && a.config.Variational.Perturbed; k++ {
			if given != nil && !math.IsNaN(given[used[k]]) {
				visit(k, given[used[k]])
			} else {
				visit(k, stream.At(a.config.Seed, keyed.Perturbation, a.Cycle, used[k]*members+member).NormFloat64())
			}
		}
	}
	for m := range members {
		draw(m, func(k int, noise float64) { mean[k] += noise / float64(members) })
	}
	problem.Noise = make([]float64, len(used))
	for m := range members {
		draw(m, func(k int, noise float64) { problem.Noise[k] = noise - mean[k] })
		var err error
		if problem.Background, err = a.sumsOf(m); err != nil {
			return err
		}
		solution, err := a.solve(problem, m)
		if err != nil {
			return err
		}
		a.keep(solution)
	}
	return nil
}

func (a *analysis[T]) keep(s *variational.Solution) {
	for _, p := range a.parts {
		p.keep(s.Weights)
	}
}

// problem returns that of the mean, and the observations that it has.
func (a *analysis[T]) problem() (p *variational.Problem, used []int) {
	p, set := &variational.Problem{Background: a.means, Variances: a.variances}, a.Observations
	for i := 0; i < len(set.Items); {
		report, first := set.ReportOf(i), len(used)
		for ; i < report.First+report.Count; i++ {
			if a.statuses[i] == obs.Used {
				used, p.Observations = append(used, i), append(p.Observations, a.functions[i])
			}
		}
		if kept := used[first:]; len(kept) > 1 && report.IsCorrelated() {
			p.Reports = append(p.Reports, correlatedErrorsOf(set, report, kept, first))
		}
	}
	return p, used
}

// correlatedErrorsOf describes the used observations of a report, which start at a place among all that are used.
func correlatedErrorsOf(set *obs.Set, report obs.Report, used []int, place int) variational.Report {
	r := variational.Report{First: place, Count: len(used)}
	if whitening.IsLong(report, len(used)) {
		r.Root = func(trusts []float64) (whitening.Root, error) {
			return whitening.NewRecursion(set, report, used, trusts)
		}
		return r
	}
	for _, i := range used {
		for _, j := range used {
			r.Correlation = append(r.Correlation, set.Correlation(report, i, j))
		}
	}
	// A given diagonal that is 1 but for rounding stays, since the bits of a result must never change.
	for k := 0; k < len(used) && report.Decay == nil; k++ {
		if given := report.Correlation[(used[k]-report.First)*(report.Count+1)]; math.Abs(given-1) < 1e-12 {
			r.Correlation[k*(len(used)+1)] = given
		}
	}
	return r
}

// solve fails on all ranks or none, since all make the same sums.
func (a *analysis[T]) solve(p *variational.Problem, leftOut int) (*variational.Solution, error) {
	p.Multiply = func(out, z []float64) error {
		clear(out)
		for _, part := range a.parts {
			if err := part.addProduct(out, z, leftOut); err != nil {
				return err
			}
		}
		return a.agree()
	}
	v := &a.config.Variational
	solution, err := p.Minimize(variational.Limits{Tolerance: v.Tolerance, Iterations: v.Iterations, OuterLoops: v.OuterLoops})
	switch {
	case errors.Is(err, variational.ErrIndefinite):
		return nil, fault.Input("%w", err)
	case err == nil && !solution.Converged:
		a.minimization.Failures++
	}
	return solution, err
}

// fitAnalysis tells the observations of this rank what the minimum makes of them. The weight of an
// observation's last sum is its entry of (H B Hᵀ + R)⁻¹ d, which suffers no cancellation.
func (a *analysis[T]) fitAnalysis() {
	for k := range a.fits {
		i := a.table.Owners[a.comm.Rank()] + k
		fit, f := &a.fits[k], &a.functions[i]
		if a.statuses[i] > obs.Passive || a.cells[f.First] == nil && a.config.Variational.StaticWeight == 1 {
			continue
		}
		fit.Increment = f.Of(a.minimum.Sums) - fit.Mean
		if a.statuses[i] == obs.Used && a.minimum.Converged {
			fit.ChiSquare = (f.Value - fit.Mean) * a.minimum.Weights[f.First+f.Count-1]
		}
	}
}

// findIncrements fills the tile of them.
func (a *analysis[T]) findIncrements() error {
	first, end := a.tiles.members.Range()
	a.tiles.increments.Reset(a.grid, a.config.analyses(), first, end)
	all, _ := a.tiles.increments.Column(first)
	clear(all)
	for _, p := range a.parts {
		if err := p.addIncrements(); err != nil {
			return err
		}
	}
	return nil
}

// addIncrements is update for a variational analysis. It leaves alone a row that any member masks.
func (w *worker[T]) addIncrements(c int) error {
	increments, stride := w.analysis.tiles.increments.Column(c)
	if w.moments(); !w.analysis.config.filtersLocally() {
		kernel.Load(w.anomalies, increments, stride)
		kernel.ClearMasked(w.anomalies, w.stats.Row(0))
		w.add(1, w.anomalies)
		return nil
	}
	w.centre = append(w.centre[:0], w.stats.Row(0)...)
	floats.Add(w.centre, increments[:len(w.centre)])
	err := w.update(c)
	w.recentre()
	return err
}
