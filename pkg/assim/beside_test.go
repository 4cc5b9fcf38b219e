package assim

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const basedMembers, baseLevel = 6, 3

// A basedWorld has a base state beside its temperature. That base is observed on one level, between any two columns.
type basedWorld struct {
	*world
	besideGrid *grid.Grid
	operator   Operator
	base       [][]float64
}

func newBasedWorld() *basedWorld {
	w := &basedWorld{world: newWorld(basedMembers)}
	field := w.grid.Fields()[0]
	field.Name = "base"
	w.besideGrid = must(w.grid.Beside(field))
	model := new(forward.Model)
	for k, f := range w.grid.Fields() {
		model.Inputs = append(model.Inputs, forward.Input{Field: f})
		model.Quantities = append(model.Quantities, forward.Quantity{Name: f.Name, Mesh: f.Mesh, Levels: f.Levels, Field: k})
	}
	input := len(model.Inputs)
	model.Inputs = append(model.Inputs, forward.Input{Field: field})
	model.Quantities = append(model.Quantities, forward.Quantity{
		Name: field.Name, Mesh: field.Mesh, Levels: field.Levels, Field: -1, Program: formula.OfInput(input, field.Depth()),
	})
	w.operator = forward.Interpolation(forward.Settings{Grid: w.grid, Model: model, Beside: []int{input}})

	w.set = new(obs.Set)
	for point := range field.Mesh.Len() {
		o := obs.Observation{Point: field.Mesh.At(point), Level: field.Levels.Values[baseLevel], Variable: field.Name, Error: 1}
		o.Lon += 5
		o.Status = obs.Passive
		w.set.Items = append(w.set.Items, o)
	}
	for range basedMembers {
		w.base = append(w.base, slices.Clone(w.members[0][:w.besideGrid.Len()]))
	}
	return w
}

// analyze takes several passes if memory is short.
func (w *basedWorld) analyze(ranks int, isMemoryShort bool, base Source[float64]) (sharedOutcome, error) {
	config := configFor(filter.LETKF, basedMembers, 1)
	config.Threads = 2
	if isMemoryShort {
		config.Memory = 1
	}
	for {
		got, err := w.analyzeShared(config, decomp.Even(len(w.set.Items), ranks), func(_ int, task *Task[float64]) {
			task.Shared = &Shared[float64]{Operator: w.operator.Clone(), BesideGrid: w.besideGrid, Beside: base}
		})
		short, isShort := errors.AsType[*MemoryError](err)
		if !isShort {
			return got, err
		}
		config.Memory = short.Needed + 4_000
	}
}

// check compares H with the interpolation of the mean base along the latitude.
func (w *basedWorld) check(t *testing.T, ranks int, isMemoryShort bool) (bytesSent int64) {
	t.Helper()
	const columns = 24
	got := must(w.analyze(ranks, isMemoryShort, &States{Values: w.base}))
	offset := w.besideGrid.Level(0, baseLevel).Offset
	for point, hx := range got.MeanHx {
		east, want := point-point%columns+(point+1)%columns, 0.0
		for _, base := range w.base {
			want += (2*base[offset+point] + base[offset+east]) / 3 / basedMembers
		}
		if prior := got.Fits[point].Mean; !(math.Abs(hx-want) < 1e-12 && math.Abs(prior-want) < 1e-12) {
			t.Fatalf("%d ranks, point %d: H of the mean is %v, and the mean of H %v; want %v", ranks, point, hx, prior, want)
		}
	}
	if len(got.MeanHx) != len(w.set.Items) || (got.Passes > 1) != isMemoryShort {
		t.Errorf("%d ranks: %d observations in %d passes", ranks, len(got.MeanHx), got.Passes)
	}
	return got.bytesSent
}

func TestOneMemberStandsForAllOnlyIfNoValueBesideTheStateDiffers(t *testing.T) {
	for _, ranks := range []int{1, 2, 5, 9} {
		for _, isMemoryShort := range []bool{false, true} {
			common := newBasedWorld().check(t, ranks, isMemoryShort)
			for member := range basedMembers {
				w := newBasedWorld()
				w.base[member][w.besideGrid.Level(0, baseLevel).Offset+50*member] += 1e-6
				if sent := w.check(t, ranks, isMemoryShort); ranks > 1 && sent <= common {
					t.Errorf("%d ranks send %d bytes with a common base, and %d without", ranks, common, sent)
				}
			}
		}
	}
}

var errUnreadable = errors.New("unreadable")

// brokenBase cannot read its last member.
type brokenBase struct{ *States }

func (b brokenBase) Read(member int, slab grid.Slab, values []float64) error {
	if member == basedMembers-1 {
		return errUnreadable
	}
	return b.States.Read(member, slab, values)
}

func TestAFieldBesideTheStateThatCannotBeReadEndsAllRanks(t *testing.T) {
	w := newBasedWorld()
	for _, difference := range []float64{0, 1} {
		w.base[1][0] += difference
		for _, ranks := range []int{1, 4, 9} {
			if _, err := w.analyze(ranks, false, brokenBase{&States{Values: w.base}}); err == nil || err.Error() != "unreadable" {
				t.Errorf("on %d ranks: %v", ranks, err)
			}
		}
	}
}
