package reproduce

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/correlate"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// height is the name of the field in Figures 1 to 4.
const height = "x"

func (p *lorenc02) heightCovariance() *covariance.Separable {
	return &covariance.Separable{Correlation: covariance.Gaussian.Of(p.Length), Vertical: map[string][]float64{height: {1}}}
}

// A meridian is a line from an observation at the north pole to the south pole. All
// is symmetric about the axis, so each of its points stands for a ring of the globe.
type meridian struct {
	grid           *grid.Grid
	noise          covariance.Noise
	distance, area []float64 // the latter as a share of the globe's
	truth          []float64 // the covariance with the pole
}

func (p *lorenc02) meridian() (m meridian, err error) {
	// The steps are half a degree as far as the covariance reaches, and then wider.
	var latitudes []float64
	for angle := 0.0; angle < 180; angle += max(0.5, angle/20-0.5) {
		latitudes = append(latitudes, 90-angle)
		m.distance = append(m.distance, angle*degree)
		lengths := angle * degree / p.Length
		m.truth = append(m.truth, math.Exp(-lengths*lengths/2))
	}
	edge := func(k int) float64 {
		if k == 0 || k == len(latitudes) {
			return float64(1 - 2*min(k, 1))
		}
		return math.Sin((latitudes[k-1] + latitudes[k]) * math.Pi / 360)
	}
	for k := range latitudes {
		m.area = append(m.area, (edge(k)-edge(k+1))/2)
	}
	mesh, err := grid.NewLonLat([]float64{0}, latitudes)
	if err == nil {
		m.grid, err = grid.New(grid.Field{Name: height, Mesh: mesh})
	}
	if err == nil {
		m.noise, err = p.heightCovariance().Noise(m.grid, 1)
	}
	return m, err
}

func (m meridian) draw(seed uint64, size, number int) [][]float64 {
	return drawMembers(m.noise, len(m.distance), size, keyed.New(seed, keyed.Illustration, size, number))
}

func drawMembers(noise covariance.Noise, length, size int, random *rand.Rand) [][]float64 {
	members := make([][]float64, size)
	for k := range members {
		members[k] = make([]float64, length)
		noise(members[k], random)
	}
	return members
}

// polarGain returns the gain for a perfect observation of the height at the pole, which is a state's first value.
// It is the increment for an innovation of 1.
func polarGain(ctx context.Context, a loneAnalyzer, members [][]float64) ([]float64, error) {
	o := obs.Observation{Point: grid.Point{Lat: 90}, Variable: height, Value: 1, Error: 1e-6}
	for _, member := range members {
		o.Value += member[0] / float64(len(members))
	}
	_, moments, err := a.analyse(ctx, members, o)
	if err != nil {
		return nil, err
	}
	return moments[assim.MomentIncrement], nil
}

// change returns the change that a gain makes to the global mean variance, by the paper's equation 12.
func (m meridian) change(gain []float64) (change float64) {
	for k, g := range gain {
		change += m.area[k] * (g*g - 2*g*m.truth[k])
	}
	return change
}

// taper returns the localization's weight at a distance in metres.
func (p *lorenc02) taper(scale, distance float64) float64 {
	var sphere grid.Space
	ends := []grid.Place{sphere.Place(grid.Point{}), sphere.Place(grid.Point{Lon: distance / degree})}
	return p.localization(scale).Among(nil, sphere, ends)[1]
}

// changes returns the mean over many ensembles for each scale, and then for no localization.
func (p *lorenc02) changes(ctx context.Context, m meridian, seed uint64, size int) ([]float64, error) {
	var analyzers []loneAnalyzer
	for _, scale := range append(slices.Clone(p.Scales), math.Inf(1)) {
		config := assim.Config{Filter: filter.Config{Method: filter.EnSRF, Members: size}, Localization: p.localization(scale)}
		a, err := newLoneAnalyzer(m.grid, config)
		if err != nil {
			return nil, err
		}
		analyzers = append(analyzers, a)
	}
	changes := make([]float64, len(analyzers))
	for number := range p.Ensembles {
		members := m.draw(seed, size, number)
		for k, a := range analyzers {
			gain, err := polarGain(ctx, a, members)
			if err != nil {
				return nil, err
			}
			changes[k] += m.change(gain) / float64(p.Ensembles)
		}
	}
	return changes, nil
}

