package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// rejections are what one check has rejected.
type rejections struct{ rightly, wrongly int }

// decisions are those of every version of the check, on the same observations.
type decisions struct {
	gross                      int
	assumed, variance, members []rejections
}

func (p *lorenc02) newDecisions() decisions {
	return decisions{
		0,
		make([]rejections, len(p.Assumed)),
		make([]rejections, len(p.Members)),
		make([]rejections, len(p.Members)),
	}
}

// decide checks one observation. As in the paper, the forecast is the population's mean, and each ensemble is drawn about it.
func (p *lorenc02) decide(d *decisions, number int, members []float64) {
	random := keyed.New(1, keyed.Illustration, 0, number)
	checks := obs.Checks{GrossProbability: p.GrossProbability, GrossRange: 1 / (2 * p.GrossDensity)}
	spread := math.Sqrt(p.Variances[0] + random.Float64()*(p.Variances[1]-p.Variances[0]))
	innovation := spread*random.NormFloat64() + random.NormFloat64()
	isGross := random.Float64() < p.GrossProbability
	if isGross { // "any plausible value", with the constant density
		innovation, d.gross = (2*random.Float64()-1)*checks.GrossRange, d.gross+1
	}
	check := func(into *rejections, density obs.Density, spread float64, anomalies []float64) {
		switch checks.Bayesian = density; {
		case checks.Alone(innovation, 1, spread, anomalies) == obs.Used:
		case isGross:
			into.rightly++
		default:
			into.wrongly++
		}
	}
	for k, variance := range p.Assumed {
		check(&d.assumed[k], obs.FromVariance, math.Sqrt(variance), nil)
	}
	for m := range members {
		members[m] = spread * random.NormFloat64()
	}
	for k, size := range p.Members {
		check(&d.variance[k], obs.FromVariance, stat.StdDev(members[:size], nil), nil)
		check(&d.members[k], obs.FromEnsemble, 0, members[:size])
	}
}

func (p *lorenc02) decideAll(ctx context.Context, threads int) (decisions, error) {
	const block = 1000
	parts := make([]decisions, threads)
	for k := range parts {
		parts[k] = p.newDecisions()
	}
	err := parallel.For(threads, p.Observations/block, func(thread, b int) error {
		members := make([]float64, slices.Max(p.Members))
		for k := range block {
			p.decide(&parts[thread], b*block+k, members)
		}
		return context.Cause(ctx)
	})
	all := parts[0]
	for _, part := range parts[1:] {
		all.gross += part.gross
		for _, lists := range [][2][]rejections{
			{all.assumed, part.assumed},
			{all.variance, part.variance},
			{all.members, part.members},
		} {
			for k, r := range lists[1] {
				lists[0][k] = rejections{lists[0][k].rightly + r.rightly, lists[0][k].wrongly + r.wrongly}
			}
		}
	}
	return all, err
}

// figure5 compares quality control by a fixed variance, by the ensemble's variance and by its members.
func (p *lorenc02) figure5(ctx context.Context, s *study) error {
	d, err := p.decideAll(ctx, s.threads)
	if err != nil {
		return err
	}
	percent := func(n int) float64 { return 100 * float64(n) / float64(p.Observations) }
	mistakes := func(r rejections) float64 { return percent(d.gross - r.rightly + r.wrongly) }
	lines := func(name string, x []float64, all []rejections, hue int) []figure.Series {
		right := figure.Series{Name: name + "rightly", X: x, Colour: hue, Style: figure.Marked}
		wrong := figure.Series{Name: name + "wrongly", X: x, Colour: hue, Style: figure.Dashed}
		for _, r := range all {
			right.Y = append(right.Y, percent(r.rightly))
			wrong.Y = append(wrong.Y, percent(r.wrongly))
		}
		return []figure.Series{right, wrong}
	}
	y := figure.Axis{Label: "observations rejected", Units: "%", Max: 2.5}
	sizes := asFloats(p.Members)
	s.show(5, "quality control", fmt.Sprintf("Of %d observations, %.2f%% have gross errors.", p.Observations, percent(d.gross)),
		figure.Chart{
			Title:  "With one variance for all",
			X:      figure.Axis{Label: "assumed variance of the forecast", Units: "hPa2"},
			Y:      y,
			Series: lines("", p.Assumed, d.assumed, 0),
		}.Draw(),
		figure.Chart{
			Title: "With a perfect ensemble", X: figure.Axis{Label: "members", Log: true, Ticks: sizes}, Y: y,
			Series: append(lines("its variance: ", sizes, d.variance, 0), lines("its members: ", sizes, d.members, 1)...),
		}.Draw())

	average := d.assumed[slices.IndexFunc(p.Assumed, func(v float64) bool {
		return math.Abs(2*v-p.Variances[0]-p.Variances[1]) < 1e-9
	})]
	forty := mistakes(d.variance[slices.Index(p.Members, 40)])
	s.claim("Figure 5", "The variance of even 40 members decides better than the average variance", forty < mistakes(average),
		"wrong decisions for %.3f%% of the observations, against %.3f%%", forty, mistakes(average))
	// Good is within 3% of the fewest mistakes that any version makes.
	needed := func(all []rejections) int {
		k := slices.IndexFunc(all, func(r rejections) bool { return mistakes(r) <= 1.03*mistakes(d.variance[len(all)-1]) })
		if k < 0 { // no size that was tried is enough
			return 2 * slices.Max(p.Members)
		}
		return p.Members[k]
	}
	s.claim("Figure 5",
		"A check against the members themselves needs far more of them than one against their variance (4 times or more)",
		needed(d.members) >= 4*needed(d.variance),
		"%d against %d members, to come within 3%% of the fewest mistakes", needed(d.members), needed(d.variance))
	caught := float64(average.rightly) / float64(d.gross)
	s.claim("Section 4e", "About a sixth of the gross errors are caught (12 to 22%)", 0.12 <= caught && caught <= 0.22,
		"%.0f%%, with the paper's own constants", 100*caught)
	return nil
}

