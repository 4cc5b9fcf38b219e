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
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

const (
	middleLevel = 1 // 500 hPa
	degree      = grid.EarthRadius * math.Pi / 180
)

// figure1 maps the observing network at 00 and 12 UTC.
func (p *hm98) figure1(s *study) {
	m := qg3.New()
	var panels []figure.Figure
	for _, hour := range []float64{0, 12} {
		set, _ := m.Network(3600 * hour)
		reportsOf := func(variable, name string, colour int) figure.Marks {
			var sites []grid.Point
			for _, r := range set.Reports {
				if o := &set.Items[r.First]; o.Variable == variable {
					sites = append(sites, o.Point)
				}
			}
			return figure.Marks{Name: fmt.Sprint(len(sites), " ", name), Colour: colour, Points: sites}
		}
		satellites := reportsOf("thickness", "satellite soundings", figure.SkyBlue)
		sondes := reportsOf("psi", "radiosondes", figure.Red)
		frame := report.FrameOf(m.Grid().Fields()[0].Mesh)
		panels = append(panels, frame.Places(fmt.Sprintf("At %02.0f UTC", hour), satellites, sondes))
	}
	s.show(1, "the network", "The paper's stations are not published, so these are drawn to be like them.", panels...)
}

// A background is the forecasts from a pair's last analysis.
type background struct {
	pair
	groups [2]correlate.Sample
	levels [2]correlate.Level // of each group, at 500 hPa
}

func (p *hm98) background(ctx context.Context, of pair) (*background, error) {
	kept, err := experiment.OpenKept(p.trial(p.pair(of.Size, of.Cutoff, 1)).Folder)
	if err != nil {
		return nil, err
	}
	_, states, err := kept.Read(kept.Job.Cycle.Count, 0, 2*of.Size)
	if err != nil {
		return nil, err
	}
	for _, state := range states {
		if err := cmp.Or(kept.Model.Advance(state, day/2), context.Cause(ctx)); err != nil {
			return nil, err
		}
	}
	members := &assim.States{Values: states}
	b := &background{pair: of}
	for g := range b.groups {
		b.groups[g] = correlate.Sample{Grid: kept.Model.Grid(), Source: members, First: g * of.Size, End: (g + 1) * of.Size}
		b.levels[g], err = b.groups[g].Level(0, middleLevel)
		if err != nil {
			return nil, err
		}
	}
	return b, nil
}

func (b *background) mesh() grid.Mesh { return b.groups[0].Grid.Fields()[0].Mesh }

func (b *background) spot(at [2]float64) correlate.Spot {
	spot, _ := correlate.Find(b.groups[0].Grid, "", at[:]) // the grid is global
	return spot
}

// about returns one group's correlations at 500 hPa with a point.
func (b *background) about(group int, at [2]float64) []float64 {
	return b.levels[group].With(b.levels[group].At(b.spot(at).Point))
}

func (b *background) draw(title string, group int, at [2]float64) figure.Figure {
	field := figure.Field{
		Title:  title,
		Scale:  correlate.Shading,
		Values: b.about(group, at),
		Marks:  b.groups[group].Mark(b.spot(at)),
	}
	return report.FrameOf(b.mesh()).Maps(b.mesh(), field)[0]
}

// average returns the mean of some values over the area where a condition holds.
func (b *background) average(value func(i int) float64, where func(grid.Point) bool) float64 {
	var sum, area float64
	for i := range b.mesh().Len() {
		if at := b.mesh().At(i); where(at) {
			w := math.Cos(at.Lat * math.Pi / 180)
			sum += w * value(i)
			area += w
		}
	}
	return sum / area
}

// correlations draws Figures 6 to 10, which show the background error statistics.
func (p *hm98) correlations(ctx context.Context, s *study) error {
	var all []*background
	for _, of := range []pair{p.Small, p.Large, {Size: p.Large.Size, Cutoff: usualCutoff}} {
		b, err := p.background(ctx, of)
		if err != nil {
			return err
		}
		all = append(all, b)
	}
	small, large, largeWithUsualCutoff := all[0], all[1], all[2]
	p.figure6(s, small, large)
	figure7(s, small, largeWithUsualCutoff)
	figure8(s, large)
	p.figure9(s, large)
	return p.figure10(s, large)
}