// bestScale returns where a parabola through the least of the changes and its two neighbours is lowest.
func (p *lorenc02) bestScale(changes []float64) float64 {
	k := min(max(floats.MinIdx(changes[:len(p.Scales)]), 1), len(p.Scales)-2)
	x, y := p.Scales[k-1:k+2], changes[k-1:k+2]
	before, after := (y[1]-y[0])/(x[1]-x[0]), (y[2]-y[1])/(x[2]-x[1]) // the slopes halfway between the scales
	return (x[0]+x[1])/2 - before*(x[2]-x[0])/2/(after-before)
}

// samples draws the covariances with the pole of some ensembles of 100, times a taper.
func (p *lorenc02) samples(s *study, title string, m meridian, taper func(distance float64) float64, more ...figure.Series,
) figure.Figure {
	chart := figure.Chart{
		Title: title,
		X:     figure.Axis{Label: "distance", Units: "km", Max: 3000},
		Y:     figure.Axis{Label: "covariance", Min: -0.4, Max: 1.3},
	}
	kilometres := floats.ScaleTo(make([]float64, len(m.distance)), 1e-3, m.distance)
	for number := range 8 {
		sample := correlate.Sample{Grid: m.grid, Source: &assim.States{Values: m.draw(uint64(s.Seed), 100, number)}, End: 100}
		level, _ := sample.Level(0, 0) // it is in memory
		series := figure.Series{X: kilometres, Colour: figure.SkyBlue}
		if number == 0 { // one entry in the legend serves all
			series.Name = "ensembles of 100"
		}
		for k, d := range m.distance {
			series.Y = append(series.Y, taper(d)*stat.Covariance(level.At(0), level.At(k), nil))
		}
		chart.Series = append(chart.Series, series)
	}
	for _, series := range append(more, figure.Series{Name: "the true covariance", Y: m.truth, Colour: figure.Black}) {
		series.X = kilometres
		chart.Series = append(chart.Series, series)
	}
	return chart.Draw()
}

// sampling measures the harm of sampling noise, for Figures 1 to 3. It returns the best taper's scale for each size.
func (p *lorenc02) sampling(ctx context.Context, s *study) ([]float64, error) {
	m, err := p.meridian()
	if err != nil {
		return nil, err
	}
	var changes [][][]float64  // by size, seed and scale
	var bestScales [][]float64 // by size and seed
	for _, size := range p.Sizes {
		bySeed, err := eachSeed(s, p.Seeds, func(seed uint64) ([]float64, error) { return p.changes(ctx, m, seed, size) })
		if err != nil {
			return nil, err
		}
		changes = append(changes, bySeed)
		bestScales = append(bestScales, each(bySeed, p.bestScale))
	}
	p.figure1(s, m, changes)
	p.figure2(s, m, changes, bestScales)
	p.figure3(s, m, meanOf(bestScales[slices.Index(p.Sizes, 100)]))
	return means(bestScales), nil
}

