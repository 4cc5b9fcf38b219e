package forward

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// interpolation is the Operator for observations of the state's own fields, and of functions of them.
type interpolation struct {
	grid    *grid.Grid
	derived []obs.Derived
	placer  *obs.Placer

	fields          []int
	sums, arguments []float64
}

// Interpolation returns an operator that gives the same bits as obs.Interpolate.
func Interpolation(g *grid.Grid, derived []obs.Derived) Operator {
	return &interpolation{grid: g, derived: derived, placer: obs.NewPlacer(g)}
}

func (h *interpolation) Clone() Operator { return Interpolation(h.grid, h.derived) }

func (h *interpolation) Variables() (names []string) {
	for _, f := range h.grid.Fields() {
		names = append(names, f.Name)
	}
	for _, d := range h.derived {
		names = append(names, d.Name)
	}
	return names
}

// resolve returns the fields that an observation needs, and its function of them, or nil if it is of one field.
func (h *interpolation) resolve(o *obs.Observation) (fields []int, function func([]float64) float64) {
	h.fields = h.fields[:0]
	k := slices.IndexFunc(h.derived, func(d obs.Derived) bool { return d.Name == o.Variable })
	if k < 0 {
		h.fields = append(h.fields, h.grid.FieldNamed(o.Variable))
		return h.fields, nil
	}
	for _, name := range h.derived[k].Fields {
		h.fields = append(h.fields, h.grid.FieldNamed(name))
	}
	return h.fields, h.derived[k].Function
}

func (h *interpolation) Place(columns []int32, o *obs.Observation) ([]int32, obs.Status) {
	status := obs.Used
	fields, _ := h.resolve(o)
	for _, field := range fields {
		cells, placed := h.placer.Cells(o, field)
		status = max(status, placed)
		for _, c := range cells {
			columns = append(columns, int32(h.grid.ColumnOf(c.Field, c.Point)))
		}
	}
	return columns, status
}

func (h *interpolation) Apply(hx []float64, o *obs.Observation, state State) {
	fields, function := h.resolve(o)
	if function == nil {
		h.interpolate(hx, o, fields[0], state)
		return
	}
	members := len(hx)
	h.sums = slices.Grow(h.sums[:0], len(fields)*members)[:len(fields)*members]
	for k, field := range fields {
		h.interpolate(h.sums[k*members:][:members], o, field, state)
	}
	for m := range hx {
		h.arguments = h.arguments[:0]
		for k := range fields {
			h.arguments = append(h.arguments, h.sums[k*members+m])
		}
		hx[m] = function(h.arguments)
	}
}

// interpolate adds the terms in the order in which they lie in a state's slabs.
func (h *interpolation) interpolate(sums []float64, o *obs.Observation, field int, state State) {
	cells, status := h.placer.Cells(o, field)
	slices.SortStableFunc(cells, func(a, b obs.Cell) int { return cmp.Or(a.Field-b.Field, a.Level-b.Level) })
	clear(sums)
	if status != obs.Used {
		floats.AddConst(math.NaN(), sums)
	}
	for _, c := range cells {
		state.Add(sums, c)
	}
}
