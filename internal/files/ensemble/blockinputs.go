package ensemble

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
)

// blockInputs has the values of each input of a program in a block: all points of one level after another.
type blockInputs map[int][]float64

// room returns the place for some values of an input.
func (in blockInputs) room(input, values int) []float64 {
	in[input] = kernel.Grow(in[input], values)
	return in[input]
}

// evaluate fills the results, which are laid out like the inputs. It takes a strip of the points at a time,
// which keeps the machine's values in the cache.
func (in blockInputs) evaluate(results []float64, machine *formula.Machine, points int) {
	const stripPoints = 128
	levels := len(results) / max(points, 1)
	values := make([]float64, levels*stripPoints)
	s := &strip{inputs: in, points: points}
	for ; s.first < points; s.first += stripPoints {
		lanes := min(stripPoints, points-s.first)
		machine.Evaluate(values[:levels*lanes], s, lanes, 0)
		for level := range levels {
			copy(results[level*points+s.first:], values[level*lanes:][:lanes])
		}
	}
}

// A strip is the formula.Column whose lanes are the points of a block from the first on.
type strip struct {
	inputs        blockInputs
	points, first int
}

// Load implements formula.Column.
func (s *strip) Load(values []float64, lanes, input, level int) {
	for k := 0; k < len(values); k += lanes {
		copy(values[k:k+lanes], s.inputs[input][level*s.points+s.first:])
		level++
	}
}
