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

// Correlated returns each member's draw of CorrelatedErrors, or nil.
func (p Perturbations) Correlated(set *obs.Set, threads int) func(member int) []float64 {
	draw := CorrelatedErrors(p.Space, set, p.Classes, threads)
	if draw == nil {
		return nil
	}
	return func(member int) []float64 {
		return draw(keyed.New(p.Seed, keyed.CorrelatedPerturbation, p.Cycle, member))
	}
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
	correlated := s.ownCorrelated(p, team.Threads)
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
func (s *Screened) ownCorrelated(p Perturbations, threads int) (byMember [][]float64) {
	if !s.config.Method.Perturbs() {
		return nil
	}
	draw := p.Correlated(s.Set, threads)
	for m := 0; m < s.config.Members && draw != nil; m++ {
		byMember = append(byMember, slices.Clone(draw(m)[s.first:s.end]))
	}
	return byMember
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
