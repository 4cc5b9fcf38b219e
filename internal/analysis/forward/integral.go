package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An Integral is a weighted sum over the levels of a field, such as a radiance or a total column.
type Integral struct {
	Name    string
	Field   int
	Weights []float64 // of each level
}

// integralOf returns the one that an observation is of, or nil.
func (h *interpolation) integralOf(o *obs.Observation) *Integral {
	if k := slices.IndexFunc(h.Integrals, func(in Integral) bool { return in.Name == o.Variable }); k >= 0 {
		return &h.Integrals[k]
	}
	return nil
}

// findPoints sets the points around an observation of an integral.
func (h *interpolation) findPoints(o *obs.Observation, in *Integral) obs.Status {
	h.points = h.Grid.Fields()[in.Field].Mesh.Interpolate(h.points[:0], o.Point)
	h.points = slices.DeleteFunc(h.points, func(w grid.Weight) bool { return w.Share == 0 })
	if len(h.points) == 0 {
		return obs.Outside
	}
	return obs.Used
}

func (h *interpolation) placeIntegral(columns []int32, o *obs.Observation, in *Integral) ([]int32, obs.Status) {
	status := h.findPoints(o, in)
	for _, point := range h.points {
		columns = append(columns, int32(h.Grid.ColumnOf(in.Field, point.Index)))
	}
	return columns, status
}

// integrate leaves out the levels without weight, which may be masked.
func (h *interpolation) integrate(hx []float64, o *obs.Observation, in *Integral, state State) obs.Status {
	status := h.findPoints(o, in)
	clear(hx)
	for _, point := range h.points {
		for level, weight := range in.Weights {
			if weight != 0 {
				state.Add(hx, obs.Cell{Field: in.Field, Level: level, Point: point.Index, Weight: weight * point.Share})
			}
		}
	}
	return status
}
