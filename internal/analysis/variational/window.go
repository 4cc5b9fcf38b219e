package variational

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// NewIdentity returns the operator that observes each of the state's values from first to end−1. With H = I,
// a Term multiplies a state by B, and the Means of a Sample are the ensemble's mean.
func NewIdentity(g *grid.Grid, l *localize.Localizer, first, end int) *Operator {
	h := &Operator{sitePlan: newSitePlan(g, l), first: first}
	for field, f := range g.Fields() {
		offset, points := g.Level(field, 0).Offset, f.Mesh.Len()
		for i := max(first-offset, 0); i < min(end-offset, f.Depth()*points); i++ {
			h.Observations = append(h.Observations, Observation{First: len(h.Cells), Count: 1})
			h.addSum([]obs.Cell{{Field: field, Level: i / points, Point: i % points, Weight: 1}}, true)
		}
	}
	h.starts = append(h.starts, len(h.entries))
	return h
}

// A WindowOperator is H M: it takes a state at a window's start to the sums of the observations, each at its own time.
type WindowOperator struct {
	*Operator
	window *dynamics.Window
	rows   [][]term // of each sum
}

// A term is the share in a sum of one value of the state.
type term struct {
	value  int
	weight float64
}

// NewWindowOperator is NewOperator for all observations of a window.
func NewWindowOperator(c Config, g *grid.Grid, l *localize.Localizer, observed Observed, window *dynamics.Window,
) (*WindowOperator, error) {
	c.StaticWeight = 1 // since the ensemble's covariance, too, reaches an observation only through its cells
	inSpace, err := NewOperator(c, g, l, observed, 0, len(observed.Set.Items))
	if err != nil {
		return nil, fmt.Errorf("4D-Var needs the adjoint of H: %w", err)
	}
	h := &WindowOperator{Operator: inSpace, window: window, rows: make([][]term, len(inSpace.Cells))}
	for sum, cells := range h.Cells {
		h.rows[sum] = make([]term, len(cells))
		for k, cell := range cells {
			h.rows[sum][k] = term{value: g.Level(cell.Field, cell.Level).Offset + cell.Point, weight: cell.Weight}
		}
	}
	return h, nil
}

// sumsOf returns the first sum of the observations from first to end−1, and the one after their last.
func (h *WindowOperator) sumsOf(first, end int) (firstSum, endSum int) {
	if first == end {
		return 0, 0
	}
	return h.Observations[first].First, h.Observations[end-1].First + h.Observations[end-1].Count
}

// observer returns a visitor that fills in some sums.
func (h *WindowOperator) observer(sums []float64) dynamics.Visitor {
	return func(first, end int, state []float64) {
		for sum, endSum := h.sumsOf(first, end); sum < endSum; sum++ {
			total := 0.0
			for _, t := range h.rows[sum] {
				total += t.weight * state[t.value]
			}
			sums[sum] = total
		}
	}
}

// A Linearized is a WindowOperator about one trajectory. Its derivative is G.
type Linearized struct {
	Sums []float64 // of the trajectory

	operator   *WindowOperator
	trajectory *dynamics.Trajectory
}

// Linearize runs the model through the window from a start, which it overwrites.
func (h *WindowOperator) Linearize(model dynamics.Runner, start []float64) (_ *Linearized, err error) {
	g := &Linearized{operator: h, Sums: make([]float64, len(h.rows))}
	if g.trajectory, err = h.window.Linearize(model, start, h.observer(g.Sums)); err != nil {
		return nil, err
	}
	for i, o := range h.Observations { // the last sum takes what the cells leave of the model's own H(x)
		if o.Count > 0 {
			g.Sums[o.First+o.Count-1] += g.trajectory.Hx[i] - o.Of(g.Sums)
		}
	}
	return g, nil
}

// Tangent sets some sums to G times a perturbation of the start.
func (g *Linearized) Tangent(sums, perturbation []float64) {
	g.trajectory.Tangent(slices.Clone(perturbation), g.operator.observer(sums))
}

// Adjoint sets a gradient by the start to Gᵀ z.
func (g *Linearized) Adjoint(gradient, z []float64) {
	h := g.operator
	g.trajectory.Adjoint(gradient, func(first, end int, gradient []float64) {
		for sum, endSum := h.sumsOf(first, end); sum < endSum; sum++ {
			for _, t := range h.rows[sum] {
				gradient[t.value] += t.weight * z[sum]
			}
		}
	})
}

// Changes returns how far a perturbation of the start moves each observation's H(x).
func (g *Linearized) Changes(perturbation []float64) []float64 {
	n := len(g.Sums)
	moved, slopes, variances := make([]float64, n), make([]float64, n), make([]float64, n)
	g.Tangent(moved, perturbation)
	sums, changes := slices.Clone(g.Sums), make([]float64, len(g.operator.Observations))
	for i, o := range g.operator.Observations {
		if o.Count > 0 {
			o.Slopes(slopes, sums, variances)
		}
		for sum := o.First; sum < o.First+o.Count; sum++ {
			changes[i] += slopes[sum] * moved[sum]
		}
	}
	return changes
}
