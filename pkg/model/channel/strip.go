package channel

import (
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

func (s *strip) all() []float64 { return s.Data[:layers*s.Stride] }

func (s *strip) wrap() {
	for l := range layers {
		row := s.fromWest[l*s.Stride:][:s.Cols+2]
		row[0], row[s.Cols+1] = row[s.Cols], row[1]
	}
}

// fold turns what a stencil makes of a wall, with nothing beyond it, into the mean over its half cells.
func (s *strip) fold() {
	for l := range layers {
		setToMean(s.layer(l), 2)
	}
}
