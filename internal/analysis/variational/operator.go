package variational

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// An Operator is H, with each observation as a function of sums of the state's values.
//
// A sum has an entry for each site that the taper tells apart. An observation's last entry is the rest
// of its H(x), at its own position: the change until its time, or all of an H(x) that is given.
type Operator struct {
	Observations []Observation
	Cells        [][]obs.Cell // of each sum
	Entries      []Entry

	grid      *grid.Grid
	localizer *localize.Localizer
	starts    []int     // the first entry of each sum, and then their number
	taps      [][][]tap // by field and level
	ground    float64   // the vertical position of what has none
}

// A tap is the share of a value in an entry.
type tap struct {
	entry, point int32
	weight       float64
}

// NewOperator describes the observations that are used or passive. It takes the nearest column of each.
func NewOperator(c Config, g *grid.Grid, l *localize.Localizer, set *obs.Set, statuses []obs.Status, columns []int32,
) (*Operator, error) {
	h := &Operator{grid: g, localizer: l, ground: l.Ground(nil)}
	for _, f := range g.Fields() {
		h.taps = append(h.taps, make([][]tap, f.Depth()))
	}
	for i := range set.Items {
		o := &set.Items[i]
		described := Observation{Value: o.Value, Error: o.Error, First: len(h.Cells)}
		if statuses[i] <= obs.Passive {
			described.Function = h.addSums(c, o)
			h.addRest(i, o.Point, columns[i])
		}
		described.Count = len(h.Cells) - described.First
		if statuses[i] == obs.Used && h.Cells[described.First] == nil && c.StaticWeight == 1 {
			return nil, fault.Input("observation %d is not of the state's variables, "+
				"so the static covariance alone cannot use it", i+1)
		}
		h.Observations = append(h.Observations, described)
	}
	h.starts = append(h.starts, len(h.Entries))
	return h, nil
}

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
	sum, first := int32(len(h.Cells)), len(h.Entries)
	h.Cells = append(h.Cells, cells)
	h.starts = append(h.starts, first)
	if !isTapped {
		return
	}
	for _, c := range cells {
		entry := Entry{Site: h.siteOf(c.Field, c.Level, c.Point), Sum: sum, Column: int32(h.grid.ColumnOf(c.Field, c.Point))}
		k := slices.Index(h.Entries[first:], entry)
		if k < 0 {
			k = len(h.Entries) - first
			h.Entries = append(h.Entries, entry)
		}
		h.taps[c.Field][c.Level] = append(h.taps[c.Field][c.Level], tap{int32(first + k), int32(c.Point), c.Weight})
	}
}

func (h *Operator) addRest(observation int, at grid.Point, column int32) {
	rest := Entry{Site: Site{Point: at}, Sum: int32(len(h.Cells) - 1), Column: max(column, 0)}
	if h.localizer.Vertical.Cutoff > 0 {
		rest.Vertical = nan.Or(h.localizer.KeyOfObservation(observation).Vertical, h.ground)
	}
	h.Entries = append(h.Entries, rest)
}

func (h *Operator) siteOf(field, level, point int) Site {
	vertical := nan.Or(h.localizer.KeyOfValue(field, level, point).Vertical, h.ground)
	mesh := h.grid.Fields()[field].Mesh
	return Site{Point: mesh.At(grid.Twin(mesh, point)), Vertical: vertical}
}

// eachLiveSum visits the sums of the observations that are used or passive.
func (h *Operator) eachLiveSum(statuses []obs.Status, visit func(sum int)) {
	for i, o := range h.Observations {
		for sum := o.First; sum < o.First+o.Count && statuses[i] <= obs.Passive; sum++ {
			visit(sum)
		}
	}
}

// A Sampler finds the entries of one member after another. In place of an observation's rest, it leaves
// the sum of the sizes of the observation's terms, by which Sample.FindRests tells a rest from rounding.
type Sampler[T transpose.Float] struct {
	Entries []float64 // of the member whose last slab has been added

	operator *Operator
	sizes    []float64 // the sum of the sizes of each entry's terms
}

// NewSampler returns one for an operator.
func NewSampler[T transpose.Float](h *Operator) *Sampler[T] {
	return &Sampler[T]{operator: h, Entries: make([]float64, len(h.Entries)), sizes: make([]float64, len(h.Entries))}
}

// Add takes the next slab of a member.
func (s *Sampler[T]) Add(slab grid.Slab, values []T) {
	if slab.Offset == 0 {
		clear(s.Entries)
		clear(s.sizes)
	}
	for l, taps := range s.operator.taps[slab.Field][slab.Level:][:slab.Levels] {
		level := values[l*slab.Len/slab.Levels:]
		for _, t := range taps {
			term := t.weight * float64(level[t.point])
			s.Entries[t.entry] += term
			s.sizes[t.entry] += math.Abs(term)
		}
	}
	if slab.Offset+slab.Len == s.operator.grid.Len() {
		s.addSizes()
	}
}

func (s *Sampler[T]) addSizes() {
	h := s.operator
	for _, o := range h.Observations {
		if o.Count == 0 {
			continue
		}
		last := h.starts[o.First+o.Count] - 1
		for _, size := range s.sizes[h.starts[o.First]:last] {
			s.Entries[last] += size
		}
	}
}
