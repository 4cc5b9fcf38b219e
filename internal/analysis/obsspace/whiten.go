package obsspace

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Colouring says which reports a table keeps as they are, and not whitened.
type Colouring int

// The colourings.
const (
	NoneColoured       Colouring = iota
	CorrelatedColoured           // for local domains that taper a report's levels differently, and so whiten it themselves
	AllColoured                  // for a scheme that adds R to its covariances itself
)

// Keeps reports whether a report stays coloured.
func (c Colouring) Keeps(r obs.Report) bool {
	return c == AllColoured || c == CorrelatedColoured && r.IsCorrelated()
}

// Perturbations are the random numbers that the members add to the observations in one analysis.
type Perturbations struct {
	Seed    uint64
	Cycle   int
	Space   grid.Space
	Classes []localize.Class
}

// CorrelatedErrors returns a function that draws an error of unit variance for each observation of a class
// with correlated errors, and NaN for any other. It returns nil if no class has such errors.
func CorrelatedErrors(space grid.Space, set *obs.Set, classes []localize.Class, threads int) func(*rand.Rand) []float64 {
	var byClass []covariance.Correlation
	for _, class := range classes {
		byClass = append(byClass, class.Errors)
	}
	return covariance.Errors(space, set, byClass, threads)
}

// Correlated returns a function that draws a member's CorrelatedErrors for the observations from first to end−1,
// or nil if no class has such errors. Unless the view is whole, the range must be this rank's own observations.
// Every rank calls Correlated, and draws the errors of all observations in those classes.
func (v *View) Correlated(team collective.Team, p Perturbations, first, end int) (func(member int) []float64, error) {
	isCorrelated := func(class localize.Class) bool { return class.Errors != nil }
	if !slices.ContainsFunc(p.Classes, isCorrelated) {
		return nil, nil //nolint:nilnil // to have no such errors is no failure
	}
	var own []int32
	for i := first; i < end; i++ {
		if isCorrelated(p.Classes[v.Set.Items[i].Class]) {
			own = append(own, int32(i))
		}
	}
	all, err := v.onEveryRank(team, own)
	if err != nil {
		return nil, err
	}
	draw := CorrelatedErrors(p.Space, all.Set, p.Classes, team.Threads)
	return func(member int) []float64 {
		drawn := draw(keyed.New(p.Seed, keyed.CorrelatedPerturbation, p.Cycle, member))
		errors := slices.Repeat([]float64{math.NaN()}, end-first)
		for _, i := range own {
			errors[int(i)-first] = drawn[all.Find(v.Number(int(i)))]
		}
		return errors
	}, nil
}

// Whiten makes the errors of this rank's used observations independent and of unit variance, and perturbs the
// observations if the filter does. It then gives some reports their colour back. Every rank calls it.
func (s *Screened) Whiten(team collective.Team, p Perturbations, colouring Colouring) error {
	var (
		factorer whitening.Factorer
		stream   keyed.Stream
		rows     [][]float64
	)
	first, _ := s.Range()
	correlated, err := s.ownCorrelated(team, p)
	if err != nil {
		return err
	}
	return team.Agree(s.EachReport(func(report obs.Report, used []int) error {
		root, err := factorer.Factor(s.Set, report, used)
		if err != nil {
			return fault.Input("the report at observation %d: %w", s.Number(report.First)+1, err)
		}
		rows = rows[:0]
		for _, i := range used {
			rows = append(rows, s.Table.Row(s.Row(i)))
		}
		root.Whiten(rows)
		for _, i := range used {
			if correlated != nil && !math.IsNaN(correlated[0][i-first]) {
				s.Table.Perturb(s.Row(i), &drawn{correlated, i - first})
			} else {
				s.Table.Perturb(s.Row(i), stream.At(p.Seed, keyed.Perturbation, p.Cycle, s.Number(i)))
			}
		}
		if colouring.Keeps(report) {
			root.Colour(rows)
		}
		return nil
	}))
}

// ownCorrelated returns each member's correlated perturbations of this rank's observations, or nil if there are none.
func (s *Screened) ownCorrelated(team collective.Team, p Perturbations) (byMember [][]float64, _ error) {
	if !s.config.Method.Perturbs() {
		return nil, nil
	}
	draw, err := s.Correlated(team, p, s.first, s.end)
	for m := 0; m < s.config.Members && draw != nil; m++ {
		byMember = append(byMember, draw(m))
	}
	return byMember, err
}

// drawn hands out the perturbations of one observation that have been drawn already, member by member.
type drawn struct {
	byMember    [][]float64
	observation int
}

func (d *drawn) NormFloat64() float64 {
	x := d.byMember[0][d.observation]
	d.byMember = d.byMember[1:]
	return x
}
