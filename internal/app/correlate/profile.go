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

// Profile pairs random points with all others, or as many as suffice, out to a distance. For a
// distance of zero it takes half the largest. Gains come from a number of the members.
func (l Level) Profile(mesh grid.Mesh, reach float64, gainMembers int) Profile {
	const bases, others, nearest, bins = 400, 6000, 300, 24
	random, space, half := keyed.New(0, keyed.Illustration, 0, 0), mesh.Space(), len(l)/2
	points := slices.DeleteFunc(random.Perm(mesh.Len()), func(i int) bool { return math.IsNaN(correlation(l.At(i), l.At(i))) })
	members, sites := make([][]float64, mesh.Len()), make([]grid.Site, len(points))
	for k, i := range points {
		sites[k] = grid.Site{Point: mesh.At(i), ID: int32(i)}
	}
	// Random partners reach far, and the nearest fill the first steps.
	index := grid.NewIndex(space, sites)
	points = points[:min(len(points), others)]
	at := func(i int) []float64 {
		if members[i] == nil {
			members[i] = l.At(i)
		}
		return members[i]
	}
	if reach == 0 {
		for _, i := range points {
			reach = max(reach, distance(space, mesh.At(points[0]), mesh.At(i))/2)
		}
	}
	var sums [bins]struct{ weight, distance, mean, squares, products float64 }
	for _, a := range points[:min(len(points), bases)] {
		partners := slices.Clip(points)
		for _, near := range index.AppendNearest(nil, mesh.At(a), max(min(len(sites)-others, nearest), 1)) {
			partners = append(partners, int(near))
		}
		for _, b := range partners {
			from, to := mesh.At(a), mesh.At(b)
			if d := distance(space, from, to); d < reach && a != b {
				x, y := at(a), at(b)
				one, two := correlation(x[:half], y[:half]), correlation(x[half:], y[half:])
				if w, s := grid.Area(mesh, from)*grid.Area(mesh, to), &sums[int(d/reach*bins)]; !math.IsNaN(one * two) {
					s.weight += w
					s.distance += w * d
					s.mean += w * correlation(x, y)
					s.squares = s.squares + w*(one*one+two*two)/2
					s.products += w * one * two
				}
			}
		}
	}
	p := Profile{[]float64{0}, []float64{1}, []float64{1}, []float64{1}, 1 / math.Sqrt(float64(gainMembers))}
	for _, s := range sums {
		if s.weight > 1e-6 {
			p.Distance = append(p.Distance, s.distance/s.weight)
			p.Mean = append(p.Mean, s.mean/s.weight)
			p.RMS = append(p.RMS, math.Sqrt(s.squares/s.weight))
			p.Agreement = append(p.Agreement, math.Sqrt(max(s.products/s.weight, 0)))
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
	return p.Distance[k-1] + (p.Distance[k]-p.Distance[k-1])*(p.Agreement[k-1]-p.Noise)/(p.Agreement[k-1]-p.Agreement[k])
}

// Draw charts the profile, given the axis of distance and the length of that axis's unit.
func (p Profile) Draw(title string, axis figure.Axis, unit float64) figure.Figure {
	x := slices.Clone(p.Distance)
	for k := range x {
		x[k] /= unit
	}
	return figure.Chart{Title: title, X: axis, Y: figure.Axis{Label: "correlation", FromZero: true}, Series: []figure.Series{
		{Name: "mean", X: x, Y: p.Mean}, {Name: "rms in each half", X: x, Y: p.RMS, Colour: figure.Green},
		{Name: "agreement of the halves", X: x, Y: p.Agreement, Colour: figure.Red, Style: figure.Dashed},
		figure.ReferenceLine("noise", p.Noise, 0, x[len(x)-1]),
	}}.Draw()
}