// figure1 draws raw sample covariances, and judges the change that they make to the global variance.
func (p *lorenc02) figure1(s *study, m meridian, changes [][][]float64) {
	perfect, hundred := m.change(m.truth), slices.Index(p.Sizes, 100)
	harm := meanOf(each(changes[hundred], last))
	s.judge(claim{
		where: "Section 4a",
		says: "Unlocalized, 100 members raise the global variance by 0.0087, " +
			"where perfect covariances lower it by 0.0015 (within 10%)",
		holds:    allOf(harm.within(0.9*0.0087, 1.1*0.0087), certainly(math.Abs(perfect/-0.0015-1) < 0.1)),
		measured: fmt.Sprintf("changes of %+.4f and %+.4f", harm, perfect),
	})
	// By equation 12, the excess over perfect covariances is the mean square error of the gain.
	scaledNoise := func(k int) []float64 {
		return each(changes[k], func(c []float64) float64 { return float64(p.Sizes[k]) * (last(c) - perfect) })
	}
	ratio := ratioOf(scaledNoise(len(p.Sizes)-1), scaledNoise(hundred))
	s.judge(claim{
		where:    "Figure 1",
		says:     "The error variance of sampled covariances is proportional to 1/N (within 10%)",
		holds:    ratio.within(0.9, 1.1),
		measured: fmt.Sprintf("N times that variance changes by a factor of %.2f from 100 to %d members", ratio, last(p.Sizes)),
	})
	s.show(1, "sample covariances", "", p.samples(s, "Without localization", m, func(float64) float64 { return 1 }))
}

// figure2 draws the change in variance against the taper's scale.
func (p *lorenc02) figure2(s *study, m meridian, changes [][][]float64, bestScales [][]float64) {
	perfect := m.change(m.truth)
	chart := figure.Chart{
		Title: "The global mean variance after one observation",
		X:     figure.Axis{Label: "relative scale of the taper"},
		Y:     figure.Axis{Label: "change", Min: 1.1 * perfect, Max: -perfect / 2},
	}
	best := figure.Series{Name: "the best", Colour: figure.Black, Style: figure.Markers}
	var shares []estimate // of the gain of perfect covariances, under the best taper
	for k, size := range p.Sizes {
		localized := means(transposed(changes[k]))[:len(p.Scales)]
		at := floats.MinIdx(localized)
		best.Add(p.Scales[at], localized[at])
		shares = append(shares, meanOf(each(changes[k], func(c []float64) float64 { return c[at] / perfect })))
		chart.Series = append(chart.Series, figure.Series{Name: fmt.Sprint("N = ", size), X: p.Scales, Y: localized, Colour: k})
	}
	limit := figure.ReferenceLine("perfect covariances", perfect, p.Scales[0], slices.Max(p.Scales))
	chart.Series = append(chart.Series, best, limit)

	hundred := shares[slices.Index(p.Sizes, 100)]
	s.judge(claim{
		where: "Figure 2",
		says:  "With 100 members or more, a Schur product mends the harm of sampling noise, so that the observation helps",
		holds: allOf(hundred.above(0), last(shares).above(0)),
		measured: fmt.Sprintf("%.3f of the gain of perfect covariances with 100 members, and %.3f with %d",
			hundred, last(shares), last(p.Sizes)),
	})
	s.check(claim{
		where:    "Figure 2",
		says:     "The best taper widens with each larger ensemble",
		holds:    rises(bestScales),
		measured: fmt.Sprintf("scales of %s for N = %s", list(means(bestScales)), list(p.Sizes)),
	})
	caption := fmt.Sprintf("The gains are the serial filter's, in %d ensembles of each size.", p.Seeds*p.Ensembles)
	s.show(2, "the best scale of the taper", caption, chart.Draw())
}

// figure3 draws sample covariances under the taper whose scale is best for 100 members.
func (p *lorenc02) figure3(s *study, m meridian, scale estimate) {
	weight := func(distance float64) float64 { return p.taper(scale.value, distance) }
	taper := figure.Series{Name: "the taper", Colour: figure.Red, Style: figure.Dashed}
	product := figure.Series{Name: "its product with the truth", Colour: figure.Grey}
	for k, d := range m.distance {
		taper.Y = append(taper.Y, weight(d))
		product.Y = append(product.Y, weight(d)*m.truth[k])
	}
	s.judge(claim{
		where:    "Figure 3",
		says:     "With 100 members, the best taper is 2 to 3 times as wide as the covariance",
		holds:    scale.within(2, 3),
		measured: fmt.Sprintf("%.2f times", scale),
	})
	s.show(3, "localized sample covariances", "", p.samples(s, "With the best taper", m, weight, taper, product))
}