// southernRMS returns the rms over the southern hemisphere of the first group's correlations with a point.
func (b *background) southernRMS(at [2]float64) float64 {
	correlations := b.about(0, at)
	square := func(i int) float64 { return correlations[i] * correlations[i] }
	return math.Sqrt(b.average(square, func(q grid.Point) bool { return q.Lat < 0 }))
}

// figure6 measures the sampling noise in remote correlations.
func (p *hm98) figure6(s *study, small, large *background) {
	westCoast := p.Points[2]
	var panels []figure.Figure
	for _, b := range []*background{small, large} {
		for g := range b.groups {
			title := fmt.Sprintf("N = %d, cutoff %d°: ensemble %d", b.Size, b.Cutoff, g+1)
			panels = append(panels, b.draw(title, g, westCoast))
		}
	}
	few, many := small.southernRMS(westCoast), large.southernRMS(westCoast)
	s.judge(claim{
		where: "Figure 6",
		says:  "Remote correlations are noise, which more members reduce markedly",
		holds: certainly(many < 0.85*few),
		measured: fmt.Sprintf("an rms in the other hemisphere of %.2f with N = %d, and %.2f with N = %d",
			few, small.Size, many, large.Size),
	})
	const caption = "At 500 hPa. This figure and the later ones are of the 12-hour forecasts from the last analysis."
	s.show(6, "correlations with a point off the west coast of North America", caption, panels...)
}

// figure7 finds the distance at which the correlations sink into the sampling noise.
func figure7(s *study, pairs ...*background) {
	const says = "With N = %d the two ensembles' agreement sinks into the noise at about %g degrees (within a quarter)"
	published := map[int]float64{32: 20, 128: 40} // degrees, by ensemble size
	axis := figure.Axis{Label: "distance", Units: "degrees"}
	var panels []figure.Figure
	for _, b := range pairs {
		profile := slices.Concat(b.levels[0], b.levels[1]).Profile(b.mesh(), 72*degree, b.Size)
		panels = append(panels, profile.Draw(fmt.Sprintf("N = %d, cutoff %d°", b.Size, b.Cutoff), axis, degree))
		if want, stated := published[b.Size]; stated {
			got := profile.Cutoff() / degree
			s.judge(claim{
				where:    "Figure 7",
				says:     fmt.Sprintf(says, b.Size, want),
				holds:    certainly(math.Abs(got/want-1) <= 0.25),
				measured: fmt.Sprintf("%.0f degrees", got),
			})
		}
	}
	s.show(7, "correlation against distance", "The two halves are the two ensembles of the pair.", panels...)
}

// figure8 compares the forecast spread over the oceans with that over well-observed land.
func figure8(s *study, b *background) {
	spread := b.levels[0].Spread()
	meanSpread := func(west, east, south, north float64) float64 {
		inBox := func(q grid.Point) bool { return west <= q.Lon && q.Lon <= east && south <= q.Lat && q.Lat <= north }
		return b.average(func(i int) float64 { return spread[i] / 1e6 }, inBox)
	}
	eurasia := meanSpread(0, 130, 35, 65)
	southern := meanSpread(0, 360, -65, -35)
	pacific := meanSpread(180, 230, 35, 60)
	s.judge(claim{
		where:    "Figure 8",
		says:     "The forecast's error is larger over the southern oceans and the eastern North Pacific than over observed land",
		holds:    certainly(min(southern, pacific) > eurasia),
		measured: fmt.Sprintf("spreads of %.2f and %.2f, against %.2f over Eurasia", southern, pacific, eurasia),
	})
	field := figure.Field{
		Title:  fmt.Sprintf("N = %d, cutoff %d°, at 500 hPa", b.Size, b.Cutoff),
		Scale:  figure.Scale{Axis: figure.Axis{Label: "spread", Units: "m2 s-1", FromZero: true}},
		Values: spread,
	}
	s.show(8, "the forecast's spread", "", report.FrameOf(b.mesh()).Maps(b.mesh(), field)...)
}

