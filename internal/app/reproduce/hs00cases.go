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
	theta       cellOperator // at the upper lid
	east, north cellOperator // the wind that is verified
	threshold   float64      // of its speed

	ranks  [longestLead + 1]*verify.Distribution // of θ
	events [longestLead + 1]*verify.Event        // of a wind above the threshold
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

// everywhere returns the operator that observes a variable of the sondes at all points of a layer.
func (c *forecastSet) everywhere(variable string, layer int) cellOperator {
	field := &c.Model.Grid().Fields()[0]
	h := cellOperator{grid: c.Model.Grid()}
	for i := range field.Mesh.Len() {
		o := obs.Observation{Point: field.Mesh.At(i), Level: field.Levels.Values[layer], Variable: variable}
		h.cells = append(h.cells, c.Model.(*channel.Model).Cells(&o))
	}
	return h
}

// forecast makes and verifies the forecasts from all cases of a run.
func (p *hs00) forecast(ctx context.Context, u hybridRun, threads int) (*forecastSet, error) {
	kept, err := experiment.OpenKept(p.trial(u).Folder)
	if err != nil {
		return nil, err
	}
	const lid, windLevel = 9, 4
	c := &forecastSet{hybridRun: u, Kept: kept, threshold: p.Threshold}
	c.theta = c.everywhere("theta", lid)
	c.east = c.everywhere("u", windLevel)
	c.north = c.everywhere("v", windLevel)
	for lead := range c.ranks {
		c.ranks[lead] = verify.NewDistribution(usualMembers)
		c.events[lead] = verify.NewEvent(usualMembers)
	}
	for _, cycle := range c.Cycles {
		if cycle < p.FirstCase || cycle%p.CaseStep != 0 {
			continue
		}
		if err := c.addCase(ctx, cycle, threads); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// addCase advances the members and the truth of one cycle a day at a time, and verifies each lead.
func (c *forecastSet) addCase(ctx context.Context, cycle, threads int) error {
	truth, members, err := c.Read(cycle, 0, usualMembers)
	if err != nil {
		return err
	}
	states := append(members, truth)
	temperatures := make(correlate.Level, len(states))
	speeds := make(correlate.Level, len(states))
	for lead := range c.ranks {
		duration := float64(min(lead, 1) * day)
		err := parallel.For(threads, len(states), func(_, m int) error {
			err := c.Model.Advance(states[m], duration)
			temperatures[m] = c.theta.of(states[m])
			speeds[m] = c.windSpeed(states[m])
			return cmp.Or(err, context.Cause(ctx))
		})
		if err != nil {
			return err
		}
		for i := c.points; i < len(c.theta.cells)-c.points; i++ { // between the walls
			theta, speed := temperatures.At(i), speeds.At(i)
			c.ranks[lead].Add(1, theta[usualMembers], theta[:usualMembers])
			c.events[lead].Add(1, c.threshold, speed[usualMembers], speed[:usualMembers])
		}
	}
	return nil
}

func (c *forecastSet) windSpeed(state []float64) []float64 {
	speed := c.east.of(state)
	for i, v := range c.north.of(state) {
		speed[i] = math.Hypot(speed[i], v)
	}
	return speed
}

// examineCases draws the figures that need forecasts: in the void, by static weight and by ensemble size.
func (p *hs00) examineCases(ctx context.Context, s *study) error {
	var runs []hybridRun
	for _, weight := range p.FineWeights {
		runs = append(runs, p.void(weight))
	}
	for _, members := range p.Sizes {
		runs = append(runs, p.sized(members))
	}
	sets := make([]*forecastSet, len(runs))
	for k, u := range runs {
		if first := slices.Index(runs, u); first < k { // with one grid, both series have this run
			sets[k] = sets[first]
			continue
		}
		var err error
		if sets[k], err = p.forecast(ctx, u, s.threads); err != nil {
			return err
		}
	}
	byWeight, bySize := sets[:len(p.FineWeights)], sets[len(p.FineWeights):]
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
	least, static := byWeight[0], last(byWeight)
	few, many := bySize[0], last(bySize)
	s.judge(claim{
		where: "Figure 7",
		says:  "With little static weight and 25 members, the truth falls outside them too often",
		holds: certainly(least.extremes() > max(1.1, static.extremes())),
		measured: fmt.Sprintf("%.2f times too often with a weight of %g, and %.2f with 1",
			least.extremes(), least.weight, static.extremes()),
	})
	s.judge(claim{
		where:    "Figure 8",
		says:     "More members mend that",
		holds:    certainly(math.Abs(many.extremes()-1) < math.Abs(few.extremes()-1)),
		measured: fmt.Sprintf("%.2f with %d members, and %.2f with 25", many.extremes(), many.members, few.extremes()),
	})
	s.show(7, "rank histograms of θ at the upper lid", "Of the analyses in the void.", histograms(0, byWeight...)...)
	s.show(8, "the same with more members", "Among the first 25 of them.", histograms(0, bySize...)...)
	var forecasts []figure.Figure
	for _, lead := range []int{1, 3, 5} {
		forecasts = append(forecasts, histograms(lead, least, static)...)
	}
	s.show(12, "the same for forecasts", "", forecasts...)
}

// increment returns what one observation of u at level 7, 1 m/s above the forecast, makes of u and v there.
func (c *forecastSet) increment(ctx context.Context, at grid.Point, threads int) (u, v []float64, err error) {
	const level, daysIn = 7, 20
	first := slices.IndexFunc(c.Cycles, func(cycle int) bool { return cycle >= 2*daysIn })
	_, members, err := c.Read(c.Cycles[first], 0, c.members)
	if err != nil {
		return nil, nil, err
	}
	g := c.Model.Grid()
	o := obs.Observation{Point: at, Level: g.Fields()[0].Levels.Values[level], Variable: "u", Value: 1, Error: 2}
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

// remoteShare returns the size of a wind increment beyond 4000 km along the channel, over its size within.
func remoteShare(mesh grid.Mesh, at grid.Point, u, v []float64) float64 {
	var near, far float64
	for i := range u {
		square := u[i]*u[i] + v[i]*v[i]
		distance := math.Abs(math.Remainder(mesh.At(i).Lon-at.Lon, mesh.Space().Period[0]))
		if distance > 4000e3 {
			far += square
		} else {
			near += square
		}
	}
	return math.Sqrt(far / near)
}

// mapIncrement draws the increments of u and v from one observation.
func (c *forecastSet) mapIncrement(mesh grid.Mesh, at grid.Point, u, v []float64) []figure.Figure {
	scale := figure.Scale{Axis: figure.Axis{Label: "increment", Units: "m s-1"}, Centred: true}
	marks := []figure.Marks{{Colour: figure.Black, Points: []grid.Point{at}}}
	return report.FrameOf(mesh).Maps(mesh,
		figure.Field{Title: "u: " + c.name(), Scale: scale, Values: u, Marks: marks},
		figure.Field{Title: "v: " + c.name(), Scale: scale, Values: v, Marks: marks})
}

// figure9 maps the increments of one observation, for the paper's Figures 9 to 11.
func (p *hs00) figure9(ctx context.Context, s *study, byWeight, bySize []*forecastSet) error {
	hybrid, static := byWeight[0], last(byWeight)
	few, many := bySize[0], last(bySize)
	figures := []struct {
		title string
		sets  []*forecastSet
	}{
		{"one observation in 3D-Var", []*forecastSet{static}},
		{"in the hybrid", []*forecastSet{hybrid}},
		{"with more members", []*forecastSet{few, many}},
	}
	at := grid.Point{Lon: 4250e3, Lat: 4000e3}
	remote := map[*forecastSet]float64{}
	for k, f := range figures {
		var panels []figure.Figure
		for _, c := range f.sets {
			u, v, err := c.increment(ctx, at, s.threads)
			if err != nil {
				return err
			}
			mesh := c.Model.Grid().Fields()[0].Mesh
			remote[c] = remoteShare(mesh, at, u, v)
			panels = append(panels, c.mapIncrement(mesh, at, u, v)...)
		}
		s.show(9+k, f.title, "It is of u at level 7, and 1 m/s above the forecast.", panels...)
	}
	s.judge(claim{
		where: "Figures 9 to 11",
		says:  "3D-Var's increment is confined; the ensemble adds remote ones, which more members reduce",
		holds: certainly(remote[static] < remote[many] && remote[many] < remote[few]),
		measured: fmt.Sprintf("beyond 4000 km the rms is %.2f of that within, against %.2f with 25 members and %.2f with %d",
			remote[static], remote[few], remote[many], many.members),
	})
	return nil
}

// briers returns the Brier score at each lead.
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
	static := last(byWeight)
	best := slices.MinFunc(byWeight, func(a, b *forecastSet) int {
		return cmp.Compare(floats.Sum(a.briers()), floats.Sum(b.briers()))
	})
	caption := fmt.Sprintf("For a wind above %g m/s at level 4, from 25 members.", p.Threshold)
	s.showTables("Tables 1 and 2: Brier scores", caption, brierTable(byWeight), brierTable(bySize))

	daysGained := func(lead int) float64 { return leadOf(best.briers(), static.briers()[lead]) - float64(lead) }
	gains := []float64{daysGained(1), daysGained(2)}
	s.judge(claim{
		where: "Table 1",
		says:  "The hybrid's forecasts gain about a day (half a day or more)",
		holds: certainly(floats.Min(gains) >= 0.5),
		measured: fmt.Sprintf("%.1f and %.1f days over those of 1 and 2 days, with a weight of %g, on %s points",
			gains[0], gains[1], best.weight, best.grid()),
	})
	few, many := bySize[0].briers()[3], last(bySize).briers()[3]
	s.judge(claim{
		where:    "Table 2",
		says:     "Analyses from more members give better forecasts",
		holds:    certainly(many < few),
		measured: fmt.Sprintf("Brier scores of %.4f and %.4f at 3 days", few, many),
	})

	_, hybridArea := best.events[longestLead].ROC()
	_, staticArea := static.events[longestLead].ROC()
	s.judge(claim{
		where:    "Figure 13",
		says:     "The hybrid's ROC curves lie above those of a weight of 1",
		holds:    certainly(hybridArea > staticArea),
		measured: fmt.Sprintf("areas of %.3f and %.3f at 5 days", hybridArea, staticArea),
	})
	s.show(13, "relative operating characteristics", caption, rocPanels(byWeight)...)
}

func rocPanels(byWeight []*forecastSet) (panels []figure.Figure) {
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
	return panels
}
