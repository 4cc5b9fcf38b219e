package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// rejections are what one check has rejected.
type rejections struct{ rightly, wrongly int }

// decisions are those of every version of the quality control, on the same observations.
type decisions struct {
	gross    int          // observations with a gross error
	assumed  []rejections // against one variance for all, by its value
	variance []rejections // against the ensemble's variance, by ensemble size
	members  []rejections // against the members themselves, by ensemble size
}

func (p *lorenc02) newDecisions() decisions {
	return decisions{
		assumed:  make([]rejections, len(p.Assumed)),
		variance: make([]rejections, len(p.Members)),
		members:  make([]rejections, len(p.Members)),
	}
}

// decide checks one observation. As in the paper, the forecast is the population's mean, and each ensemble is drawn about it.
func (p *lorenc02) decide(d *decisions, seed uint64, number int, members []float64) {
	random := keyed.New(seed, keyed.Illustration, 0, number)
	checks := obs.Checks{GrossProbability: p.GrossProbability, GrossRange: 1 / (2 * p.GrossDensity)}
	spread := math.Sqrt(p.Variances[0] + random.Float64()*(p.Variances[1]-p.Variances[0]))
	innovation := spread*random.NormFloat64() + random.NormFloat64()
	isGross := random.Float64() < p.GrossProbability
	if isGross { // "any plausible value", with the constant density
		innovation = (2*random.Float64() - 1) * checks.GrossRange
		d.gross++
	}
	check := func(into *rejections, density obs.Density, spread float64, anomalies []float64) {
		checks.Bayesian = density
		if checks.Alone(innovation, 1, spread, anomalies) == obs.Used {
			return
		}
		if isGross {
			into.rightly++
		} else {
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

// percent estimates a count of the decisions, as a percentage of the observations.
func (p *lorenc02) percent(bySeed []decisions, count func(decisions) int) estimate {
	return meanOf(each(bySeed, func(d decisions) float64 { return 100 * float64(count(d)) / float64(p.Observations) }))
}

// figure5 compares quality control by a fixed variance, by the ensemble's variance and by its members.
func (p *lorenc02) figure5(ctx context.Context, s *study) error {
	bySeed, err := eachSeed(s, p.Seeds, func(seed uint64) (decisions, error) {
		d, members := p.newDecisions(), make([]float64, slices.Max(p.Members))
		for number := 0; number < p.Observations && ctx.Err() == nil; number++ {
			p.decide(&d, seed, number, members)
		}
		return d, context.Cause(ctx)
	})
	if err != nil {
		return err
	}
	p.drawRejections(s, bySeed)
	p.judgeDecisions(s, bySeed)
	return nil
}

// drawRejections charts how many observations each version of the quality control rejects, rightly and wrongly.
func (p *lorenc02) drawRejections(s *study, bySeed []decisions) {
	lines := func(name string, x []float64, of func(decisions) []rejections, hue int) []figure.Series {
		right := figure.Series{Name: name + "rightly", X: x, Colour: hue, Style: figure.Marked}
		wrong := figure.Series{Name: name + "wrongly", X: x, Colour: hue, Style: figure.Dashed}
		for k := range x {
			right.Y = append(right.Y, p.percent(bySeed, func(d decisions) int { return of(d)[k].rightly }).value)
			wrong.Y = append(wrong.Y, p.percent(bySeed, func(d decisions) int { return of(d)[k].wrongly }).value)
		}
		return []figure.Series{right, wrong}
	}
	rejected := figure.Axis{Label: "observations rejected", Units: "%", Max: 2.5}
	fixed := figure.Chart{
		Title:  "With one variance for all",
		X:      figure.Axis{Label: "assumed variance of the forecast", Units: "hPa2"},
		Y:      rejected,
		Series: lines("", p.Assumed, func(d decisions) []rejections { return d.assumed }, 0),
	}
	sizes := asFloats(p.Members)
	ensemble := figure.Chart{
		Title: "With a perfect ensemble",
		X:     figure.Axis{Label: "members", Log: true, Ticks: sizes},
		Y:     rejected,
		Series: slices.Concat(
			lines("its variance: ", sizes, func(d decisions) []rejections { return d.variance }, 0),
			lines("its members: ", sizes, func(d decisions) []rejections { return d.members }, 1),
		),
	}
	gross := p.percent(bySeed, func(d decisions) int { return d.gross })
	caption := fmt.Sprintf("Of %d observations, %.2f%% have gross errors.", p.Seeds*p.Observations, gross.value)
	s.show(5, "quality control", caption, fixed.Draw(), ensemble.Draw())
}

// judgeDecisions tests the paper's claims on quality control. Its yardstick is the check against the average variance.
func (p *lorenc02) judgeDecisions(s *study, bySeed []decisions) {
	isAverage := func(variance float64) bool { return math.Abs(2*variance-p.Variances[0]-p.Variances[1]) < 1e-9 }
	average := slices.IndexFunc(p.Assumed, isAverage)

	// A mistake is a gross error that is let through, or a good observation that is rejected.
	moreMistakes := func(check func(decisions) rejections) estimate {
		return meanOf(each(bySeed, func(d decisions) float64 {
			r, yardstick := check(d), d.assumed[average]
			return 1e6 * float64(r.wrongly-r.rightly-yardstick.wrongly+yardstick.rightly) / float64(p.Observations)
		}))
	}
	forty := moreMistakes(func(d decisions) rejections { return d.variance[slices.Index(p.Members, 40)] })
	s.judge(claim{
		where:    "Figure 5",
		says:     "The variance of even 40 members decides better than the average variance",
		holds:    forty.below(0),
		measured: fmt.Sprintf("a change of %+.0f mistakes in a million observations", forty),
	})

	var ofMembers []estimate
	enough := slices.Index(p.Members, 400)
	for k := range enough + 1 {
		ofMembers = append(ofMembers, moreMistakes(func(d decisions) rejections { return d.members[k] }))
	}
	s.judge(claim{
		where: "Figure 5",
		says:  "A check against the members themselves needs at least 400 for good results (better than the average variance)",
		holds: allAbove(0, ofMembers[:enough]...),
		measured: fmt.Sprintf("a change of %+.0f mistakes in a million with %d members, and %+.0f with 400",
			ofMembers[enough-1], p.Members[enough-1], ofMembers[enough]),
	})

	caught := meanOf(each(bySeed, func(d decisions) float64 {
		return float64(d.assumed[average].rightly) / float64(d.gross)
	}))
	s.judge(claim{
		where:    "Section 4e",
		says:     "About a sixth of the gross errors are caught (0.12 to 0.22)",
		holds:    caught.within(0.12, 0.22),
		measured: fmt.Sprintf("a share of %.3f, with the paper's own constants", caught),
	})
}

// speedAnalyses are some winds (u, v), and their analyses of an error-free observation of their speed.
type speedAnalyses struct{ prior, enkf, variational [][]float64 }

func (p *lorenc02) analyseSpeed(ctx context.Context, seed uint64) (a speedAnalyses, err error) {
	for m := range p.WindMembers {
		random := keyed.New(seed, keyed.InitialMember, 0, m)
		u := p.Wind[0] + p.WindSpread*random.NormFloat64()
		v := p.Wind[1] + p.WindSpread*random.NormFloat64()
		a.prior = append(a.prior, []float64{u, v})
	}
	mesh, _ := grid.NewLonLat([]float64{0}, []float64{0})
	g, _ := grid.New(grid.Field{Name: "u", Mesh: mesh}, grid.Field{Name: "v", Mesh: mesh})
	speed := obs.Observation{Variable: "speed", Value: p.Speed, Error: 1e-3}
	config := assim.Config{Filter: filter.Config{Method: filter.ThreeDVar, Members: p.WindMembers}, Seed: seed}
	variance := []float64{p.WindSpread * p.WindSpread}
	config.Covariance = &covariance.Separable{
		Correlation: covariance.White.Of(1), Vertical: map[string][]float64{"u": variance, "v": variance},
	}
	config.Variational.Derived = []obs.Derived{obs.Speed("speed", "u", "v")}
	if a.variational, err = analyseOnce(ctx, g, config, a.prior, speed); err != nil {
		return a, err
	}
	config.Filter.Method, config.Localization = filter.EnKF, p.localization(1)
	a.enkf, err = analyseOnce(ctx, g, config, a.prior, speed)
	return a, err
}

// offCircle returns how far each wind is from having the observed speed.
func (p *lorenc02) offCircle(winds [][]float64) []float64 {
	return each(winds, func(wind []float64) float64 { return math.Abs(math.Hypot(wind[0], wind[1]) - p.Speed) })
}

// figure6 assimilates an error-free wind speed, which a linear update cannot fit.
func (p *lorenc02) figure6(ctx context.Context, s *study) error {
	bySeed, err := eachSeed(s, p.Seeds, func(seed uint64) (speedAnalyses, error) { return p.analyseSpeed(ctx, seed) })
	if err != nil {
		return err
	}
	misfit := meanOf(each(bySeed, func(a speedAnalyses) float64 {
		return floats.Norm(p.offCircle(a.enkf), 2) / math.Sqrt(float64(p.WindMembers))
	}))
	s.judge(claim{
		where:    "Figure 6",
		says:     "An error-free wind speed leaves the EnKF's members off its circle (by a tenth of the speed or more)",
		holds:    misfit.above(p.Speed / 10),
		measured: fmt.Sprintf("an rms distance of %.2f from the speed of %g", misfit, p.Speed),
	})
	farthest := slices.Max(each(bySeed, func(a speedAnalyses) float64 { return slices.Max(p.offCircle(a.variational)) }))
	s.judge(claim{
		where:    "Section 4f",
		says:     "A variational analysis always gives a wind on the circle (to a thousandth of the speed)",
		holds:    certainly(farthest < p.Speed/1000),
		measured: fmt.Sprintf("the farthest of %d winds is %.1e from it", p.Seeds*p.WindMembers, farthest),
	})
	a := bySeed[0]
	s.show(6, "a nonlinear observation", "",
		p.winds("The forecast", a.prior), p.winds("The analysis, by the EnKF", a.enkf), p.winds("By 3D-Var", a.variational))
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
	mean := figure.Series{Name: "their mean", Colour: figure.Black, Style: figure.Markers}
	mean.Add(stat.Mean(dots.X, nil), stat.Mean(dots.Y, nil))
	return figure.Chart{
		Title:  title,
		Square: true,
		X:      figure.Axis{Label: "u", Units: "m s-1", Min: -6, Max: 10},
		Y:      figure.Axis{Label: "v", Units: "m s-1", Min: -5, Max: 11},
		Series: []figure.Series{dots, circle, mean},
	}.Draw()
}