// elongation is the ratio of the axes of the ellipse that the correlations above ½ fill around a point.
func (b *background) elongation(at [2]float64) float64 {
	const reach = 30 // in steps of half a degree of arc
	centre := b.mesh().At(b.spot(at).Point)
	correlations := b.about(0, at)
	var xx, yy, xy float64 // the second moments of the ellipse
	for j := -reach; j <= reach; j++ {
		for i := -reach; i <= reach; i++ {
			x, y := float64(i)/2, float64(j)/2
			point := grid.Point{Lon: centre.Lon + x/math.Cos(centre.Lat*math.Pi/180), Lat: centre.Lat + y}
			correlation := 0.0
			for _, w := range b.mesh().Interpolate(nil, point) {
				correlation += w.Share * correlations[w.Index]
			}
			if correlation > 0.5 {
				xx += x * x
				yy += y * y
				xy += x * y
			}
		}
	}
	difference := math.Hypot(xx-yy, 2*xy) // of the moments' two eigenvalues
	return math.Sqrt((xx + yy + difference) / (xx + yy - difference))
}

var pointNames = []string{"Off the east coast", "By Lake Superior", "Off the west coast"}

// figure9 measures the anisotropy of the correlations about three points.
func (p *hm98) figure9(s *study, b *background) {
	var elongations []float64
	for _, at := range p.Points {
		elongations = append(elongations, b.elongation(at))
	}
	least, most := floats.Min(elongations), floats.Max(elongations)
	s.judge(claim{
		where:    "Figure 9",
		says:     "The correlations are anisotropic, and differ from place to place",
		holds:    certainly(most > 1.3 && most > 1.1*least),
		measured: fmt.Sprintf("axes in the ratios %s at the three points", list(elongations)),
	})
	s.show(9, "correlations with two more points", "The weather is not the paper's, so neither are the shapes.",
		b.draw(pointNames[0], 0, p.Points[0]), b.draw(pointNames[1], 0, p.Points[1]))
}

// centreOfCorrelations returns where the positive correlations are centred along a row that runs from −reach to
// reach degrees. It is finer than the grid.
func centreOfCorrelations(row []float64, reach float64) float64 {
	var moment, total float64
	for i, correlation := range row {
		w := math.Pow(max(correlation, 0), 4)
		moment += w * reach * (2*float64(i)/float64(len(row)-1) - 1)
		total += w
	}
	return moment / total
}

// figure10 measures the westward tilt of the correlations with height.
func (p *hm98) figure10(s *study, b *background) error {
	const reach = 24 // degrees of longitude
	var panels []figure.Figure
	var tilts []float64
	for k, at := range p.Points {
		spot := b.spot(at)
		rows, err := b.groups[0].Section(spot, b.levels[0].At(spot.Point), reach)
		if err != nil {
			return err
		}
		panels = append(panels, b.groups[0].DrawSection(pointNames[k], spot, reach, rows))
		top, bottom := rows[0], rows[2]
		tilts = append(tilts, centreOfCorrelations(bottom, reach)-centreOfCorrelations(top, reach))
	}
	east, lake, west := tilts[0], tilts[1], tilts[2]
	s.judge(claim{
		where: "Figure 10",
		says:  "Off both coasts the correlations tilt westward with height",
		holds: certainly(min(east, west) > 0),
		measured: fmt.Sprintf("200 hPa lies %.1f and %.1f degrees west of 800 hPa, and %.1f by Lake Superior",
			east, west, lake),
	})
	s.show(10, "vertical sections", "Correlations with 500 hPa at the middle of each.", panels...)
	return nil
}
