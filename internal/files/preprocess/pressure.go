package preprocess

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// No pressure of the air is higher than this, in hPa.
const highestPressure = 1100

// barePressures counts the pressures of a file that gives no units for them. It holds no pointers, so it can be sent.
type barePressures struct {
	count, low, high int     // all, those that could be hPa, and those that could only be Pa
	least            float64 // of the low ones
}

func (p *barePressures) note(r *obsfile.Record) {
	if r.PressureUnits != "" || !(r.Pressure > 0) {
		return
	}
	next := barePressures{count: 1}
	if r.Pressure <= highestPressure {
		next.low, next.least = 1, r.Pressure
	} else if r.Pressure <= 100*highestPressure {
		next.high = 1
	}
	p.merge(&next)
}

func (p *barePressures) merge(other *barePressures) {
	if p.low == 0 || other.low > 0 && other.least < p.least {
		p.least = other.least
	}
	p.count += other.count
	p.low += other.low
	p.high += other.high
}

// correction returns the factor by which the pressures must be multiplied if they are taken to be in units of some
// pascals. It is 1 unless only the other of Pa and hPa makes sense of them, in a model with its top at a pressure.
func (p *barePressures) correction(pascals, top float64) float64 {
	switch {
	case pascals == 100 && 2*p.high > p.count:
		return 0.01
	case pascals == 1 && p.high == 0 && p.least < top:
		return 100
	}
	return 1
}

// topOf returns the lowest pressure of any fixed or nominal level, in Pa. It is +Inf if no level has a pressure.
func topOf(g *grid.Grid) float64 {
	top := math.Inf(1)
	for _, f := range g.Fields() {
		if l := f.Levels; l != nil && l.Logarithmic {
			toPascals, _ := convert.Between(l.Units, "Pa")
			top = min(top, toPascals.Apply(min(l.At(0, 0), l.At(f.Depth()-1, 0))))
		}
	}
	return top
}

// A bareObservation is one whose level is a pressure without units.
type bareObservation struct {
	index int
	rule  *rule
}

// correctPressures decides between Pa and hPa for each file that gives no units, by all of its rows on all ranks.
func (b *Batch) correctPressures(readers []*fileReader) error {
	counts := make([]barePressures, len(b.Inputs))
	for _, f := range readers {
		counts[f.input] = f.pressures
	}
	if err := collective.MergeAll(b.request.Comm, counts, (*barePressures).merge); err != nil {
		return err
	}
	top := topOf(b.request.Members.Grid)
	for _, f := range readers {
		factor := 1.0
		for _, bare := range f.bare {
			factor = counts[f.input].correction(bare.rule.pascals(), top)
			o := &b.Items[bare.index]
			o.Level *= factor
			bare.rule.localize(o)
		}
		if factor != 1 {
			f.warn(fmt.Sprintf("its pressures have no units, and make sense only in %s", unitsAfter(factor)))
		}
	}
	return nil
}

func unitsAfter(correction float64) string {
	if correction > 1 {
		return "hPa"
	}
	return "Pa"
}

// pascals returns the units in which a rule takes a pressure without units.
func (u *rule) pascals() float64 {
	if u.coordinate == obs.Pressure {
		return 1
	}
	toPascals, _ := convert.Between(u.target.Levels.Units, "Pa")
	return toPascals.Scale
}
