package channel

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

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
			forward.Row(mode)[l] = shape * s.dx * s.dx
			back.Row(l)[mode] = shape
		}
	}
	v.toModes, v.toLayers = forward.Plain(), back.Plain()
	last := kernel.NewMatrix(levels, s.points)
	for row := range s.rows {
		pivots := kernel.NewMatrix(levels, s.points)
		for mode := range levels {
			for slot, k := range v.wavenumbers {
				horizontal := 2*math.Cos(2*math.Pi*float64(k)/float64(s.points)) - 4
				diagonal := horizontal - toLid*s.dx*s.dx*(1-math.Cos(math.Pi*float64(mode)/levels))
				switch {
				case !s.isWall(row):
					pivots.Row(mode)[slot] = 1 / (diagonal - last.Row(mode)[slot])
				case k == 0 && (row == 0 || mode > 0): // waves vanish at the walls, and a constant is arbitrary
					pivots.Row(mode)[slot] = 1 / (diagonal/2 - last.Row(mode)[slot])
				}
			}
		}
		v.pivots = append(v.pivots, pivots)
		last = pivots
	}
	return v
}

// invert finds ψ from q by the Thomas algorithm. It eliminates from the south and substitutes from the north,
// and calls found as soon as s.psi holds a row.
func (s *stepper) invert(q []strip, found func(row int)) {
	v, size := &s.inversion, levels*s.modes.Stride
	for row, waves := range s.waves {
		kernel.Mul(s.modes, v.toModes, q[row].Matrix)
		v.analyze(waves, s.modes, s.work)
		for mode, fixed := range s.fixedPart[row] {
			waves.Row(mode)[0] -= fixed
			if s.isWall(row) {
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
