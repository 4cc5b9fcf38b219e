package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/correlate"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// lorenc02 holds the settings in jobs/papers/lorenc02.toml. Its idealized experiments need no model.
type lorenc02 struct {
	Length    float64
	Sizes     []int
	Scales    []float64
	Ensembles int

	Observations     int
	GrossProbability float64 `toml:"gross_probability"`
	GrossDensity     float64 `toml:"gross_density"`
	Variances        [2]float64
	Assumed          []float64
	Members          []int

	Wind        [2]float64
	WindSpread  float64 `toml:"wind_spread"`
	Speed       float64
	WindMembers int `toml:"wind_members"`
}

func (*lorenc02) trials(Options) [][]sweep.Trial { return nil }

func (p *lorenc02) examine(ctx context.Context, s *study) error {
	if err := p.sampling(ctx, s); err != nil {
		return err
	}
	if err := p.figure5(ctx, s); err != nil {
		return err
	}
	return p.figure6(ctx, s)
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
		m.grid, err = grid.New(grid.Field{Name: "x", Mesh: mesh})
	}
	if err == nil {
		m.noise, err = (&covariance.Separable{
			Correlation: covariance.Gaussian.Of(p.Length),
			Vertical:    map[string][]float64{"x": {1}},
		}).Noise(m.grid, 1)
	}
	return m, err
}

func (m meridian) draw(size, number int) [][]float64 {
	members, random := make([][]float64, size), keyed.New(1, keyed.Illustration, size, number)
	for k := range members {
		members[k] = make([]float64, len(m.distance))
		m.noise(members[k], random)
	}
	return members
}

// analyse returns the analysis of some members, with the states that sum it up.
func analyse(ctx context.Context, a *assim.Analyzer[float64], members [][]float64, set *obs.Set,
	h obs.Operator) (analysis, moments [][]float64, err error) {
	for range len(members) + assim.MomentIncrement + 1 {
		analysis = append(analysis, make([]float64, len(members[0])))
	}
	analysis, moments = analysis[:len(members)], analysis[len(members):]
	_, err = a.Analyze(ctx, assim.Task[float64]{
		Observations: set,
		Prior:        &assim.States{Values: members, Operator: h},
		Posterior:    &assim.States{Values: analysis},
		Moments:      &assim.States{Values: moments},
	})
	return analysis, moments, err
}

// gain returns the serial filter's gain for a perfect observation at the pole: the increment for an
// innovation of 1.
func (m meridian) gain(ctx context.Context, a *assim.Analyzer[float64], members [][]float64) ([]float64, error) {
	set := &obs.Set{Items: []obs.Observation{{Point: grid.Point{Lat: 90}, Variable: "x", Value: 1, Error: 1e-6}}}
	for _, member := range members {
		set.Items[0].Value += member[0] / float64(len(members))
	}
	h, err := obs.Interpolate(m.grid, set)
	if err != nil {
		return nil, err
	}
	_, moments, err := analyse(ctx, a, members, set, h)
	return moments[assim.MomentIncrement], err
}

// change returns the change that a gain makes to the global mean variance, by the paper's equation 12.
func (m meridian) change(gain []float64) (change float64) {
	for k, g := range gain {
		change += m.area[k] * (g*g - 2*g*m.truth[k])
	}
	return change
}

// localization has the paper's relative scale: at 1 its half-width is a / √0.3.
func (p *lorenc02) localization(scale float64) grid.Localization {
	return grid.Localization{Cutoff: 2 * scale * p.Length / math.Sqrt(0.3), Taper: grid.GaspariCohn, Distance: grid.Arc}
}

// taper returns the localization's weight at a distance in metres.
func (p *lorenc02) taper(scale, distance float64) float64 {
	var sphere grid.Space
	ends := []grid.Place{sphere.Place(grid.Point{}), sphere.Place(grid.Point{Lon: distance / degree})}
	return p.localization(scale).Among(nil, sphere, ends)[1]
}

// changes returns the mean over many ensembles for each scale, and then for no localization.
func (p *lorenc02) changes(ctx context.Context, m meridian, size int) (changes []float64, err error) {
	changes = make([]float64, len(p.Scales)+1)
	return changes, comm.Run(1, func(alone comm.Comm) error {
		var analyzers []*assim.Analyzer[float64]
		for _, scale := range append(slices.Clone(p.Scales), 1e6) {
			a, err := assim.NewAnalyzer[float64](alone, m.grid, assim.Config{
				Filter:       filter.Config{Method: filter.EnSRF, Members: size},
				Localization: p.localization(scale),
			})
			analyzers = append(analyzers, a)
			if err != nil {
				return err
			}
		}
		for number := range p.Ensembles {
			members := m.draw(size, number)
			for k, a := range analyzers {
				gain, err := m.gain(ctx, a, members)
				if err != nil {
					return err
				}
				changes[k] += m.change(gain) / float64(p.Ensembles)
			}
		}
		return nil
	})
}

