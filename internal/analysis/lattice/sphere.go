package lattice

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A sphere is a geodesic lattice, which has no pole and no seam. Each side of an icosahedron is cut into some
// divisions, and the triangles that this makes of its faces are projected from the centre.
//
// A node is a sum of a face's vertices with whole weights that add up to the divisions. Its Node lists the terms
// whose weight is not zero, each as 12 × weight + vertex, so that the faces on both sides of an edge agree on it.
type sphere struct{ divisions float64 }

// newSphere gives the lattice, which has 10 divisions² + 2 nodes, one node for each spacing² of the surface.
func newSphere(spacing float64) sphere {
	return sphere{max(math.Round(math.Sqrt(4*math.Pi/10)*grid.EarthRadius/spacing), 1)}
}

const degree = math.Pi / 180

func unitVector(p grid.Point) r3.Vec {
	sinLon, cosLon := math.Sincos(math.Remainder(p.Lon, 360) * degree)
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	return r3.Vec{X: cosLat * cosLon, Y: cosLat * sinLon, Z: sinLat}
}

// vertices are the two poles, and two rings of five.
var vertices = func() (all [12]r3.Vec) {
	all[0], all[1] = r3.Vec{Z: 1}, r3.Vec{Z: -1}
	for k := range 10 {
		all[2+k] = unitVector(grid.Point{Lon: 36 * float64(k), Lat: float64(1-k%2*2) * math.Atan(0.5) / degree})
	}
	return all
}()

type face struct {
	vertices [3]int64 // ascending
	centre   r3.Vec
	duals    [3]r3.Vec // whose products with a point give the weights of the vertices in it
}

var faces = func() (all []face) {
	areNeighbours := func(i, j int64) bool { return r3.Dot(vertices[i], vertices[j]) > 0.4 }
	for k := range int64(len(vertices)) {
		for j := range k {
			for i := range j {
				if areNeighbours(i, j) && areNeighbours(j, k) && areNeighbours(i, k) {
					all = append(all, newFace(i, j, k))
				}
			}
		}
	}
	return all
}()

func newFace(i, j, k int64) face {
	a, b, c := vertices[i], vertices[j], vertices[k]
	normal := func(p, q r3.Vec) r3.Vec { return r3.Scale(1/r3.Dot(a, r3.Cross(b, c)), r3.Cross(p, q)) }
	return face{
		vertices: [3]int64{i, j, k},
		centre:   r3.Add(a, r3.Add(b, c)),
		duals:    [3]r3.Vec{normal(b, c), normal(c, a), normal(a, b)},
	}
}

func faceAt(v r3.Vec) (nearest *face) {
	closest := math.Inf(-1)
	for k := range faces {
		if closeness := r3.Dot(v, faces[k].centre); closeness > closest {
			nearest, closest = &faces[k], closeness
		}
	}
	return nearest
}

func (f *face) node(weights [3]int64) (n Node) {
	terms := n[:0]
	for k, weight := range weights {
		if weight > 0 {
			terms = append(terms, int64(len(vertices))*weight+f.vertices[k])
		}
	}
	return n
}

func (s sphere) Corners(p grid.Point) (corners [3]Corner) {
	v := unitVector(p)
	f := faceAt(v)
	var (
		weights, fractions [3]float64
		whole              [3]int64
	)
	for k, dual := range f.duals {
		weights[k] = max(r3.Dot(v, dual), 0)
	}
	scale, left := s.divisions/(weights[0]+weights[1]+weights[2]), int64(s.divisions)
	for k, weight := range weights {
		whole[k], fractions[k] = axis{spacing: 1}.locate(scale * weight)
		left -= whole[k]
	}

	// The fractions add up to what is left: 1 in a triangle that points like its face, and 2 in one that is upside down.
	total := 0.0
	for k := range corners {
		corner, share := whole, fractions[k]
		switch left {
		case 0:
			return [3]Corner{{f.node(whole), 1}}
		case 1:
			corner[k]++
		default:
			corner[(k+1)%3]++
			corner[(k+2)%3]++
			share = 1 - share
		}
		corners[k] = Corner{f.node(corner), share}
		total += share
	}
	for k := range corners {
		corners[k].Share /= total
	}
	return corners
}

func (sphere) Position(n Node) grid.Point {
	var v r3.Vec
	for _, term := range n {
		weight, vertex := term/int64(len(vertices)), term%int64(len(vertices))
		v = r3.Add(v, r3.Scale(float64(weight), vertices[vertex]))
	}
	return grid.Point{Lon: math.Atan2(v.Y, v.X) / degree, Lat: math.Atan2(v.Z, math.Hypot(v.X, v.Y)) / degree}
}
