package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/correlate"
	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

const (
	longestLead = 5 // days
	day         = 86400
)

// A forecastSet is the forecasts from a run's kept analyses, by lead in days. They have its first 25 members.
type forecastSet struct {
	hybridRun
	*experiment.Kept
	ranks  [longestLead + 1]*verify.Distribution // of θ at the upper lid
	events [longestLead + 1]*verify.Event
}

// cellOperator is a linear observation operator: each value is a weighted sum of cells of the state.
type cellOperator struct {
	grid  *grid.Grid
	cells [][]obs.Cell
}

func (p cellOperator) Observe(hx, state []float64) error {
	for i, cells := range p.cells {
		hx[i] = obs.Sum(p.grid, cells, state)
	}
	return nil
}

func (p cellOperator) of(state []float64) []float64 {
	hx := make([]float64, len(p.cells))
	_ = p.Observe(hx, state) // it cannot fail
	return hx
}

// everywhere returns a variable of the sondes at all points of a layer.
func (c *forecastSet) everywhere(variable string, layer int) cellOperator {
	field, p := &c.Model.Grid().Fields()[0], cellOperator{grid: c.Model.Grid()}
	for i := range field.Mesh.Len() {
		p.cells = append(p.cells,
			c.Model.(*channel.Model).Cells(&obs.Observation{
				Point:    field.Mesh.At(i),
				Level:    field.Levels.Values[layer],
				Variable: variable,
			}))
	}
	return p
}

func (p *hs00) forecast(ctx context.Context, u hybridRun, threads int) (c *forecastSet, err error) {
	c = &forecastSet{hybridRun: u}
	c.Kept, err = experiment.OpenKept(p.trial(u).Folder)
	if err != nil {
		return nil, err
	}
	const lid, windLevel = 9, 4
	theta := c.everywhere("theta", lid)
	east := c.everywhere("u", windLevel)
	north := c.everywhere("v", windLevel)
	for lead := range c.ranks {
		c.ranks[lead] = verify.NewDistribution(usualMembers)
		c.events[lead] = verify.NewEvent(usualMembers)
	}
	for _, cycle := range slices.DeleteFunc(slices.Clone(c.Cycles), func(cycle int) bool {
		return cycle < p.FirstCase || cycle%p.CaseStep != 0
	}) {
		truth, members, err := c.Read(cycle, 0, usualMembers)
		if err != nil {
			return nil, err
		}
		states := append(members, truth)
		for lead := range c.ranks {
			temperatures := make([][]float64, len(states))
			speeds := make([][]float64, len(states))
			err := parallel.For(threads, len(states), func(_, m int) error {
				err := c.Model.Advance(states[m], float64(min(lead, 1)*day))
				temperatures[m], speeds[m] = theta.of(states[m]), east.of(states[m])
				for i, v := range north.of(states[m]) {
					speeds[m][i] = math.Hypot(speeds[m][i], v)
				}
				return cmp.Or(err, context.Cause(ctx))
			})
			if err != nil {
				return nil, err
			}
			for i := u.points; i < len(theta.cells)-u.points; i++ { // between the walls
				t, s := correlate.Level(temperatures).At(i), correlate.Level(speeds).At(i)
				c.ranks[lead].Add(1, t[usualMembers], t[:usualMembers])
				c.events[lead].Add(1, p.Threshold, s[usualMembers], s[:usualMembers])
			}
		}
	}
	return c, nil
}

func (p *hs00) examineCases(ctx context.Context, s *study) error {
	var byWeight, bySize []*forecastSet
	open := func(into *[]*forecastSet, u hybridRun) error {
		if k := slices.IndexFunc(byWeight, func(c *forecastSet) bool { return c.hybridRun == u }); k >= 0 {
			*into = append(*into, byWeight[k])
			return nil
		}
		c, err := p.forecast(ctx, u, s.threads)
		*into = append(*into, c)
		return err
	}
	for _, weight := range p.FineWeights {
		if err := open(&byWeight, p.void(weight)); err != nil {
			return err
		}
	}
	for _, members := range p.Sizes {
		if err := open(&bySize, p.sized(members)); err != nil {
			return err
		}
	}
	p.figure7(s, byWeight, bySize)
	if err := p.figure9(ctx, s, byWeight, bySize); err != nil {
		return err
	}
	p.probabilities(s, byWeight, bySize)
	return nil
}

func (c *forecastSet) name() string {
	return fmt.Sprintf("N = %d, weight %g, %s points", c.members, c.weight, c.grid())
}

