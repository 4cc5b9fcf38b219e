package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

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

// backgrounds returns a pair's background for each seed.
func (p *hm98) backgrounds(ctx context.Context, of pair, threads int) (all []*background, err error) {
	for _, t := range p.repeats(p.pair(of.Size, of.Cutoff)) {
		b, err := newBackground(ctx, of, t.Folder, threads)
		if err != nil {
			return nil, err
		}
		all = append(all, b)
	}
	return all, nil
}

func newBackground(ctx context.Context, of pair, folder string, threads int) (*background, error) {
	kept, err := experiment.OpenKept(folder)
	if err != nil {
		return nil, err
	}
	states, err := backgroundAfter(ctx, kept, kept.Job.Cycle.Count, threads)
	if err != nil {
		return nil, err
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
	var all [][]*background
	for _, of := range []pair{p.Small, p.Large, {Size: p.Large.Size, Cutoff: usualCutoff}} {
		b, err := p.backgrounds(ctx, of, s.threads)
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

// figure6 measures the sampling noise in remote correlations. Like the later figures, it draws the first seed.
func (p *hm98) figure6(s *study, small, large []*background) {
	westCoast := p.Points[2]
	var panels []figure.Figure
	for _, b := range []*background{small[0], large[0]} {
		for g := range b.groups {
			title := fmt.Sprintf("N = %d, cutoff %d°: ensemble %d", b.Size, b.Cutoff, g+1)
			panels = append(panels, b.draw(title, g, westCoast))
		}
	}
	const caption = "At 500 hPa. This figure and the later ones are of the 12-hour forecasts from the first seed's last analysis."
	s.show(6, "correlations with a point off the west coast of North America", caption, panels...)

	remote := func(b *background) float64 { return b.southernRMS(westCoast) }
	few, many := each(small, remote), each(large, remote)
	ratio := ratioOf(many, few)
	c := claim{
		where: "Figure 6",
		says:  "Remote correlations are markedly smaller with N = 128 than with 32 (at most 0.75 of them)",
		holds: ratio.below(0.75),
		measured: fmt.Sprintf("an rms in the other hemisphere of %.2f against %.2f, a ratio of %.2f",
			meanOf(many).value, meanOf(few).value, ratio),
	}
	if p.Large.Size != 128 {
		c = c.needsFullVersion("pair of 128")
	}
	s.judge(c)
}

// figure7 finds the distance at which the correlations sink into the sampling noise.
func figure7(s *study, pairs ...[]*background) {
	axis := figure.Axis{Label: "distance", Units: "degrees"}
	var panels []figure.Figure
	distances := map[int][]float64{} // by ensemble size, for each seed
	for _, seeds := range pairs {
		for k, b := range seeds {
			profile := slices.Concat(b.levels[0], b.levels[1]).Profile(b.mesh(), 72*degree, b.Size)
			distances[b.Size] = append(distances[b.Size], profile.Cutoff()/degree)
			if k == 0 {
				panels = append(panels, profile.Draw(fmt.Sprintf("N = %d, cutoff %d°", b.Size, b.Cutoff), axis, degree))
			}
		}
	}
	s.show(7, "correlation against distance", "The two halves are the two ensembles of the pair.", panels...)

	const says = "With N = %d, the two ensembles' agreement sinks into the noise at about %d degrees (within a quarter)"
	for _, published := range []pair{{Size: 32, Cutoff: 20}, {Size: 128, Cutoff: 40}} {
		distance := meanOf(distances[published.Size])
		s.judge(claim{
			where:    "Figure 7",
			says:     fmt.Sprintf(says, published.Size, published.Cutoff),
			holds:    distance.within(0.75*float64(published.Cutoff), 1.25*float64(published.Cutoff)),
			measured: fmt.Sprintf("%.0f degrees", distance),
		})
	}
}

// A box is a range of longitudes and latitudes.
type box struct{ west, east, south, north float64 }

func (r box) contains(q grid.Point) bool {
	return r.west <= q.Lon && q.Lon < r.east && r.south <= q.Lat && q.Lat <= r.north
}

func (r box) halves() (western, eastern box) {
	western, eastern = r, r
	western.east = (r.west + r.east) / 2
	eastern.west = western.east
	return western, eastern
}

// figure8 compares the forecast spread over the oceans with that over well-observed land.
func figure8(s *study, seeds []*background) {
	first := seeds[0]
	field := figure.Field{
		Title:  fmt.Sprintf("N = %d, cutoff %d°, at 500 hPa", first.Size, first.Cutoff),
		Scale:  figure.Scale{Axis: figure.Axis{Label: "spread", Units: "m2 s-1", FromZero: true}},
		Values: first.levels[0].Spread(),
	}
	s.show(8, "the forecast's spread", "", report.FrameOf(first.mesh()).Maps(first.mesh(), field)...)

	spreadIn := func(r box) []float64 {
		return each(seeds, func(b *background) float64 {
			spread := b.levels[0].Spread()
			return b.average(func(i int) float64 { return spread[i] }, r.contains)
		})
	}
	eurasia := box{west: 0, east: 130, south: 35, north: 65}
	southern := box{west: 0, east: 360, south: -65, north: -35}
	pacific := box{west: 145, east: 235, south: 35, north: 60}
	atlantic := box{west: 295, east: 355, south: 35, north: 60}
	overLand := each([]box{southern, pacific, atlantic}, func(r box) estimate {
		return ratioOf(spreadIn(r), spreadIn(eurasia))
	})
	s.judge(claim{
		where:    "Figure 8",
		says:     "The spread is larger over the southern oceans, the North Pacific and the North Atlantic than over land",
		holds:    allAbove(1, overLand...),
		measured: listOf("%.2f", overLand) + " times that over Eurasia",
	})
	eastOverWest := each([]box{pacific, atlantic}, func(r box) estimate {
		western, eastern := r.halves()
		return ratioOf(spreadIn(eastern), spreadIn(western))
	})
	s.judge(claim{
		where:    "Figure 8",
		says:     "The spread over the North Pacific and the North Atlantic is largest in their eastern parts",
		holds:    allAbove(1, eastOverWest...),
		measured: "the eastern halves have " + listOf("%.2f", eastOverWest) + " times the spread of the western",
	})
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
func (p *hm98) figure9(s *study, seeds []*background) {
	var byPoint []estimate
	for _, at := range p.Points {
		byPoint = append(byPoint, geometricMeanOf(each(seeds, func(b *background) float64 { return b.elongation(at) })))
	}
	east, lake, west := byPoint[0], byPoint[1], byPoint[2]
	s.judge(claim{
		where:    "Figures 6 and 9",
		says:     "The correlations are highly anisotropic off both coasts (axes in a ratio over 1.5), but not by Lake Superior",
		holds:    allOf(allAbove(1.5, east, west), lake.below(1.5)),
		measured: fmt.Sprintf("%.2f off the east coast, %.2f off the west coast, and %.2f by the lake", east, west, lake),
	})
	b := seeds[0]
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
func (p *hm98) figure10(s *study, seeds []*background) error {
	const reach = 24 // degrees of longitude
	var panels []figure.Figure
	var byPoint []estimate
	for k, at := range p.Points {
		var tilts []float64
		for _, b := range seeds {
			spot := b.spot(at)
			rows, err := b.groups[0].Section(spot, b.levels[0].At(spot.Point), reach)
			if err != nil {
				return err
			}
			if b == seeds[0] {
				panels = append(panels, b.groups[0].DrawSection(pointNames[k], spot, reach, rows))
			}
			top, bottom := rows[0], rows[2]
			tilts = append(tilts, centreOfCorrelations(bottom, reach)-centreOfCorrelations(top, reach))
		}
		byPoint = append(byPoint, meanOf(tilts))
	}
	east, lake, west := byPoint[0], byPoint[1], byPoint[2]
	s.judge(claim{
		where: "Figure 10",
		says:  "The correlations tilt westward with height off both coasts, and hardly by Lake Superior (under 2 degrees)",
		holds: allOf(allAbove(0, east, west), lake.within(-2, 2)),
		measured: fmt.Sprintf("%.1f degrees from 800 to 200 hPa off the east coast, %.1f off the west, and %.1f by the lake",
			east, west, lake),
	})
	s.show(10, "vertical sections", "Correlations with 500 hPa at the middle of each.", panels...)
	return nil
}
