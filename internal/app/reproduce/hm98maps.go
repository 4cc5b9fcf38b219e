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
		marks := []figure.Marks{{Name: "satellite soundings", Colour: figure.SkyBlue}, {Name: "radiosondes", Colour: figure.Red}}
		for _, r := range set.Reports {
			if k, shown := map[string]int{"thickness": 0, "psi": 1}[set.Items[r.First].Variable]; shown {
				marks[k].Points = append(marks[k].Points, set.Items[r.First].Point)
			}
		}
		for k := range marks {
			marks[k].Name = fmt.Sprint(len(marks[k].Points), " ", marks[k].Name)
		}
		panels = append(panels, report.FrameOf(m.Grid().Fields()[0].Mesh).Places(fmt.Sprintf("At %02.0f UTC", hour), marks...))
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
	m, members, b := kept.Model, new(assim.States), &background{pair: of}
	_, members.Values, err = kept.Read(kept.Job.Cycle.Count, 0, 2*of.Size)
	for _, state := range members.Values {
		err = cmp.Or(err, m.Advance(state, day/2), context.Cause(ctx))
		if err != nil {
			return nil, err
		}
	}
	for g := range b.groups {
		b.groups[g] = correlate.Sample{Grid: m.Grid(), Source: members, First: g * of.Size, End: (g + 1) * of.Size}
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
			sum, area = sum+w*value(i), area+w
		}
	}
	return sum / area
}

func (p *hm98) correlations(ctx context.Context, s *study) error {
	var all []*background
	for _, of := range []pair{p.Small, p.Large, {p.Large.Size, usualCutoff}} {
		b, err := p.background(ctx, of)
		if err != nil {
			return err
		}
		all = append(all, b)
	}
	p.figure6(s, all[0], all[1])
	figure7(s, all[0], all[2])
	figure8(s, all[1])
	p.figure9(s, all[1])
	return p.figure10(s, all[1])
}

// figure6 measures the sampling noise in remote correlations.
func (p *hm98) figure6(s *study, pairs ...*background) {
	var (
		panels []figure.Figure
		remote []float64
		at     = p.Points[2]
	)
	for _, b := range pairs {
		for g := range b.groups {
			panels = append(panels, b.draw(fmt.Sprintf("N = %d, cutoff %d°: ensemble %d", b.Size, b.Cutoff, g+1), g, at))
		}
		correlations := b.about(0, at)
		remote = append(remote,
			math.Sqrt(b.average(func(i int) float64 { return correlations[i] * correlations[i] },
				func(q grid.Point) bool { return q.Lat < 0 })))
	}
	s.claim("Figure 6", "Remote correlations are noise, which more members reduce markedly", remote[1] < 0.85*remote[0],
		"an rms in the other hemisphere of %.2f with N = %d, "+
			"and %.2f with N = %d", remote[0], pairs[0].Size, remote[1], pairs[1].Size)
	s.show(6, "correlations with a point off the west coast of North America",
		"At 500 hPa. This figure and the later ones are of the 12-hour forecasts from the last analysis.", panels...)
}

// figure7 finds the distance at which the correlations sink into the sampling noise.
func figure7(s *study, pairs ...*background) {
	var panels []figure.Figure
	for _, b := range pairs {
		profile := append(slices.Clone(b.levels[0]), b.levels[1]...).Profile(b.mesh(), 72*degree, b.Size)
		panels = append(panels,
			profile.Draw(fmt.Sprintf("N = %d, cutoff %d°", b.Size, b.Cutoff),
				figure.Axis{Label: "distance", Units: "degrees"}, degree))
		if want, stated := map[int]float64{32: 20, 128: 40}[b.Size]; stated {
			got := profile.Cutoff() / degree
			s.claim("Figure 7", fmt.Sprintf(
				"With N = %d the two ensembles' agreement sinks into the noise at about %g degrees (within a quarter)",
				b.Size, want),
				math.Abs(got/want-1) <= 0.25, "%.0f degrees", got)
		}
	}
	s.show(7, "correlation against distance", "The two halves are the two ensembles of the pair.", panels...)
}

