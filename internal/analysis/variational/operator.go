package variational

import (
	"cmp"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An Operator is H for some consecutive observations, each as a function of sums of the state's values.
//
// A sum has an entry for each site that the taper tells apart. An observation's last entry is the rest
// of its H(x), at its own position: the change until its time, or all of an H(x) that is given.
type Operator struct {
	Observations []Observation
	Cells        [][]obs.Cell // of each sum

	sitePlan
	first   int // the index of the first observation in its view
	entries []tappedEntry
	starts  []int // the first entry of each sum, and then their number
}

// Observed are the observations of a view, before their H(x) is known.
type Observed struct {
	*obsspace.View
	Statuses []obs.Status
	Columns  []int32 // the nearest to each
}

// NewOperator describes those of the observations from first to end−1 that are used or passive.
func NewOperator(c Config, g *grid.Grid, l *localize.Localizer, observed Observed, first, end int) (*Operator, error) {
	h := &Operator{sitePlan: newSitePlan(g, l), first: first}
	for i := first; i < end; i++ {
		o, status := &observed.Set.Items[i], observed.Statuses[i]
		described := Observation{Value: o.Value, Error: o.Error, First: len(h.Cells)}
		if status <= obs.Passive {
			described.Function = h.addSums(c, o)
			h.addRest(i, o.Point, observed.Columns[i])
		}
		described.Count = len(h.Cells) - described.First
		if status == obs.Used && h.Cells[described.First] == nil && c.StaticWeight == 1 {
			return nil, fault.Input("observation %d is not of the state's variables, "+
				"so the static covariance alone cannot use it", observed.Number(i)+1)
		}
		h.Observations = append(h.Observations, described)
	}
	h.starts = append(h.starts, len(h.entries))
	return h, nil
}

// Range returns the index of the first observation in its view, and of the one after the last.
func (h *Operator) Range() (first, end int) { return h.first, h.first + len(h.Observations) }

// Observation returns one by its index in the view.
func (h *Operator) Observation(i int) *Observation { return &h.Observations[i-h.first] }

// addSums adds those of an observation. It returns the observation's function of them, or nil for the one sum itself.
func (h *Operator) addSums(c Config, o *obs.Observation) func([]float64) float64 {
	k := slices.IndexFunc(c.Derived, func(d obs.Derived) bool { return d.Name == o.Variable })
	if k < 0 {
		cells := h.place(c, o, o.Variable)
		if cells == nil && c.Cells != nil {
			cells = c.Cells(o)
		}
		h.addSum(cells, c.StaticWeight < 1 && h.localizer.IsLocal())
		return nil
	}
	d := &c.Derived[k]
	for _, name := range d.Fields {
		h.addSum(h.place(c, o, name), true)
	}
	h.addSum(nil, false)
	return func(sums []float64) float64 { return d.Function(sums[:len(d.Fields)]) + sums[len(d.Fields)] }
}

// place returns the cells that interpolate a variable to an observation, or nil.
func (h *Operator) place(c Config, o *obs.Observation, variable string) []obs.Cell {
	field := h.grid.FieldNamed(variable)
	if c.Place != nil {
		return c.Place(o, field)
	}
	return obs.Cells(h.grid, o, field)
}

// addSum adds a sum of cells. Unless it is tapped, the rest of the observation's H(x) stands for all of them.
func (h *Operator) addSum(cells []obs.Cell, isTapped bool) {
	sum, first := len(h.Cells), len(h.entries)
	h.Cells = append(h.Cells, cells)
	h.starts = append(h.starts, first)
	if !isTapped {
		return
	}
	h.entries = h.appendEntries(h.entries, sum, cells)
	for _, e := range h.entries[first:] { // each is added up in the order of the state
		slices.SortStableFunc(e.cells, func(a, b obs.Cell) int { return cmp.Or(a.Field-b.Field, a.Level-b.Level) })
	}
}

func (h *Operator) addRest(observation int, at grid.Point, column int32) {
	rest := Entry{Site: Site{Point: at}, Sum: int32(len(h.Cells) - 1), Column: max(column, 0)}
	if h.localizer.Vertical.Cutoff > 0 {
		rest.Vertical = nan.Or(h.localizer.KeyOfObservation(observation).Vertical, h.ground)
	}
	h.entries = append(h.entries, tappedEntry{Entry: rest})
}

// eachLiveSum visits the sums of the observations that are used or passive, given the statuses of the view.
func (h *Operator) eachLiveSum(statuses []obs.Status, visit func(sum int)) {
	for k, o := range h.Observations {
		for sum := o.First; sum < o.First+o.Count && statuses[h.first+k] <= obs.Passive; sum++ {
			visit(sum)
		}
	}
}
