package channel

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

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
	s.modes = kernel.NewMatrix(levels, m.points)
	s.work = kernel.NewMatrix(levels, m.points)
	s.ones = kernel.NewMatrix(levels, m.points)
	toModes := m.inversion.toModes
	copy(s.ones.Data, slices.Repeat([]float64{1}, len(s.ones.Data)))
	for row := range m.rows {
		for _, field := range []*[]strip{&s.q, &s.next, &s.trials[0], &s.trials[1]} {
			*field = append(*field, newStrip(m.points))
		}
		s.waves = append(s.waves, kernel.NewMatrix(levels, m.points))
		for mode := range levels {
			for l := range layers {
				s.fixedPart[row][mode] += toModes.Data[mode*toModes.RowStep+l] * m.fixed(l, row)
			}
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
			copy(out, s.psi[row%3].layer(l))
			if l > 0 && l < layers-1 {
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

// around returns a row of a field with its two neighbours. A wall stands in for the row beyond it.
func (s *stepper) around(field []strip, row int) kernel.Around {
	south, north := max(row-1, 0), min(row+1, s.rows-1)
	n := len(field)
	return kernel.Around{field[south%n].fromWest, field[row%n].fromWest, field[north%n].fromWest}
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
		sources := kernel.Factor{Data: s.sources[row][:], Rows: layers, Cols: 1, RowStep: 1}
		kernel.MulAdd(s.rate.Matrix, 1, sources, s.ones.Band(0, 1))
		s.rate.wrap()
		found(row)
	}
	s.invert(q, func(row int) {
		lap := &s.lap[row%3]
		lap.Clear()
		kernel.Diffuse(lap.all(), 0, -4, 1, s.around(q, row))
		if s.isWall(row) {
			lap.fold()
		}
		lap.wrap()
		if row < s.rows-1 {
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
			add(&s.next[row], &sum[row], stage.weight)
			if stage.lead > 0 {
				add(&trial[row], &s.q[row], stage.lead)
			}
		})
		from, sum = trial, s.next
	}
	s.q, s.next = s.next, s.q
}
