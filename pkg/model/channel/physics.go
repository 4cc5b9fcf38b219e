package channel

import "math"

type physics struct {
	fixed func(layer, row int) float64 // the part of q that ψ does not hold
	jet   []float64                    // a state

	relaxation, ekman float64 // per second
	diffusion         float64 // ν / Δx⁴
	longestStep       float64

	sources [][layers]float64 // of each row, which keep the jet steady
}

// usualPhysics has a jet of 60 m/s at the upper lid, and none at the ground. Its width, the drag and the diffusion
// make errors double in two to four days. On the paper's grid diffusion damps the shortest wave in an hour.
func usualPhysics(s shape) physics {
	const beta, fastest, jetWidth, windLimit = 1.6e-11, 60, 1300e3, 150
	fineness := float64(s.points) / PaperSize
	p := physics{
		jet:         make([]float64, layers*s.rows*s.points),
		relaxation:  1. / (20 * day),
		ekman:       1 / (0.8 * day),
		diffusion:   fineness * fineness / (64 * hour),
		longestStep: 2.88 * s.dx / windLimit,
		fixed: func(layer, row int) float64 {
			if layer == 0 || layer == layers-1 {
				return 0
			}
			return beta * (float64(row)*s.dx - width/2)
		},
	}
	for i := range p.jet { // u = fastest (z / depth) sech²(y / jetWidth), with y from the middle
		y := float64(i/s.points%s.rows)*s.dx - width/2
		p.jet[i] = -fastest * height(i/(s.points*s.rows)) / depth * jetWidth * math.Tanh(y/jetWidth)
	}
	return p
}

// balanceJet sets the sources to minus the tendency of the jet, which makes the jet a steady state.
func (m *Model) balanceJet() {
	s, sources := newStepper(m), make([][layers]float64, m.rows)
	m.sources = make([][layers]float64, m.rows)
	s.load(m.jet)
	s.tendency(s.q, func(row int) {
		for l := range layers {
			sources[row][l] = -s.rate.layer(l)[0]
		}
	})
	m.sources = sources
}

// toLid turns the difference of ψ between a lid and its level into the q of that lid, which is θ as a
// sheet of potential vorticity spread over the level.
const toLid = 2 * stretching / (dz * dz)

// vorticity returns q, less its fixed part, for a state that it first makes uniform along the walls.
func (s shape) vorticity(state []float64) []float64 {
	q, n := make([]float64, len(state)), s.points
	for l := range layers {
		for _, wall := range []int{0, s.rows - 1} {
			setToMean(state[s.at(l, wall, 0):][:n], 1)
		}
	}
	for l := range layers {
		for j := range s.rows {
			row := func(l, j int) []float64 {
				return state[s.at(min(max(l, 0), layers-1), min(max(j, 0), s.rows-1), 0):][:n]
			}
			here, out := row(l, j), q[s.at(l, j, 0):][:n]
			south, north := row(l, j-1), row(l, j+1)
			below, above := row(l-1, j), row(l+1, j)
			if l > 0 && l < layers-1 {
				west := here[n-1]
				for i, x := range here {
					east := here[0]
					if i+1 < n {
						east = here[i+1]
					}
					out[i] = (west + east + south[i] + north[i] - 4*x) / (s.dx * s.dx)
					west = x
				}
			}
			if s.isWall(j) {
				setToMean(out, 2)
			}
			down, up := toLid/2, toLid/2
			if l <= 1 || l == layers-1 {
				down = toLid
			}
			if l == 0 || l >= layers-2 {
				up = toLid
			}
			for i, x := range here {
				out[i] += down*(below[i]-x) + up*(above[i]-x)
			}
		}
	}
	return q
}

// setToMean sets a row to a multiple of its mean.
func setToMean(row []float64, multiple float64) {
	sum := 0.0
	for _, x := range row {
		sum += x - row[0]
	}
	mean := multiple * (row[0] + sum/float64(len(row)))
	for i := range row {
		row[i] = mean
	}
}
