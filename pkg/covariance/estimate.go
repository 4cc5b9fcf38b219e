package covariance

import (
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Sample visits some states. NaN marks a masked value. The visitor may change a state.
type Sample func(visit func(state []float64)) error

// anomalies visits states whose products add up to those of the anomalies about the mean, by
// Welford's method. It returns their degrees of freedom.
func (s Sample) anomalies(visit func(anomaly []float64)) (degrees float64, err error) {
	var (
		mean   []float64
		varies bool
	)
	err = s(func(state []float64) {
		if mean == nil {
			mean = slices.Clone(state)
			return
		}
		degrees++
		for i, x := range state {
			mean[i], state[i] = mean[i]+(x-mean[i])/(degrees+1), (x-mean[i])*math.Sqrt(degrees/(degrees+1))
			varies = varies || math.Abs(state[i]) > 0
		}
		visit(state)
	})
	if err == nil && !varies {
		err = errors.New("a sample needs at least 2 states that differ")
	}
	return degrees, err
}

// Estimate returns the covariance of a sample in the same waves, as the mean over each band.
func (s *Spectral) Estimate(sample Sample) (*Spectral, error) {
	b, vertical := s.buffers.Get().(*spectralBuffers), make([][]float64, len(s.waves))
	defer s.buffers.Put(b)
	for band := range vertical {
		vertical[band] = make([]float64, s.layers*s.layers)
	}
	degrees, err := sample.anomalies(func(anomaly []float64) {
		s.basis.Analyze(b.coefficients, anomaly)
		for band, waves := range s.waves {
			gather(&b.from, b.coefficients, s.layers, waves)
			for k := 0; k < s.layers*s.layers && len(waves) > 0; k++ {
				vertical[band][k] += kernel.Dot(b.from.Row(k/s.layers), b.from.Row(k%s.layers)) / float64(len(waves))
			}
		}
	})
	if err != nil {
		return nil, err
	}
	for band := range vertical {
		vertical[band] = scaled(vertical[band], 1/degrees)
	}
	return NewSpectral(s.basis, s.layers, vertical)
}

// An Estimate is a separable covariance that fits a sample.
type Estimate struct {
	Vertical map[string][]float64 // as in a Separable: the mean over the points
	Length   float64              // of the shape, for all fields
}

// Fit estimates a separable covariance.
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
		e.Vertical[f.Name], profile = scaled(f.vertical(), 1/degrees), append(profile, f.profile()...)
	}
	e.Length = shape.length(profile)
	return e, err
}

// A fieldFit is the sums for one field.
type fieldFit struct {
	*grid.Field
	products, counts []float64
	rings            []ring
}

// A ring is pairs of points that are about as far apart: each base with its k-th nearest neighbour.
type ring struct {
	pairs             [][2]int32
	chords            []float64
	products, squares []float64 // of each pair
}

func newFieldFit(f *grid.Field) fieldFit {
	const bases, farthest = 300, 1024
	fit, mesh := fieldFit{Field: f, products: make([]float64, f.Depth()*f.Depth()), counts: make([]float64, f.Depth())}, f.Mesh
	sites := make([]grid.Site, mesh.Len())
	for i := range sites {
		sites[i] = grid.Site{Point: mesh.At(i), ID: int32(i)}
	}
	index, space := grid.NewIndex(mesh.Space(), sites), mesh.Space()
	for _, base := range keyed.New(0, keyed.FieldOrder, 1, 0).Perm(len(sites))[:min(bases, len(sites))] {
		near, from := index.AppendNearest(nil, mesh.At(base), farthest+1), space.Place(mesh.At(base))
		for k, rank := 0, 1; rank < len(near); k, rank = k+1, 2*rank {
			if k == len(fit.rings) {
				fit.rings = append(fit.rings, ring{})
			}
			r, to := &fit.rings[k], space.Place(mesh.At(int(near[rank])))
			r.pairs, r.chords = append(r.pairs, [2]int32{int32(base), near[rank]}), append(r.chords, space.Chord(&from, &to))
			r.products, r.squares = append(r.products, 0), append(r.squares, 0)
		}
	}
	return fit
}

func (f *fieldFit) add(values []float64) {
	points, depth := f.Mesh.Len(), f.Depth()
	for a := range depth {
		level := values[a*points:][:points]
		for _, r := range f.rings {
			for k, pair := range r.pairs {
				if x, y := level[pair[0]], level[pair[1]]; !math.IsNaN(x + y) {
					r.products[k], r.squares[k] = r.products[k]+x*y, r.squares[k]+(x*x+y*y)/2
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

// vertical divides by the roots of both levels' counts, which keeps it valid where their masks differ.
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
			rings = append(rings, ring{chords: r.chords, products: scaled(r.products, 1/total), squares: scaled(r.squares, 1/total)})
		}
	}
	return rings
}

// length finds the one with which the mean correlation of each ring fits best, among steps of 1%.
func (shape Shape) length(rings []ring) float64 {
	nearest, farthest := math.Inf(1), 0.0
	for _, r := range rings {
		nearest, farthest = min(nearest, slices.Max(r.chords)), max(farthest, slices.Max(r.chords))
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