// extremes is how much too often the truth lies outside the analysed members.
func (c *forecastSet) extremes() float64 {
	ranks := c.ranks[0].Ranks()
	return (ranks[0] + ranks[usualMembers]) / floats.Sum(ranks) * (usualMembers + 1) / 2
}

// figure7 draws the rank histograms of the paper's Figures 7, 8 and 12.
func (p *hs00) figure7(s *study, byWeight, bySize []*forecastSet) {
	histograms := func(lead int, sets ...*forecastSet) (panels []figure.Figure) {
		for _, c := range sets {
			panels = append(panels, report.RankHistogram(fmt.Sprintf("Day %d: %s", lead, c.name()), c.ranks[lead].Ranks()))
		}
		return panels
	}
	least, static, most := byWeight[0], byWeight[len(byWeight)-1], bySize[len(bySize)-1]
	s.claim("Figure 7", "With little static weight and 25 members, "+
		"the truth falls outside them too often", least.extremes() > max(
		1.1, static.extremes()),
		"%.2f times too often with a weight of %g, and %.2f with 1", least.extremes(), least.weight, static.extremes())
	s.claim("Figure 8", "More members mend that", math.Abs(most.extremes()-1) < math.Abs(bySize[0].extremes()-1),
		"%.2f with %d members, and %.2f with 25", most.extremes(), most.members, bySize[0].extremes())
	s.show(7, "rank histograms of θ at the upper lid", "Of the analyses in the void.", histograms(0, byWeight...)...)
	s.show(8, "the same with more members", "Among the first 25 of them.", histograms(0, bySize...)...)
	s.show(12, "the same for forecasts", "",
		slices.Concat(histograms(1, least, static), histograms(3, least, static), histograms(5, least, static))...)
}

// increment returns what one observation of u at level 7, 1 m/s above the forecast, makes of u and v there.
func (c *forecastSet) increment(ctx context.Context, at grid.Point, threads int) (u, v []float64, err error) {
	const level, daysIn = 7, 20
	_, members, err := c.Read(c.Cycles[slices.IndexFunc(c.Cycles, func(cycle int) bool { return cycle >= 2*daysIn })], 0,
		c.members)
	if err != nil {
		return nil, nil, err
	}
	g := c.Model.Grid()
	o := obs.Observation{Point: at, Level: c.Model.Grid().Fields()[0].Levels.Values[level], Variable: "u", Value: 1, Error: 2}
	h := cellOperator{g, [][]obs.Cell{c.Model.(*channel.Model).Cells(&o)}}
	for _, member := range members {
		_ = c.Model.Advance(member, day/2) // it has the right length
		o.Value += h.of(member)[0] / float64(len(members))
	}
	config, _, err := preprocess.Config(c.Job, c.Members(c.Cycles[0]), c.members, threads, c.Model)
	if err != nil {
		return nil, nil, err
	}
	config.Variational.Perturbed = false
	err = comm.Run(1, func(alone comm.Comm) error {
		analyzer, err := assim.NewAnalyzer[float64](alone, g, config)
		if err != nil {
			return err
		}
		_, moments, err := analyse(ctx, analyzer, members, &obs.Set{Items: []obs.Observation{o}}, h)
		u = c.everywhere("u", level).of(moments[assim.MomentIncrement])
		v = c.everywhere("v", level).of(moments[assim.MomentIncrement])
		return err
	})
	return u, v, err
}