// samples draws the covariances with the pole of some ensembles of 100, times a taper.
func (p *lorenc02) samples(title string, m meridian, taper func(distance float64) float64, more ...figure.Series) figure.Figure {
	chart := figure.Chart{
		Title: title,
		X:     figure.Axis{Label: "distance", Units: "km", Max: 3000},
		Y:     figure.Axis{Label: "covariance", Min: -0.4, Max: 1.3},
	}
	kilometres := floats.ScaleTo(make([]float64, len(m.distance)), 1e-3, m.distance)
	for number := range 8 {
		sample := correlate.Sample{Grid: m.grid, Source: &assim.States{Values: m.draw(100, number)}, End: 100}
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

// sampling measures the harm of sampling noise and the best taper against it, for Figures 1 to 4.
func (p *lorenc02) sampling(ctx context.Context, s *study) error {
	m, err := p.meridian()
	if err != nil {
		return err
	}
	changes := make([][]float64, len(p.Sizes))
	err = parallel.For(s.threads, len(p.Sizes), func(_, task int) (err error) {
		k := len(p.Sizes) - 1 - task // the largest ensembles take longest, so they go first
		changes[k], err = p.changes(ctx, m, p.Sizes[k])
		return err
	})
	if err != nil {
		return err
	}
	hundred := slices.Index(p.Sizes, 100)
	p.figure1(s, m, last(changes[hundred]))
	bestScales := p.figure2(s, m, changes)
	p.figure3(s, m, bestScales[hundred])
	p.figure4(s, bestScales)
	return nil
}

// figure1 draws raw sample covariances. The harm is the change that those of 100 members make to the global variance.
func (p *lorenc02) figure1(s *study, m meridian, harm float64) {
	perfect := m.change(m.truth)
	s.judge(claim{
		where: "Section 4a",
		says: "Unlocalized, 100 members raise the global variance by 0.0087, " +
			"where perfect covariances lower it by 0.0015 (within 10%)",
		holds:    certainly(math.Abs(harm/0.0087-1) < 0.1 && math.Abs(perfect/-0.0015-1) < 0.1),
		measured: fmt.Sprintf("%+.4f and %+.4f", harm, perfect),
	})
	s.show(1, "sample covariances", "", p.samples("Without localization", m, func(float64) float64 { return 1 }))
}

// figure2 draws the change in variance against the taper's scale, and returns the best scale for each ensemble size.
func (p *lorenc02) figure2(s *study, m meridian, changes [][]float64) []float64 {
	perfect := m.change(m.truth)
	chart := figure.Chart{
		Title: "The global mean variance after one observation",
		X:     figure.Axis{Label: "relative scale of the taper"},
		Y:     figure.Axis{Label: "change", Min: 1.1 * perfect, Max: -perfect / 2},
	}
	best := figure.Series{Name: "the best", Colour: figure.Black, Style: figure.Markers}
	for k, size := range p.Sizes {
		localized := changes[k][:len(p.Scales)]
		at := floats.MinIdx(localized)
		best.Add(p.Scales[at], localized[at])
		chart.Series = append(chart.Series, figure.Series{Name: fmt.Sprint("N = ", size), X: p.Scales, Y: localized, Colour: k})
	}
	limit := figure.ReferenceLine("perfect covariances", perfect, p.Scales[0], slices.Max(p.Scales))
	chart.Series = append(chart.Series, best, limit)

	bestScales, bestChanges := best.X, best.Y
	s.judge(claim{
		where:    "Figure 2",
		says:     "With a Schur product the observation helps",
		holds:    certainly(floats.Max(bestChanges) < 0),
		measured: fmt.Sprintf("changes of %s for N = %s", list(bestChanges), list(p.Sizes)),
	})
	s.judge(claim{
		where:    "Figure 2",
		says:     "The best taper widens with the members",
		holds:    certainly(slices.IsSorted(bestScales) && bestScales[0] < last(bestScales)),
		measured: fmt.Sprintf("scales of %s", list(bestScales)),
	})
	caption := fmt.Sprintf("The gains are the serial filter's, in %d ensembles of each size.", p.Ensembles)
	s.show(2, "the best scale of the taper", caption, chart.Draw())
	return bestScales
}

// figure3 draws sample covariances under the taper whose scale is best for 100 members.
func (p *lorenc02) figure3(s *study, m meridian, scale float64) {
	weight := func(distance float64) float64 { return p.taper(scale, distance) }
	taper := figure.Series{Name: "the taper", Colour: figure.Red, Style: figure.Dashed}
	product := figure.Series{Name: "its product with the truth", Colour: figure.Grey}
	for k, d := range m.distance {
		taper.Y = append(taper.Y, weight(d))
		product.Y = append(product.Y, weight(d)*m.truth[k])
	}
	s.judge(claim{
		where:    "Figure 3",
		says:     "With 100 members it is 2 to 3 times as wide as the covariance",
		holds:    certainly(2 <= scale && scale <= 3),
		measured: fmt.Sprintf("%g times", scale),
	})
	s.show(3, "localized sample covariances", "", p.samples("With the best taper", m, weight, taper, product))
}

// figure4 compares the wind's increment, ρ c′, with the slope of the height's, (ρ c)′.
func (p *lorenc02) figure4(s *study, scales []float64) {
	const at, step = 500e3, 1e3
	var factors []float64
	for _, scale := range scales {
		slope := (p.taper(scale, at+step) - p.taper(scale, at-step)) / (2 * step)
		factors = append(factors, 1/(1-slope/p.taper(scale, at)*p.Length*p.Length/at))
	}
	s.judge(claim{
		where:    "Figure 4",
		says:     "The Schur product leaves the wind significantly below geostrophic, most of all with few members",
		holds:    certainly(factors[slices.Index(p.Sizes, 100)] < 0.95 && slices.IsSorted(factors)),
		measured: fmt.Sprintf("factors of %s for N = %s", list(factors), list(p.Sizes)),
	})
	sizes := asFloats(p.Sizes)
	chart := figure.Chart{
		Title:  "The wind's increment, 500 km from an observed height",
		X:      figure.Axis{Label: "members", Log: true, Ticks: sizes},
		Y:      figure.Axis{Label: "share of the geostrophic wind", Max: 1},
		Series: []figure.Series{{X: sizes, Y: factors, Style: figure.Marked}},
	}
	s.show(4, "imbalance", "", chart.Draw())
}
