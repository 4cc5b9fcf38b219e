package covariance

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An Estimate is a separable covariance that fits a sample.
type Estimate struct {
	Vertical map[string][]float64 // as in a Separable: the mean over the points
	Length   float64              // of the shape, for all fields
}

// Fit estimates a separable covariance from a sample: the covariance between the levels of each field, and the one
// length scale with which the shape best fits the horizontal correlations of all fields.
func (shape Shape) Fit(g *grid.Grid, sample Sample) (Estimate, error) {
	fits := make([]fieldFit, len(g.Fields()))
	for k := range fits {
		fits[k] = newFieldFit(&g.Fields()[k])
	}
	degrees, err := sample.anomalies(func(anomaly []float64) {
		for k := range fits {
			fits[k].add(anomaly[g.Level(k, 0).Offset:])
		}
	})
	e := Estimate{Vertical: map[string][]float64{}}
	var profile []ring
	for _, f := range fits {
		e.Vertical[f.Name] = scaled(f.vertical(), 1/degrees)
		profile = append(profile, f.profile()...)
	}
	e.Length = shape.length(profile)
	return e, err
}

// A fieldFit accumulates the sample's statistics for one field.
type fieldFit struct {
	*grid.Field
	products []float64 // between each two levels, summed over the points and the sample
	counts   []float64 // of the unmasked points on each level
	rings    []ring
}

// A ring is pairs of points that are about equally far apart. Ring k pairs each base point with its 2ᵏ-th nearest.
type ring struct {
	pairs             [][2]int32
	chords            []float64
	products, squares []float64 // Σ x y and Σ (x² + y²)/2 for each pair
}

func (r *ring) addPair(a, b int32, chord float64) {
	r.pairs = append(r.pairs, [2]int32{a, b})
	r.chords = append(r.chords, chord)
	r.products = append(r.products, 0)
	r.squares = append(r.squares, 0)
}

// newFieldFit chooses the pairs of points, around base points that are drawn at random.
func newFieldFit(f *grid.Field) fieldFit {
	const bases, farthest = 300, 1024
	fit := fieldFit{Field: f, products: make([]float64, f.Depth()*f.Depth()), counts: make([]float64, f.Depth())}
	mesh, space := f.Mesh, f.Mesh.Space()
	sites := make([]grid.Site, mesh.Len())
	for i := range sites {
		sites[i] = grid.Site{Point: mesh.At(i), ID: int32(i)}
	}
	index := grid.NewIndex(space, sites)
	for _, base := range keyed.New(0, keyed.FieldOrder, 1, 0).Perm(len(sites))[:min(bases, len(sites))] {
		near := index.AppendNearest(nil, mesh.At(base), farthest+1)
		from := space.Place(mesh.At(base))
		for k := 0; 1<<k < len(near); k++ {
			if k == len(fit.rings) {
				fit.rings = append(fit.rings, ring{})
			}
			partner := near[1<<k]
			to := space.Place(mesh.At(int(partner)))
			fit.rings[k].addPair(int32(base), partner, space.Chord(&from, &to))
		}
	}
	return fit
}

// add accumulates the field's part of one anomaly, in which it sets the masked values to zero.
func (f *fieldFit) add(values []float64) {
	points, depth := f.Mesh.Len(), f.Depth()
	for a := range depth {
		level := values[a*points:][:points]
		for _, r := range f.rings {
			for k, pair := range r.pairs {
				if x, y := level[pair[0]], level[pair[1]]; !math.IsNaN(x + y) {
					r.products[k] += x * y
					r.squares[k] += (x*x + y*y) / 2
				}
			}
		}
		f.counts[a] = 0
		for i, x := range level {
			if math.IsNaN(x) {
				level[i] = 0
			} else {
				f.counts[a]++
			}
		}
		for b := range a + 1 {
			f.products[a*depth+b] += kernel.Dot(level, values[b*points:])
			f.products[b*depth+a] = f.products[a*depth+b]
		}
	}
}

// vertical returns the mean products between the levels. It divides by the geometric mean of both levels' counts,
// which keeps the matrix positive semidefinite where their masks differ.
func (f *fieldFit) vertical() []float64 {
	v := slices.Clone(f.products)
	for k := range v {
		v[k] /= math.Sqrt(max(f.counts[k/f.Depth()]*f.counts[k%f.Depth()], 1))
	}
	return v
}

// profile returns the rings with their sums scaled to a mean square of 1, so that all fields weigh alike.
func (f *fieldFit) profile() (rings []ring) {
	for _, r := range f.rings {
		if total := kernel.Dot(r.squares, slices.Repeat([]float64{1}, len(r.squares))); total > 0 {
			rings = append(rings, ring{
				chords:   r.chords,
				products: scaled(r.products, 1/total),
				squares:  scaled(r.squares, 1/total),
			})
		}
	}
	return rings
}

// length returns the length scale that fits the rings' mean correlations by least squares. It searches in steps of 1%.
func (shape Shape) length(rings []ring) float64 {
	nearest, farthest := math.Inf(1), 0.0
	for _, r := range rings {
		radius := slices.Max(r.chords)
		nearest = min(nearest, radius)
		farthest = max(farthest, radius)
	}
	best, least := 1.0, math.Inf(1)
	for length := max(nearest/10, farthest/1e5); length < 4*farthest; length *= 1.01 {
		correlation, squares := shape.Of(length), 0.0
		for _, r := range rings {
			misfit := 0.0
			for k, chord := range r.chords {
				misfit += r.products[k] - correlation(chord)*r.squares[k]
			}
			squares += misfit * misfit
		}
		if squares < least {
			best, least = length, squares
		}
	}
	return best
}
