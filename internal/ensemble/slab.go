package ensemble

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// region returns where a slab of one of a file's members lies.
func (v *variable) region(index int, slab grid.Slab) netcdf.Region {
	var r netcdf.Region
	for _, d := range v.dims {
		start, count := 0, d.Len
		switch d.role {
		case other, timeRole:
			count = 1
		case memberRole:
			start, count = index, 1
		case levelRole:
			start, count = slab.Level, slab.Levels
		}
		r.Start, r.Count = append(r.Start, start), append(r.Count, count)
	}
	return r
}

// inOrder reports whether the file has the state's order: level, latitude, longitude.
func (v *variable) inOrder() bool {
	var roles []role
	for _, d := range v.dims {
		if d.Len > 1 && d.role != memberRole && d.role >= levelRole {
			roles = append(roles, d.role)
		}
	}
	return slices.IsSorted(roles)
}

// reorder pairs each place of a slab with its place in the file's region.
func (v *variable) reorder(r netcdf.Region, levels int, move func(inSlab, inFile int)) {
	steps, step := map[role]int{}, 1
	for i, d := range slices.Backward(v.dims) {
		steps[d.role], step = step, step*r.Count[i]
	}
	lats, lons, lonStep, inSlab := v.len(yRole), v.len(xRole), steps[xRole], 0
	for level := range levels {
		for lat := range lats {
			row := level*steps[levelRole] + lat*steps[yRole]
			for lon := range lons {
				move(inSlab, row+lon*lonStep)
				inSlab++
			}
		}
	}
}

// A mover reads and writes slabs, with a buffer for those in another order.
type mover[T assim.Float] struct {
	spare []T

	Increments bool // write the change from what the file has
	Saturated  int  // values that were beyond the range of their packing
}

func (m *mover[T]) buffer(n int) []T {
	m.spare = kernel.Grow(m.spare, n)
	return m.spare
}

func (m *mover[T]) read(f *netcdf.File, v *variable, index int, slab grid.Slab, values []T) error {
	r := v.region(index, slab)
	if v.inOrder() {
		return netcdf.Read(f, f.Var(v.name), r, values)
	}
	stored := m.buffer(len(values))
	err := netcdf.Read(f, f.Var(v.name), r, stored)
	v.reorder(r, slab.Levels, func(inSlab, inFile int) { values[inSlab] = stored[inFile] })
	return err
}

// write keeps the file's value wherever the slab has NaN.
func (m *mover[T]) write(f *netcdf.File, v *variable, index int, slab grid.Slab, values []T) error {
	r, p := v.region(index, slab), packingOf(f.Var(v.name))
	packed, needsOld := p.whole || p.isScaled(), m.Increments || findSpecial(values, nil) >= 0
	if needsOld = needsOld || packed; v.inOrder() && !needsOld {
		return netcdf.Write(f, f.Var(v.name), r, values)
	}
	stored := m.buffer(len(values))
	if needsOld {
		if err := netcdf.Read(f, f.Var(v.name), r, stored); err != nil {
			return err
		}
	}
	missing := missingValues(f.Var(v.name))
	put := func(inSlab, inFile int) {
		switch x := values[inSlab]; {
		case m.Increments && isMissing(x) && !isNaN(stored[inFile]) && !slices.Contains(missing, float64(stored[inFile])):
			stored[inFile] = 0 // under one of the job's masks
		case isNaN(x):
		case m.Increments:
			stored[inFile] = x - stored[inFile]
		case !packed:
			stored[inFile] = x
		case float64(x) != p.unpack(float64(stored[inFile])):
			number, saturated := p.pack(float64(x))
			if stored[inFile] = T(number); saturated {
				m.Saturated++
			}
		}
	}
	if v.inOrder() {
		for i := range values {
			put(i, i)
		}
	} else {
		v.reorder(r, slab.Levels, put)
	}
	return netcdf.Write(f, f.Var(v.name), r, stored)
}
