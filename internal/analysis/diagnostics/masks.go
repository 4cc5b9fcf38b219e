package diagnostics

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// ErrNotFinite is the cause when a forecast or an analysis has blown up.
var ErrNotFinite = errors.New("not finite")

// MissingBits is the quiet NaN that masks a value on purpose. Its payload survives a trip through float32.
const MissingBits = 0x7ffc << 48

// Sample counts as gaps the values of a column that the background has, but some state of its static ensemble lacks.
// The analysis leaves those as they are. The background is the first of the states.
func (d *Collector[T]) Sample(c int, states kernel.Matrix) {
	d.sampleSums = kernel.Grow(d.sampleSums, states.Cols)
	clear(d.sampleSums)
	for state := 1; state < states.Rows; state++ {
		floats.Add(d.sampleSums, states.Row(state)[:states.Cols])
	}
	for row, sum := range d.sampleSums {
		if !math.IsNaN(sum) || math.IsNaN(states.Row(0)[row]) {
			continue
		}
		for state := 1; state < states.Rows; state++ {
			if math.IsNaN(states.Row(state)[row]) {
				d.Totals.Counts = d.Totals.plus(Counts{Gaps: 1, FirstGap: Gap{c, row, state}})
				break
			}
		}
	}
}

// inspect finds out from the prior why the analysis of a row is not finite. A mask is no error.
func (d *Collector[T]) inspect(c, row, members int) error {
	values, stride := d.settings.Members.Column(c)
	lacking, firstLacking, unexplained := 0, 0, -1
	for m := members - 1; m >= 0; m-- {
		v := float64(values[m*stride+row])
		if !math.IsNaN(v) {
			continue
		}
		lacking++
		firstLacking = m
		if math.Float64bits(v) != MissingBits {
			unexplained = m
		}
	}
	field, i := d.settings.Grid.Locate(c, row)
	switch {
	case lacking == members:
	case lacking == 0:
		return fmt.Errorf("the analysis of %s at %s is %w: look for an absurd value among the members "+
			"or the observations nearby, and at the inflation", field.Name, field.Describe(i), ErrNotFinite)
	case unexplained >= 0:
		return fault.Input("%s: %s is NaN at %s, where other members have a value",
			d.settings.NameOf(unexplained), field.Name, field.Describe(i))
	default:
		d.Totals.Counts = d.Totals.plus(Counts{Gaps: 1, FirstGap: Gap{c, row, firstLacking}})
	}
	return nil
}