// figure9 maps the increments of one observation, for the paper's Figures 9 to 11.
func (p *hs00) figure9(ctx context.Context, s *study, byWeight, bySize []*forecastSet) error {
	at, remote := grid.Point{Lon: 4250e3, Lat: 4000e3}, map[*forecastSet]float64{}
	for k, sets := range [][]*forecastSet{{byWeight[len(byWeight)-1]}, {byWeight[0]}, {bySize[0], bySize[len(bySize)-1]}} {
		var panels []figure.Figure
		for _, c := range sets {
			u, v, err := c.increment(ctx, at, s.threads)
			if err != nil {
				return err
			}
			mesh := c.Model.Grid().Fields()[0].Mesh
			var near, far float64 // sums of the squared wind increment
			for i := range u {
				isFar := math.Abs(math.Remainder(mesh.At(i).Lon-at.Lon, mesh.Space().Period[0])) > 4000e3
				if square := u[i]*u[i] + v[i]*v[i]; isFar {
					far += square
				} else {
					near += square
				}
			}
			remote[c] = math.Sqrt(far / near)
			scale := figure.Scale{Axis: figure.Axis{Label: "increment", Units: "m s-1"}, Centred: true}
			mark := []figure.Marks{{Colour: figure.Black, Points: []grid.Point{at}}}
			panels = append(panels, report.FrameOf(mesh).Maps(mesh,
				figure.Field{
					Title:  "u: " + c.name(),
					Scale:  scale,
					Values: u,
					Marks:  mark,
				}, figure.Field{Title: "v: " + c.name(), Scale: scale, Values: v, Marks: mark})...)
		}
		s.show(9+k, []string{"one observation in 3D-Var", "in the hybrid", "with more members"}[k],
			"It is of u at level 7, and 1 m/s above the forecast.", panels...)
	}
	static := remote[byWeight[len(byWeight)-1]]
	few := remote[bySize[0]]
	many := remote[bySize[len(bySize)-1]]
	s.claim("Figures 9 to 11", "3D-Var's increment is confined; the ensemble adds remote ones, "+
		"which more members reduce", static < many && many < few,
		"beyond 4000 km the rms is %.2f of that within, "+
			"against %.2f with 25 members and %.2f with %d", static, few, many, p.Sizes[len(p.Sizes)-1])
	return nil
}

func (c *forecastSet) briers() (scores []float64) {
	for _, e := range c.events {
		scores = append(scores, e.Brier().Score)
	}
	return scores
}

func brierTable(sets []*forecastSet) [][]string {
	table := [][]string{{"days"}}
	for lead := 1; lead <= longestLead; lead++ {
		table = append(table, []string{fmt.Sprint(lead)})
	}
	for _, c := range sets {
		table[0] = append(table[0], c.name())
		for lead, score := range c.briers()[1:] {
			table[1+lead] = append(table[1+lead], fmt.Sprintf("%.4f", score))
		}
	}
	return table
}

// leadOf returns when some scores reach a value, and beyond the last day goes on in a straight line.
func leadOf(scores []float64, value float64) float64 {
	k := slices.IndexFunc(scores, func(score float64) bool { return score >= value })
	if k < 0 {
		k = len(scores) - 1
	}
	k = max(k, 1)
	return float64(k) - (scores[k]-value)/(scores[k]-scores[k-1])
}

// probabilities verifies the forecast probability of a strong wind, by Brier scores and ROC curves.
func (p *hs00) probabilities(s *study, byWeight, bySize []*forecastSet) {
	static := byWeight[len(byWeight)-1]
	best := slices.MinFunc(byWeight, func(a, b *forecastSet) int {
		return cmp.Compare(floats.Sum(a.briers()), floats.Sum(b.briers()))
	})
	text := fmt.Sprintf("For a wind above %g m/s at level 4, from 25 members.", p.Threshold)
	s.page.Add(figure.Section{
		Title:  "Tables 1 and 2: Brier scores",
		Text:   text,
		Tables: []figure.Table{brierTable(byWeight), brierTable(bySize)},
	})
	gains := []float64{leadOf(best.briers(), static.briers()[1]) - 1, leadOf(best.briers(), static.briers()[2]) - 2}
	s.claim("Table 1", "The hybrid's forecasts gain about a day (half a day or more)", floats.Min(gains) >= 0.5,
		"%.1f and %.1f days over those of 1 and 2 days, with a weight of %g, "+
			"on %s points", gains[0], gains[1], best.weight, best.grid())
	few, many := bySize[0].briers()[3], bySize[len(bySize)-1].briers()[3]
	s.claim("Table 2", "Analyses from more members give better forecasts", many < few,
		"Brier scores of %.4f and %.4f at 3 days", few, many)

	var panels []figure.Figure
	for _, lead := range []int{1, 2, 3, 5} {
		chart := figure.Chart{
			Title: fmt.Sprint("Day ", lead),
			X:     figure.Axis{Label: "false alarm rate", Max: 0.3},
			Y:     figure.Axis{Label: "hit rate", Min: 0.5, Max: 1},
		}
		for k, c := range byWeight {
			chart.Series = append(chart.Series, report.ROC(fmt.Sprint("weight ", c.weight), c.events[lead], k))
		}
		panels = append(panels, chart.Draw())
	}
	_, hybrid := best.events[longestLead].ROC()
	_, alone := static.events[longestLead].ROC()
	s.claim("Figure 13", "The hybrid's ROC curves lie above those of a weight of 1", hybrid > alone,
		"areas of %.3f and %.3f at 5 days", hybrid, alone)
	s.show(13, "relative operating characteristics", text, panels...)
}