// figure6 assimilates an error-free wind speed, which a linear update cannot fit.
func (p *lorenc02) figure6(ctx context.Context, s *study) error {
	mesh, _ := grid.NewLonLat([]float64{0}, []float64{0})
	g, _ := grid.New(grid.Field{Name: "u", Mesh: mesh}, grid.Field{Name: "v", Mesh: mesh})
	set := &obs.Set{Items: []obs.Observation{{Variable: "speed", Value: p.Speed, Error: 1e-3}}}
	h, err := obs.Interpolate(g, set, obs.Speed("speed", "u", "v"))
	if err != nil {
		return err
	}
	var prior, posterior [][]float64
	for m := range p.WindMembers {
		random := keyed.New(1, keyed.InitialMember, 0, m)
		prior = append(prior, []float64{
			p.Wind[0] + p.WindSpread*random.NormFloat64(),
			p.Wind[1] + p.WindSpread*random.NormFloat64(),
		})
	}
	err = comm.Run(1, func(alone comm.Comm) error {
		a, err := assim.NewAnalyzer[float64](alone, g, assim.Config{
			Filter:       filter.Config{Method: filter.EnKF, Members: len(prior)},
			Localization: p.localization(1),
		})
		if err == nil {
			posterior, _, err = analyse(ctx, a, prior, set, h)
		}
		return err
	})
	if err != nil {
		return err
	}
	squares := 0.0
	for _, wind := range posterior {
		squares += math.Pow(math.Hypot(wind[0], wind[1])-p.Speed, 2) / float64(len(posterior))
	}
	s.claim("Figure 6", "An error-free wind speed leaves the members off its circle (by a tenth of the speed or more)",
		math.Sqrt(squares) > p.Speed/10, "an rms distance of %.2f from the speed of %g", math.Sqrt(squares), p.Speed)
	s.show(6, "a nonlinear observation", "", p.winds("The forecast", prior), p.winds("The analysis, by the EnKF", posterior))
	return nil
}

func (p *lorenc02) winds(title string, members [][]float64) figure.Figure {
	dots := figure.Series{Name: "members", Style: figure.Dots}
	circle := figure.Series{Name: "the observed speed", Colour: figure.Red}
	for _, wind := range members {
		dots.Add(wind[0], wind[1])
	}
	for k := range 101 {
		sin, cos := math.Sincos(float64(k) * math.Pi / 50)
		circle.Add(p.Speed*cos, p.Speed*sin)
	}
	mean := figure.Series{
		Name:   "their mean",
		X:      []float64{stat.Mean(dots.X, nil)},
		Y:      []float64{stat.Mean(dots.Y, nil)},
		Colour: figure.Black,
		Style:  figure.Markers,
	}
	return figure.Chart{
		Title:  title,
		Square: true,
		X:      figure.Axis{Label: "u", Units: "m s-1", Min: -6, Max: 10},
		Y:      figure.Axis{Label: "v", Units: "m s-1", Min: -5, Max: 11},
		Series: []figure.Series{dots, circle, mean},
	}.Draw()
}
