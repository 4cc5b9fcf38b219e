package planning

import (
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

const (
	slabBytes           = 24 << 20 // a rank holds up to three slabs
	bytesPerObservation = 220      // of indexes, H(x) in passing, statuses and fits
	bytesPerColumn      = 16       // of costs
)

// ValueBytes returns the size of a member's value.
func ValueBytes[T transpose.Float]() int { return int(unsafe.Sizeof(T(0))) }

// SlabValues returns the most values of a slab, under a limit on memory or none.
func SlabValues(limit int64, valueBytes int) int {
	bytes := int64(slabBytes)
	if limit > 0 {
		bytes = min(bytes, limit/24)
	}
	return max(int(bytes)/valueBytes, 1)
}

// A Footprint is the sizes that decide the memory of an analysis.
type Footprint struct {
	Grid, Beside *grid.Grid // Beside is nil if H reads only the state
	Limit        int64      // of a rank's memory, or zero for none

	ValueBytes, Members int
	TableWidth          int // the values in an observation's row
	Ensembles, States   int // in a tile: those with all members, and single ones such as the mean

	HasNoise, HasOtherTimes bool
}

// budget bounds the memory of a rank that knows some observations.
func (f *Footprint) budget(needs scheme.Needs, observations int) tiling.Budget {
	perObservation := 8*f.TableWidth*needs.TableCopies + bytesPerObservation
	if f.HasOtherTimes {
		perObservation += 2 * 8 * f.Members
	}
	fixed := 3*f.largestSlabBytes() + perObservation*observations + bytesPerColumn*f.Grid.Columns()
	if f.HasNoise { // a state, its unscaled draw, and the last two as garbage
		fixed += 4 * 8 * f.Grid.Len()
	}
	return tiling.Budget{Limit: f.Limit, Fixed: int64(fixed) + needs.FixedBytes, PerRow: f.rowBytes(needs)}
}

func (f *Footprint) largestSlabBytes() int {
	slabs := f.Grid.Slabs(SlabValues(f.Limit, f.ValueBytes))
	return slices.MaxFunc(slabs, func(a, b grid.Slab) int { return a.Len - b.Len }).Len * f.ValueBytes
}

// rowBytes returns what each row of a column takes in the tiles.
func (f *Footprint) rowBytes(needs scheme.Needs) int64 {
	states := f.Members*f.Ensembles + f.States
	if f.Beside != nil {
		states += (f.Members*f.Beside.Len() + f.Grid.Len() - 1) / f.Grid.Len()
	}
	return int64(states*f.ValueBytes) + needs.RowBytes
}

// budget bounds the memory of one of some ranks, given the observations that it knows.
func (p *Plan) budget(known, ranks int) tiling.Budget {
	budget := p.settings.Footprint.budget(p.Scheme.Needs(), known)
	budget.Fixed += p.Scheme.Needs().OwnedBytes * int64(p.Localizer.Total()/ranks)
	return budget
}

// held returns the memory of a rank besides the slabs, given the rows of its tile and of its table,
// and the observations that it knows and owns.
func (p *Plan) held(tileRows, tableRows, known, owned int) int64 {
	f, needs := &p.settings.Footprint, p.Scheme.Needs()
	observations := 8*f.TableWidth*tableRows + bytesPerObservation*known
	return f.rowBytes(needs)*int64(tileRows) + int64(observations) + needs.OwnedBytes*int64(owned)
}

// Held returns the most memory that a rank has held in any pass, given the most rows of its table,
// and the most values in its slabs.
func (p *Plan) Held(rank, tableRows, slabValues int) int64 {
	tileRows := 0
	for _, tiles := range p.Passes {
		tileRows = max(tileRows, p.settings.Grid.Rows(tiles.Range(rank)))
	}
	held := p.held(tileRows, tableRows, len(p.View.Set.Items), p.View.Owners.Size(rank))
	return held + int64(slabValues*p.settings.Footprint.ValueBytes)
}
