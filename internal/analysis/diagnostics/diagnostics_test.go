package diagnostics

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// newCollector has three members on two columns, and a truth of 1.
func newCollector() *Collector[float64] {
	g := fixture.Line(2)
	ones := slices.Repeat([]float64{1}, g.Len())
	s := Settings[float64]{
		Grid: g, Members: new(transpose.Tile[float64]), Moments: new(transpose.Tile[float64]), Truth: ones, Norm: ones,
		NameOf: func(member int) string { return fmt.Sprint("member ", member+1) },
	}
	s.Members.Reset(g, 3, 0, 2)
	s.Moments.Reset(g, Error+1, 0, 2)
	return NewCollector(s, NewTotals(filter.Config{Members: 3}, 2, 0, true))
}

// collect measures a column whose three rows all have the given members.
func collect(d *Collector[float64], c int, prior, posterior [3]float64) error {
	column := func(x [3]float64) kernel.Matrix {
		return fixture.Matrix(slices.Repeat(x[0:1], 3), slices.Repeat(x[1:2], 3), slices.Repeat(x[2:3], 3))
	}
	values, stride := d.settings.Members.Column(c)
	kernel.Store(values, stride, column(prior))
	d.Prior(c, column(prior))
	return d.Posterior(c, column(posterior))
}

func TestMomentsAndScoresFollowTheirDefinitions(t *testing.T) {
	d := newCollector()
	if err := collect(d, 0, [3]float64{2, 6, 10}, [3]float64{2, 3, 4}); err != nil {
		t.Fatal(err)
	}
	values, stride := d.settings.Moments.Column(0)
	score := d.Totals.Scores()[0]
	got := []float64{
		values[Mean*stride], values[Spread*stride], values[Increment*stride], values[Error*stride],
		score.Forecast.RMSE, score.Forecast.Spread, score.Analysis.RMSE, score.Analysis.Spread,
	}
	if want := []float64{3, 1, -3, 2, 5, 4, 2, 1}; !floats.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got, want := d.Totals.Extents[1], (Extent{Low: 6, High: 6, Spread: 4, Increment: 3}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTheDigestDependsOnTheColumnsButNotOnTheirRanks(t *testing.T) {
	columns := [][3]float64{{1, 2, 3}, {4, 5, 7}}
	digest := func(ranks, shift int) (digest Digest) {
		fixture.OnRanks(t, ranks, func(team collective.Team) error {
			d := newCollector()
			for c := team.Rank(); c < 2; c += ranks {
				if err := collect(d, c, columns[c], columns[(c+shift)%2]); err != nil {
					return err
				}
			}
			err := d.Totals.MergeRanks(team)
			if team.Rank() == ranks-1 {
				digest = d.Totals.Digest
			}
			return err
		})
		return digest
	}
	if one := digest(1, 0); digest(2, 0) != one || digest(1, 1) == one {
		t.Error("the digest changes with the ranks, or stays when two columns are swapped")
	}
}

func TestAValueThatIsNotFiniteIsExplainedByItsPrior(t *testing.T) {
	nan, missing := math.NaN(), math.Float64frombits(MissingBits)
	blown := [3]float64{nan, nan, nan}
	if err := collect(newCollector(), 0, blown, blown); err != nil {
		t.Errorf("a mask in all members: %v", err)
	}
	if err := collect(newCollector(), 0, [3]float64{1, 2, 3}, blown); !errors.Is(err, ErrNotFinite) {
		t.Errorf("an analysis that blew up: %v", err)
	}
	err := collect(newCollector(), 0, [3]float64{1, nan, 3}, blown)
	if !strings.HasPrefix(fmt.Sprint(err), "member 2: t is NaN") {
		t.Errorf("a forecast that blew up: %v", err)
	}
	d := newCollector()
	if err := collect(d, 0, [3]float64{1, 2, missing}, blown); err != nil || d.Totals.Gaps != 3 || d.Totals.FirstGap.Member != 2 {
		t.Errorf("a mask in one member: %+v, %v", d.Totals.Counts, err)
	}
}

// With a prior variance P and a taper ρ on an error of 1, the residual is d / (1 + ρP), and the variance P / (1 + ρP).
func TestAnObservationsOwnTaperIsUndone(t *testing.T) {
	const prior, taper = 3.0, 0.4
	got := ownTaperFactor(augment.Local{Variance: prior / (1 + taper*prior), Taper: taper}) / (1 + taper*prior)
	if want := 1 / (1 + prior); math.Abs(got-want) > 1e-15 {
		t.Errorf("the residual is %v of the innovation, want %v", got, want)
	}
}
