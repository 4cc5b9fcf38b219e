package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// detail is the experiment of section 4b: a field like moisture, observed densely in a region where the taper is near 1.
// Half its variance has the paper's length scale, and half is independent from point to point.
type detail struct {
	Width   float64 // of the region, in metres
	Scale   float64 // of the taper
	Error   float64 // of an observation
	Members int
	Counts  []int // of observations
	Cases   int   // for each seed
}

// A region is a line of points that are all observed.
type region struct {
	grid       *grid.Grid
	covariance *covariance.Separable
	noise      covariance.Noise
}

func (p *lorenc02) region(points int) (r region, err error) {
	mesh, err := grid.NewLonLat([]float64{0}, floats.Span(make([]float64, points), 0, p.Detail.Width/degree))
	if err != nil {
		return r, err
	}
	if r.grid, err = grid.New(grid.Field{Name: "q", Mesh: mesh}); err != nil {
		return r, err
	}
	smooth, rough := covariance.Gaussian.Of(p.Length), covariance.White.Of(p.Length)
	r.covariance = &covariance.Separable{
		Correlation: func(chord float64) float64 { return (smooth(chord) + rough(chord)) / 2 },
		Vertical:    map[string][]float64{"q": {1}},
	}
	r.noise, err = r.covariance.Noise(r.grid, 1)
	return r, err
}

// draw returns an ensemble, and observations of a truth with the same distribution.
func (r region) draw(seed uint64, number, size int, errorStd float64) (members [][]float64, observations []obs.Observation) {
	random := keyed.New(seed, keyed.FirstGuess, r.grid.Len(), number)
	members = drawMembers(r.noise, r.grid.Len(), size+1, random)
	for i, truth := range members[size] {
		o := obs.Observation{Point: r.grid.Fields()[0].Mesh.At(i), Variable: "q", Error: errorStd}
		o.Value = truth + errorStd*random.NormFloat64()
		observations = append(observations, o)
	}
	return members[:size], observations
}

// The methods that fit the detail. At one time, 4D-Var is 3D-Var.
var fitters = []struct {
	name   string
	method filter.Method
}{{"EnKF", filter.EnSRF}, {"variational, with the static B", filter.ThreeDVar}, {"hybrid", filter.Hybrid}}

// misfits returns, for each of the fitters, the rms distance of its mean from the observations, over their error.
func (p *lorenc02) misfits(ctx context.Context, r region, seed uint64) ([]float64, error) {
	d, misfits := &p.Detail, make([]float64, len(fitters))
	for k, fitter := range fitters {
		config := assim.Config{Filter: filter.Config{Method: fitter.method, Members: d.Members}, Covariance: r.covariance}
		config.Variational.StaticWeight = 0.5
		if fitter.method.Traits().Localizes {
			config.Localization = p.localization(d.Scale)
		}
		a, err := newLoneAnalyzer(r.grid, config)
		if err != nil {
			return nil, err
		}
		for number := range d.Cases {
			members, observations := r.draw(seed, number, d.Members, d.Error)
			_, moments, err := a.analyse(ctx, members, observations...)
			if err != nil {
				return nil, err
			}
			for i, o := range observations {
				misfit := (o.Value - moments[assim.MomentMean][i]) / o.Error
				misfits[k] += misfit * misfit
			}
		}
		misfits[k] = math.Sqrt(misfits[k] / float64(d.Cases*r.grid.Len()))
	}
	return misfits, nil
}

