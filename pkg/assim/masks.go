package assim

import (
	"errors"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// ErrNotFinite is the cause when a forecast or an analysis has blown up.
var ErrNotFinite = errors.New("not finite")

// missingBits is a quiet NaN whose payload survives a trip through float32.
const missingBits = 0x7ffc << 48

// Missing returns a NaN that masks a value in all members, even if others have
// one there. Any other NaN is an error unless all members lack the value, since
// it is what a model leaves that has blown up.
func Missing() float64 { return math.Float64frombits(missingBits) }

// A gap is a value that one member lacks and another has.
type gap struct{ column, row, member int }

// inspect finds out why a row's analysis is not finite. The tile still holds the prior.
func (w *worker[T]) inspect(c, row int) error {
	a := w.analysis
	values, stride := a.tiles.members.Column(c)
	lacking, first, unexplained := 0, 0, -1
	for m := w.x.Rows - 1; m >= 0; m-- {
		if v := float64(values[m*stride+row]); math.IsNaN(v) {
			if lacking, first = lacking+1, m; math.Float64bits(v) != missingBits {
				unexplained = m
			}
		}
	}
	switch field, i := a.grid.Locate(c, row); {
	case lacking == w.x.Rows:
	case lacking == 0:
		return fmt.Errorf("the analysis of %s at %s is %w: look for an absurd value among the members or the observations nearby, and at the inflation",
			field.Name, field.Describe(i), ErrNotFinite)
	case unexplained >= 0:
		return fault.Input("%s: %s is NaN at %s, where other members have a value", a.nameOf(unexplained), field.Name, field.Describe(i))
	default:
		w.totals.sums = w.totals.plus(sums{PartlyMasked: 1, FirstGap: gap{c, row, first}})
	}
	return nil
}

// nameOf asks the prior, if it knows better than a number.
func (t *Task[T]) nameOf(member int) string {
	if names, ok := t.Prior.(interface{ Name(member int) string }); ok {
		return names.Name(member)
	}
	return fmt.Sprint("member ", member+1)
}

func (a *analysis[T]) describe(g gap) string {
	field, i := a.grid.Locate(g.column, g.row)
	return fmt.Sprintf("%s at %s in %s", field.Name, field.Describe(i), a.nameOf(g.member))
}
