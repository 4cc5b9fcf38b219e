package correlate

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Profile is the correlations of pairs of points, by their distance (Houtekamer and Mitchell 1998, Figure 7).
type Profile struct {
	Distance []float64 // in the units of a cutoff
	Mean     []float64 // of all members' correlation
	RMS      []float64 // of each half's, which far away falls only to the noise

	// Agreement is the root of the mean product of the two halves' correlations. Their
	// noise is independent, so it estimates the rms of the true correlation.
	Agreement []float64

	Noise float64 // of a correlation from the members that make a gain
}

// distance returns the great-circle distance, or on a plane the shortest one across periodic boundaries.
func distance(space grid.Space, a, b grid.Point) float64 {
	if space.Plane {
		apart := [2]float64{a.Lon - b.Lon, a.Lat - b.Lat}
		for k, period := range space.Period {
			if period > 0 {
				apart[k] = math.Remainder(apart[k], period)
			}
		}
		return math.Hypot(apart[0], apart[1])
	}
	from, to := space.Place(a), space.Place(b)
	return 2 * grid.EarthRadius * math.Asin(min(space.Chord(&from, &to)/(2*grid.EarthRadius), 1))
}

// The sample of pairs behind a Profile.
const (
	basePoints      = 400  // random points, each of which is paired with the partners below
	randomPartners  = 6000 // which reach far
	nearestPartners = 300  // which fill the first bins on a fine mesh
	distanceBins    = 24
)

// Profile averages the correlations of a sample of pairs of points, in bins of distance out to reach. A reach of zero
// means half the largest distance. The noise is that of a correlation among gainMembers members.
func (l Level) Profile(mesh grid.Mesh, reach float64, gainMembers int) Profile {
	space := mesh.Space()
	points := l.shuffledPoints(mesh)
	sites := make([]grid.Site, len(points))
	for k, i := range points {
		sites[k] = grid.Site{Point: mesh.At(i), ID: int32(i)}
	}
	index := grid.NewIndex(space, sites)
	neighbours := max(min(len(points)-randomPartners, nearestPartners), 1)
	points = points[:min(len(points), randomPartners)]
	if reach == 0 {
		for _, i := range points {
			reach = max(reach, distance(space, mesh.At(points[0]), mesh.At(i))/2)
		}
	}

	membersAt := l.cached(mesh.Len())
	var bins [distanceBins]distanceBin
	for _, a := range points[:min(len(points), basePoints)] {
		partners := slices.Clip(points)
		for _, near := range index.AppendNearest(nil, mesh.At(a), neighbours) {
			partners = append(partners, int(near))
		}
		for _, b := range partners {
			from, to := mesh.At(a), mesh.At(b)
			if d := distance(space, from, to); d < reach && a != b {
				weight := grid.Area(mesh, from) * grid.Area(mesh, to)
				bins[int(d/reach*distanceBins)].add(weight, d, membersAt(a), membersAt(b))
			}
		}
	}
	return newProfile(bins[:], gainMembers)
}

// shuffledPoints returns the points where the members vary, in a random but repeatable order.
func (l Level) shuffledPoints(mesh grid.Mesh) []int {
	points := keyed.New(0, keyed.Illustration, 0, 0).Perm(mesh.Len())
	return slices.DeleteFunc(points, func(i int) bool { return math.IsNaN(correlation(l.At(i), l.At(i))) })
}

// cached returns a version of At that gathers the members of each point only once.
func (l Level) cached(points int) func(i int) []float64 {
	members := make([][]float64, points)
	return func(i int) []float64 {
		if members[i] == nil {
			members[i] = l.At(i)
		}
		return members[i]
	}
}

// A distanceBin holds weighted sums over the pairs of points at about one distance.
type distanceBin struct {
	weight, distance float64
	correlations     float64 // among all members
	squares          float64 // of the correlation within each half of the ensemble
	products         float64 // of the two halves' correlations
}

// add counts a pair of points, given the members' values at each.
func (b *distanceBin) add(weight, distance float64, x, y []float64) {
	half := len(x) / 2
	first := correlation(x[:half], y[:half])
	second := correlation(x[half:], y[half:])
	if math.IsNaN(first * second) {
		return
	}
	b.weight += weight
	b.distance += weight * distance
	b.correlations += weight * correlation(x, y)
	b.squares += weight * (first*first + second*second) / 2
	b.products += weight * first * second
}

// newProfile returns the means in the bins that are not empty, after a correlation of 1 at distance 0.
func newProfile(bins []distanceBin, gainMembers int) Profile {
	p := Profile{
		Distance:  []float64{0},
		Mean:      []float64{1},
		RMS:       []float64{1},
		Agreement: []float64{1},
		Noise:     1 / math.Sqrt(float64(gainMembers)),
	}
	for _, b := range bins {
		if b.weight > 1e-6 {
			p.Distance = append(p.Distance, b.distance/b.weight)
			p.Mean = append(p.Mean, b.correlations/b.weight)
			p.RMS = append(p.RMS, math.Sqrt(b.squares/b.weight))
			p.Agreement = append(p.Agreement, math.Sqrt(max(b.products/b.weight, 0)))
		}
	}
	return p
}

// Cutoff returns where the agreement first sinks into the noise, or NaN if it does not.
func (p Profile) Cutoff() float64 {
	k := slices.IndexFunc(p.Agreement, func(a float64) bool { return a < p.Noise })
	if k < 1 {
		return math.NaN()
	}
	near, far := p.Distance[k-1], p.Distance[k]
	above, below := p.Agreement[k-1], p.Agreement[k]
	return near + (far-near)*(above-p.Noise)/(above-below)
}

// Draw charts the profile, given the axis of distance and the length of that axis's unit.
func (p Profile) Draw(title string, axis figure.Axis, unit float64) figure.Figure {
	x := slices.Clone(p.Distance)
	for k := range x {
		x[k] /= unit
	}
	chart := figure.Chart{Title: title, X: axis, Y: figure.Axis{Label: "correlation", FromZero: true}}
	chart.Series = []figure.Series{
		{Name: "mean", X: x, Y: p.Mean},
		{Name: "rms in each half", X: x, Y: p.RMS, Colour: figure.Green},
		{Name: "agreement of the halves", X: x, Y: p.Agreement, Colour: figure.Red, Style: figure.Dashed},
		figure.ReferenceLine("noise", p.Noise, 0, x[len(x)-1]),
	}
	return chart.Draw()
}
