package channel

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A strip is all layers of one row, which fit the first cache. Each layer has a copy of its last
// value before it and of its first after it, so that a stencil can sweep the strip in one go.
type strip struct {
	kernel.Matrix
	fromWest []float64 // starts one value earlier
}

func newStrip(points int) strip {
	stride := points + kernel.Lanes
	data := kernel.Aligned(layers*stride + 2*kernel.Lanes)
	return strip{kernel.Matrix{Data: data[kernel.Lanes:], Rows: layers, Cols: points, Stride: stride}, data[kernel.Lanes-1:]}
}

func (s *strip) layer(l int) []float64 { return s.Row(l) }
func (s *strip) all() []float64        { return s.Data[:layers*s.Stride] }

func (s *strip) wrap() {
	for l := range layers {
		row := s.fromWest[l*s.Stride:][:s.Cols+2]
		row[0], row[s.Cols+1] = row[s.Cols], row[1]
	}
}

// fold turns what a stencil makes of a wall, with nothing beyond it, into the mean over its half cells.
func (s *strip) fold() {
	for l := range layers {
		spread(s.layer(l), 2)
	}
}

// An inversion finds ψ from q. In vertical modes and in waves along the channel, that is a tridiagonal system across it.
type inversion struct {
	fourier
	toModes, toLayers kernel.Factor   // a lid counts with its level, and moves with it
	pivots            []kernel.Matrix // their reciprocals, for each row, by mode and wave
}

func newInversion(s shape) inversion {
	v := inversion{fourier: newFourier(s.points)}
	forward, back := kernel.NewMatrix(levels, layers), kernel.NewMatrix(layers, levels)
	for mode := range levels {
		for l := range layers {
			level := float64(min(max(l, 1), levels))
			shape := math.Sqrt(float64(min(mode+1, 2))/levels) * math.Cos(math.Pi*float64(mode)*(level-0.5)/levels)
			forward.Row(mode)[l], back.Row(l)[mode] = shape*s.dx*s.dx, shape
		}
	}
	v.toModes, v.toLayers = forward.Plain(), back.Plain()
	last := kernel.NewMatrix(levels, s.points)
	for row := range s.rows {
		pivots := kernel.NewMatrix(levels, s.points)
		for mode := range levels {
			for slot, k := range v.wavenumbers {
				diagonal := 2*math.Cos(2*math.Pi*float64(k)/float64(s.points)) - 4 - toLid*s.dx*s.dx*(1-math.Cos(math.Pi*float64(mode)/levels))
				switch {
				case !s.isWall(row):
					pivots.Row(mode)[slot] = 1 / (diagonal - last.Row(mode)[slot])
				case k == 0 && (row == 0 || mode > 0): // waves vanish at the walls, and a constant is arbitrary
					pivots.Row(mode)[slot] = 1 / (diagonal/2 - last.Row(mode)[slot])
				}
			}
		}
		v.pivots, last = append(v.pivots, pivots), pivots
	}
	return v
}

// A stepper holds one state's q, and the buffers to advance it.
type stepper struct {
	*Model
	q, next   []strip
	trials    [2][]strip
	psi, lap  [3]strip // the rows around the present one, by their number modulo 3
	rate      strip
	waves     []kernel.Matrix // of each row
	fixedPart [][levels]float64

	modes, work, ones kernel.Matrix
}

func newStepper(m *Model) *stepper {
	s := &stepper{Model: m, rate: newStrip(m.points), fixedPart: make([][levels]float64, m.rows)}
	s.modes, s.work, s.ones = kernel.NewMatrix(levels, m.points), kernel.NewMatrix(levels, m.points), kernel.NewMatrix(levels, m.points)
	copy(s.ones.Data, slices.Repeat([]float64{1}, len(s.ones.Data)))
	for row := range m.rows {
		for _, field := range []*[]strip{&s.q, &s.next, &s.trials[0], &s.trials[1]} {
			*field = append(*field, newStrip(m.points))
		}
		s.waves = append(s.waves, kernel.NewMatrix(levels, m.points))
		for k := range levels * layers {
			s.fixedPart[row][k/layers] += m.inversion.toModes.Data[k/layers*m.inversion.toModes.RowStep+k%layers] * m.fixed(k%layers, row)
		}
	}
	for k := range s.psi {
		s.psi[k], s.lap[k] = newStrip(m.points), newStrip(m.points)
	}
	return s
}