// figure8 compares the forecast spread over the oceans with that over well-observed land.
func figure8(s *study, b *background) {
	spread := b.levels[0].Spread()
	in := func(west, east, south, north float64) float64 {
		return b.average(func(i int) float64 { return spread[i] / 1e6 }, func(q grid.Point) bool {
			return west <= q.Lon && q.Lon <= east && south <= q.Lat && q.Lat <= north
		})
	}
	land, southern, pacific := in(0, 130, 35, 65), in(0, 360, -65, -35), in(180, 230, 35, 60)
	s.claim("Figure 8",
		"The forecast's error is larger over the southern oceans and the eastern North Pacific than over observed land",
		min(southern, pacific) > land,
		"spreads of %.2f and %.2f, against %.2f over Eurasia", southern, pacific, land)
	s.show(8, "the forecast's spread", "", report.FrameOf(b.mesh()).Maps(b.mesh(), figure.Field{
		Title:  fmt.Sprintf("N = %d, cutoff %d°, at 500 hPa", b.Size, b.Cutoff),
		Scale:  figure.Scale{Axis: figure.Axis{Label: "spread", Units: "m2 s-1", FromZero: true}},
		Values: spread,
	})...)
}

// elongation is the ratio of the axes of the ellipse that the correlations above ½ fill around a point.
func (b *background) elongation(at [2]float64) float64 {
	var xx, yy, xy float64
	centre, correlations := b.mesh().At(b.spot(at).Point), b.about(0, at)
	for k := range 61 * 61 {
		x, y, value := float64(k%61-30)/2, float64(k/61-30)/2, 0.0
		for _, w := range b.mesh().Interpolate(nil, grid.Point{
			Lon: centre.Lon + x/math.Cos(centre.Lat*math.Pi/180),
			Lat: centre.Lat + y,
		}) {
			value += w.Share * correlations[w.Index]
		}
		if value > 0.5 {
			xx += x * x
			yy += y * y
			xy += x * y
		}
	}
	difference := math.Hypot(xx-yy, 2*xy)
	return math.Sqrt((xx + yy + difference) / (xx + yy - difference))
}

var pointNames = []string{"Off the east coast", "By Lake Superior", "Off the west coast"}

// figure9 measures the anisotropy of the correlations about three points.
func (p *hm98) figure9(s *study, b *background) {
	var elongations []float64
	for _, at := range p.Points {
		elongations = append(elongations, b.elongation(at))
	}
	s.claim("Figure 9", "The correlations are anisotropic, "+
		"and differ from place to place", floats.Max(elongations) > 1.3 && floats.Max(elongations) > 1.1*floats.Min(elongations),
		"axes in the ratios %s at the three points", list(elongations))
	s.show(9, "correlations with two more points", "The weather is not the paper's, so neither are the shapes.",
		b.draw(pointNames[0], 0, p.Points[0]), b.draw(pointNames[1], 0, p.Points[1]))
}

// figure10 measures the westward tilt of the correlations with height.
func (p *hm98) figure10(s *study, b *background) error {
	const reach = 24
	var (
		panels []figure.Figure
		tilts  []float64
	)
	for k, at := range p.Points {
		spot := b.spot(at)
		rows, err := b.groups[0].Section(spot, b.levels[0].At(spot.Point), reach)
		if err != nil {
			return err
		}
		// The centre of the positive correlations, which is finer than the grid.
		centre := func(row []float64) (at float64) {
			total := 0.0
			for i, c := range row {
				w := math.Pow(max(c, 0), 4)
				at, total = at+w*reach*(2*float64(i)/float64(len(row)-1)-1), total+w
			}
			return at / total
		}
		panels = append(panels, b.groups[0].DrawSection(pointNames[k], spot, reach, rows))
		tilts = append(tilts, centre(rows[2])-centre(rows[0]))
	}
	s.claim("Figure 10", "Off both coasts the correlations tilt westward with height", min(tilts[0], tilts[2]) > 0,
		"200 hPa lies %.1f and %.1f degrees west of 800 hPa, and %.1f by Lake Superior", tilts[0], tilts[2], tilts[1])
	s.show(10, "vertical sections", "Correlations with 500 hPa at the middle of each.", panels...)
	return nil
}