// fitDetail has each method fit more and more observations in one region.
func (p *lorenc02) fitDetail(ctx context.Context, s *study) error {
	d := &p.Detail
	misfits := make([][]estimate, len(fitters)) // by method, and then by count
	for _, count := range d.Counts {
		r, err := p.region(count)
		if err != nil {
			return err
		}
		bySeed, err := eachSeed(s, p.Seeds, func(seed uint64) ([]float64, error) { return p.misfits(ctx, r, seed) })
		if err != nil {
			return err
		}
		for k, draws := range transposed(bySeed) {
			misfits[k] = append(misfits[k], meanOf(draws))
		}
	}
	d.judge(s, misfits[0], misfits[1], misfits[2])

	counts := asFloats(d.Counts)
	chart := figure.Chart{
		Title:  fmt.Sprintf("The fit of %d members", d.Members),
		X:      figure.Axis{Label: "observations in the region", Log: true, Ticks: counts},
		Y:      figure.Axis{Label: "rms misfit over the observations' error", FromZero: true},
		Series: []figure.Series{figure.ReferenceLine("their error", 1, counts[0], last(counts))},
	}
	for k, fitter := range fitters {
		values := each(misfits[k], func(e estimate) float64 { return e.value })
		line := figure.Series{Name: fitter.name, X: counts, Y: values, Colour: k, Style: figure.Marked}
		chart.Series = append(chart.Series, line)
	}
	caption := fmt.Sprintf("The region is %g km wide, and the taper is %.3f or more within it. "+
		"The members are drawn from the true covariance, which is also the static B.", d.Width/1e3, p.taper(d.Scale, d.Width))
	s.showNamed("detail", "Section 4b: the fit to detailed observations", caption, chart.Draw())
	return nil
}

func (d *detail) judge(s *study, ensemble, static, hybrid []estimate) {
	beyond := slices.IndexFunc(d.Counts, func(count int) bool { return count > d.Members })
	const format = "a misfit of %.2f times the error for %d observations"
	s.judge(claim{
		where: "Section 4b",
		says:  "Where the taper is close to 1, the EnKF cannot fit more than N observations (to within their error)",
		holds: allAbove(1, ensemble[beyond:]...),
		measured: fmt.Sprintf("with N = %d, "+format+", and %.2f for %d",
			d.Members, ensemble[beyond], d.Counts[beyond], last(ensemble), last(d.Counts)),
	})
	s.judge(claim{
		where:    "Table 2",
		says:     "A variational analysis and the hybrid fit them all",
		holds:    allBelow(1, slices.Concat(static, hybrid)...),
		measured: fmt.Sprintf(format+", and %.2f in the hybrid", last(static), last(d.Counts), last(hybrid)),
	})
	s.check(claim{
		where:    "Section 4b",
		says:     "The EnKF does fit fewer than N observations",
		holds:    allBelow(1, ensemble[:beyond]...),
		measured: fmt.Sprintf(format, ensemble[beyond-1], d.Counts[beyond-1]),
	})
}

// degeneracy counts the degrees of freedom of an unlocalized ensemble, after more and more perfect observations.
func (p *lorenc02) degeneracy(ctx context.Context, s *study) error {
	const size, perfect = 10, 1e-9
	r, err := p.region(2 * size)
	if err != nil {
		return err
	}
	config := assim.Config{Filter: filter.Config{Method: filter.EnSRF, Members: size}, Localization: p.localization(math.Inf(1))}
	bySeed, err := eachSeed(s, p.Seeds, func(seed uint64) (ranks []int, err error) {
		members, observations := r.draw(seed, 0, size, perfect)
		ranks = append(ranks, degreesOfFreedom(members))
		for _, o := range observations[:size-1] {
			if members, err = analyseOnce(ctx, r.grid, config, members, o); err != nil {
				return nil, err
			}
			ranks = append(ranks, degreesOfFreedom(members))
		}
		return ranks, nil
	})
	if err != nil {
		return err
	}
	holds := true
	for _, ranks := range bySeed {
		for k := 1; k < len(ranks); k++ {
			holds = holds && ranks[k] == ranks[k-1]-1
		}
	}
	s.judge(claim{
		where:    "Appendix A",
		says:     "Without the Schur product, each perfect observation removes a degree of freedom from the ensemble",
		holds:    certainly(holds),
		measured: fmt.Sprintf("%d members have %s after 0 to %d observations", size, list(bySeed[0]), size-1),
	})
	return nil
}

// degreesOfFreedom returns the rank of the differences between some members whose spread was 1.
func degreesOfFreedom(members [][]float64) (rank int) {
	differences := mat.NewDense(len(members), len(members[0]), nil)
	for m, member := range members {
		floats.SubTo(differences.RawRowView(m), member, members[0])
	}
	var svd mat.SVD
	svd.Factorize(differences, mat.SVDNone)
	return floats.Count(func(value float64) bool { return value > 1e-6 }, svd.Values(nil))
}