func (s *stepper) load(state []float64) {
	q := s.vorticity(state)
	for row := range s.q {
		for l := range layers {
			fixed, layer := s.fixed(l, row), s.q[row].layer(l)
			for i := range layer {
				layer[i] = q[s.at(l, row, i)] + fixed
			}
		}
		s.q[row].wrap()
	}
}

func (s *stepper) store(state []float64) {
	mean := 0.0
	s.invert(s.q, func(row int) {
		for l := range layers {
			out := state[s.at(l, row, 0):][:s.points]
			if copy(out, s.psi[row%3].layer(l)); l > 0 && l < layers-1 {
				mean += kernel.Dot(out, s.ones.Data) * s.share(row) / levels
				continue
			}
			for i, q := range s.q[row].layer(l) {
				out[i] -= (q - s.fixed(l, row)) / toLid
			}
		}
	})
	for i := range state {
		state[i] -= mean
	}
}

// invert sets s.psi for one row after another, from the north.
func (s *stepper) invert(q []strip, found func(row int)) {
	v, size := &s.inversion, levels*s.modes.Stride
	for row, waves := range s.waves {
		kernel.Mul(s.modes, v.toModes, q[row].Matrix)
		v.analyze(waves, s.modes, s.work)
		for mode, fixed := range s.fixedPart[row] {
			if waves.Row(mode)[0] -= fixed; s.isWall(row) {
				waves.Row(mode)[0] /= 2
			}
		}
		pivots := v.pivots[row].Data
		kernel.Products(waves.Data[:size], pivots, waves.Data, -float64(min(row, 1)), pivots, s.waves[max(row-1, 0)].Data)
	}
	for row, waves := range slices.Backward(s.waves) {
		if row < s.rows-1 {
			kernel.Products(waves.Data[:size], s.ones.Data, waves.Data, -1, v.pivots[row].Data, s.waves[row+1].Data)
		}
		v.synthesize(s.modes, waves, s.work)
		kernel.Mul(s.psi[row%3].Matrix, v.toLayers, s.modes)
		s.psi[row%3].wrap()
		found(row)
	}
}

// around takes a wall for the row beyond it.
func (s *stepper) around(field []strip, row int) kernel.Around {
	return kernel.Around{field[max(row-1, 0)%len(field)].fromWest, field[row%len(field)].fromWest, field[min(row+1, s.rows-1)%len(field)].fromWest}
}

// tendency sets s.rate to ∂q/∂t for one row after another, as soon as the inversion has passed it.
func (s *stepper) tendency(q []strip, found func(row int)) {
	finish := func(row int) {
		rate, psi := s.rate.all(), s.around(s.psi[:], row)
		kernel.Jacobian(rate, -1/(12*s.dx*s.dx), psi, s.around(q, row))
		kernel.Diffuse(rate, 1, 4*s.diffusion, -s.diffusion, s.around(s.lap[:], row))
		kernel.Diffuse(s.rate.layer(0), 1, 4*s.ekman/(s.dx*s.dx), -s.ekman/(s.dx*s.dx), psi)
		if s.isWall(row) {
			s.rate.fold()
		}
		kernel.Combine(rate, 1, rate, -s.relaxation, q[row].all())
		kernel.MulAdd(s.rate.Matrix, 1, kernel.Factor{Data: s.sources[row][:], Rows: layers, Cols: 1, RowStep: 1}, s.ones.Band(0, 1))
		s.rate.wrap()
		found(row)
	}
	s.invert(q, func(row int) {
		lap := &s.lap[row%3]
		lap.Clear()
		if kernel.Diffuse(lap.all(), 0, -4, 1, s.around(q, row)); s.isWall(row) {
			lap.fold()
		}
		if lap.wrap(); row < s.rows-1 {
			finish(row + 1)
		}
	})
	finish(0)
}

// step is the classical fourth-order Runge-Kutta scheme.
func (s *stepper) step(dt float64) {
	from, sum := s.q, s.q
	for k, stage := range [...]struct{ weight, lead float64 }{{1. / 6, 0.5}, {1. / 3, 0.5}, {1. / 3, 1}, {1. / 6, 0}} {
		trial := s.trials[k%2]
		s.tendency(from, func(row int) {
			add := func(dst, x *strip, share float64) {
				kernel.Combine(dst.all(), 1, x.all(), share*dt, s.rate.all())
				dst.fromWest[0] = dst.Data[s.points-1]
			}
			if add(&s.next[row], &sum[row], stage.weight); stage.lead > 0 {
				add(&trial[row], &s.q[row], stage.lead)
			}
		})
		from, sum = trial, s.next
	}
	s.q, s.next = s.next, s.q
}
