package forward

import (
	"cmp"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Settings describe an operator that interpolates.
type Settings struct {
	Grid      *grid.Grid
	Functions []obs.Derived // of several fields at an observation's position, such as a speed
	Integrals []Integral
	Model     *Model // nil if only the fields can be observed, among their own levels

	// Beside lists the model's inputs that a State has after the fields of the grid. Model.Mark finds them.
	Beside []int
}

// interpolation is the Operator for observations of the state's fields, of a model's quantities, and of functions.
type interpolation struct {
	Settings
	numbers map[string]int // of the fields, and of the model's quantities
	placer  *obs.Placer
	derived *evaluator // nil without a model

	quantities      []int
	points          []grid.Weight
	sums, arguments []float64
}

// Interpolation returns an operator. For a field among its own levels it gives the same bits as obs.Interpolate.
func Interpolation(s Settings) Operator {
	h := &interpolation{Settings: s, numbers: map[string]int{}, placer: obs.NewPlacer(s.Grid)}
	for k, name := range slices.Backward(h.names()) {
		h.numbers[name] = k
	}
	if s.Model != nil {
		h.derived = newEvaluator(s)
	}
	return h
}

func (h *interpolation) Clone() Operator { return Interpolation(h.Settings) }

func (h *interpolation) Forget() {
	for k := 0; h.derived != nil && k < len(h.derived.stacks); k++ {
		h.derived.stacks[k].forget()
	}
}

func (h *interpolation) names() (names []string) {
	for _, f := range h.Grid.Fields() {
		names = append(names, f.Name)
	}
	if h.Model != nil {
		for _, q := range h.Model.Quantities[len(names):] {
			names = append(names, q.Name)
		}
	}
	return names
}

func (h *interpolation) Variables() []string {
	names := h.names()
	for _, f := range h.Functions {
		names = append(names, f.Name)
	}
	for _, in := range h.Integrals {
		names = append(names, in.Name)
	}
	return names
}

// resolve returns the quantities that an observation needs, and its function of them, or nil if it is of one.
func (h *interpolation) resolve(o *obs.Observation) (quantities []int, function func([]float64) float64) {
	names := []string{o.Variable}
	if k := slices.IndexFunc(h.Functions, func(f obs.Derived) bool { return f.Name == o.Variable }); k >= 0 {
		names, function = h.Functions[k].Fields, h.Functions[k].Function
	}
	h.quantities = h.quantities[:0]
	for _, name := range names {
		h.quantities = append(h.quantities, h.numbers[name])
	}
	return h.quantities, function
}

// isPlain reports whether an observation of a quantity is a fixed sum of the state's values.
func (h *interpolation) isPlain(o *obs.Observation, quantity int) bool {
	return quantity < len(h.Grid.Fields()) && (o.Coordinate == obs.OwnLevels || h.Model == nil)
}

func (h *interpolation) Place(columns []int32, o *obs.Observation) ([]int32, obs.Status) {
	if in := h.integralOf(o); in != nil {
		return h.placeIntegral(columns, o, in)
	}
	status := obs.Used
	quantities, _ := h.resolve(o)
	for _, q := range quantities {
		var placed obs.Status
		if h.isPlain(o, q) {
			columns, placed = h.placeField(columns, o, q)
		} else {
			columns, placed = h.derived.place(columns, o, q)
		}
		status = max(status, placed)
	}
	return columns, status
}

func (h *interpolation) placeField(columns []int32, o *obs.Observation, field int) ([]int32, obs.Status) {
	cells, status := h.placer.Cells(o, field)
	for _, c := range cells {
		columns = append(columns, int32(h.Grid.ColumnOf(c.Field, c.Point)))
	}
	return columns, status
}

func (h *interpolation) Apply(hx []float64, o *obs.Observation, state State) {
	if status := h.apply(hx, o, state); status != obs.Used {
		for m := range hx {
			hx[m] = obsspace.NoHx(status)
		}
	}
}

func (h *interpolation) apply(hx []float64, o *obs.Observation, state State) obs.Status {
	if in := h.integralOf(o); in != nil {
		return h.integrate(hx, o, in, state)
	}
	quantities, function := h.resolve(o)
	if function == nil {
		return h.interpolate(hx, o, quantities[0], state)
	}
	members := len(hx)
	h.sums = slices.Grow(h.sums[:0], len(quantities)*members)[:len(quantities)*members]
	for k, q := range quantities {
		if status := h.interpolate(h.sums[k*members:][:members], o, q, state); status != obs.Used {
			return status
		}
	}
	for m := range hx {
		h.arguments = h.arguments[:0]
		for k := range quantities {
			h.arguments = append(h.arguments, h.sums[k*members+m])
		}
		hx[m] = function(h.arguments)
	}
	return obs.Used
}

// interpolate sets each member's value of a quantity. It adds a field's terms in the order in which they lie in a state.
func (h *interpolation) interpolate(sums []float64, o *obs.Observation, quantity int, state State) obs.Status {
	clear(sums)
	if !h.isPlain(o, quantity) {
		return h.derived.add(sums, o, quantity, state)
	}
	cells, status := h.placer.Cells(o, quantity)
	slices.SortStableFunc(cells, func(a, b obs.Cell) int { return cmp.Or(a.Field-b.Field, a.Level-b.Level) })
	for _, c := range cells {
		state.Add(sums, c)
	}
	return status
}
