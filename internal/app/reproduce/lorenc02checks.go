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

// add counts the decisions on further observations too.
func (d *decisions) add(more decisions) {
	addEach := func(totals, parts []rejections) {
		for k, part := range parts {
			totals[k].rightly += part.rightly
			totals[k].wrongly += part.wrongly
		}
	}
	d.gross += more.gross
	addEach(d.assumed, more.assumed)
	addEach(d.variance, more.variance)
	addEach(d.members, more.members)
}

// decide checks one observation. As in the paper, the forecast is the population's mean, and each ensemble is drawn about it.
func (p *lorenc02) decide(d *decisions, number int, members []float64) {
	random := keyed.New(1, keyed.Illustration, 0, number)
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
		all.add(part)
	}
	return all, err
}

// percent returns a count as a percentage of all observations.
func (p *lorenc02) percent(count int) float64 { return 100 * float64(count) / float64(p.Observations) }

// figure5 compares quality control by a fixed variance, by the ensemble's variance and by its members.
func (p *lorenc02) figure5(ctx context.Context, s *study) error {
	d, err := p.decideAll(ctx, s.threads)
	if err != nil {
		return err
	}
	p.drawRejections(s, d)
	p.judgeDecisions(s, d)
	return nil
}

// drawRejections charts how many observations each version of the quality control rejects, rightly and wrongly.
func (p *lorenc02) drawRejections(s *study, d decisions) {
	lines := func(name string, x []float64, all []rejections, hue int) []figure.Series {
		right := figure.Series{Name: name + "rightly", X: x, Colour: hue, Style: figure.Marked}
		wrong := figure.Series{Name: name + "wrongly", X: x, Colour: hue, Style: figure.Dashed}
		for _, r := range all {
			right.Y = append(right.Y, p.percent(r.rightly))
			wrong.Y = append(wrong.Y, p.percent(r.wrongly))
		}
		return []figure.Series{right, wrong}
	}
	rejected := figure.Axis{Label: "observations rejected", Units: "%", Max: 2.5}
	fixed := figure.Chart{
		Title:  "With one variance for all",
		X:      figure.Axis{Label: "assumed variance of the forecast", Units: "hPa2"},
		Y:      rejected,
		Series: lines("", p.Assumed, d.assumed, 0),
	}
	sizes := asFloats(p.Members)
	ensemble := figure.Chart{
		Title:  "With a perfect ensemble",
		X:      figure.Axis{Label: "members", Log: true, Ticks: sizes},
		Y:      rejected,
		Series: append(lines("its variance: ", sizes, d.variance, 0), lines("its members: ", sizes, d.members, 1)...),
	}
	caption := fmt.Sprintf("Of %d observations, %.2f%% have gross errors.", p.Observations, p.percent(d.gross))
	s.show(5, "quality control", caption, fixed.Draw(), ensemble.Draw())
}

// mistakes returns the percentage of wrong decisions: gross errors let through, and good observations rejected.
func (p *lorenc02) mistakes(d decisions, r rejections) float64 {
	return p.percent(d.gross - r.rightly + r.wrongly)
}

// membersNeeded returns the least ensemble size at which a check comes within 3% of the fewest mistakes, which are
// those of the largest ensemble's variance. If no size does, it returns twice the largest.
func (p *lorenc02) membersNeeded(d decisions, bySize []rejections) int {
	fewest := p.mistakes(d, last(d.variance))
	for k, r := range bySize {
		if p.mistakes(d, r) <= 1.03*fewest {
			return p.Members[k]
		}
	}
	return 2 * slices.Max(p.Members)
}

// judgeDecisions tests the paper's claims on quality control.
func (p *lorenc02) judgeDecisions(s *study, d decisions) {
	isAverage := func(variance float64) bool { return math.Abs(2*variance-p.Variances[0]-p.Variances[1]) < 1e-9 }
	average := d.assumed[slices.IndexFunc(p.Assumed, isAverage)]
	withAverage := p.mistakes(d, average)
	withForty := p.mistakes(d, d.variance[slices.Index(p.Members, 40)])
	s.judge(claim{
		where:    "Figure 5",
		says:     "The variance of even 40 members decides better than the average variance",
		holds:    certainly(withForty < withAverage),
		measured: fmt.Sprintf("wrong decisions for %.3f%% of the observations, against %.3f%%", withForty, withAverage),
	})

	forMembers, forVariance := p.membersNeeded(d, d.members), p.membersNeeded(d, d.variance)
	s.judge(claim{
		where: "Figure 5",
		says: "A check against the members themselves needs far more of them than one against their variance " +
			"(4 times or more)",
		holds:    certainly(forMembers >= 4*forVariance),
		measured: fmt.Sprintf("%d against %d members, to come within 3%% of the fewest mistakes", forMembers, forVariance),
	})

	caught := float64(average.rightly) / float64(d.gross)
	s.judge(claim{
		where:    "Section 4e",
		says:     "About a sixth of the gross errors are caught (12 to 22%)",
		holds:    certainly(0.12 <= caught && caught <= 0.22),
		measured: fmt.Sprintf("%.0f%%, with the paper's own constants", 100*caught),
	})
}

// analyseSpeed returns the EnKF's analysis of some winds (u, v), given an error-free observation of their speed.
func (p *lorenc02) analyseSpeed(ctx context.Context, prior [][]float64) (posterior [][]float64, err error) {
	mesh, _ := grid.NewLonLat([]float64{0}, []float64{0})
	g, _ := grid.New(grid.Field{Name: "u", Mesh: mesh}, grid.Field{Name: "v", Mesh: mesh})
	set := &obs.Set{Items: []obs.Observation{{Variable: "speed", Value: p.Speed, Error: 1e-3}}}
	h, err := obs.Interpolate(g, set, obs.Speed("speed", "u", "v"))
	if err != nil {
		return nil, err
	}
	config := assim.Config{Filter: filter.Config{Method: filter.EnKF, Members: len(prior)}, Localization: p.localization(1)}
	err = comm.Run(1, func(alone comm.Comm) error {
		analyzer, err := assim.NewAnalyzer[float64](alone, g, config)
		if err != nil {
			return err
		}
		posterior, _, err = analyse(ctx, analyzer, prior, set, h)
		return err
	})
	return posterior, err
}

// figure6 assimilates an error-free wind speed, which a linear update cannot fit.
func (p *lorenc02) figure6(ctx context.Context, s *study) error {
	var prior [][]float64
	for m := range p.WindMembers {
		random := keyed.New(1, keyed.InitialMember, 0, m)
		u := p.Wind[0] + p.WindSpread*random.NormFloat64()
		v := p.Wind[1] + p.WindSpread*random.NormFloat64()
		prior = append(prior, []float64{u, v})
	}
	posterior, err := p.analyseSpeed(ctx, prior)
	if err != nil {
		return err
	}
	meanSquare := 0.0
	for _, wind := range posterior {
		meanSquare += math.Pow(math.Hypot(wind[0], wind[1])-p.Speed, 2) / float64(len(posterior))
	}
	misfit := math.Sqrt(meanSquare)
	s.judge(claim{
		where:    "Figure 6",
		says:     "An error-free wind speed leaves the members off its circle (by a tenth of the speed or more)",
		holds:    certainly(misfit > p.Speed/10),
		measured: fmt.Sprintf("an rms distance of %.2f from the speed of %g", misfit, p.Speed),
	})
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
