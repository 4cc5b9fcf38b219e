package ensemble

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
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
			if v.isRecords(d.Dim) {
				start = v.record
			}
		case memberRole:
			start, count = index, 1
		case levelRole:
			start, count = slab.Level, slab.Levels
		case v.rowRole():
			start = v.firstRow
		}
		r.Start = append(r.Start, start)
		r.Count = append(r.Count, count)
	}
	return r
}

// inOrder reports whether the file has the state's order: level, latitude, longitude.
func (v *variable) inOrder() bool {
	var roles []role
	for _, d := range v.dims {
		if d.Len > 1 && d.role.isSpatial() {
			roles = append(roles, d.role)
		}
	}
	return slices.IsSorted(roles)
}

// reorder pairs each place of a slab with its place in the file's region.
func (v *variable) reorder(r netcdf.Region, levels int, move func(inSlab, inFile int)) {
	steps, step := map[role]int{}, 1
	for i, d := range slices.Backward(v.dims) {
		steps[d.role] = step
		step *= r.Count[i]
	}
	lats, lons := v.len(yRole), v.len(xRole)
	lonStep := steps[xRole]
	inSlab := 0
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

// A slabIO reads and writes slabs, with a buffer for those in another order.
type slabIO[T assim.Float] struct {
	spare []T
	stale []string // the attributes that a written variable loses

	Increments bool // write the change from what the file has
	Saturated  int  // values that were beyond what their packing or their valid range allows
}

func (m *slabIO[T]) buffer(n int) []T {
	m.spare = kernel.Grow(m.spare, n)
	return m.spare
}

func (m *slabIO[T]) read(f *netcdf.File, v *variable, index int, slab grid.Slab, values []T) error {
	r := v.region(index, slab)
	if v.inOrder() {
		return netcdf.Read(f, f.Var(v.name), r, values)
	}
	stored := m.buffer(len(values))
	err := netcdf.Read(f, f.Var(v.name), r, stored)
	v.reorder(r, slab.Levels, func(inSlab, inFile int) { values[inSlab] = stored[inFile] })
	return err
}

// prepare makes a variable's attributes fit what is written. The valid range of the values would mask increments.
func (m *slabIO[T]) prepare(f *netcdf.File, target *netcdf.Var) error {
	if m.Increments {
		return f.DeleteAttrs(target, slices.Concat(m.stale, rangeAttrs)...)
	}
	return f.DeleteAttrs(target, m.stale...)
}

// write keeps the file's value wherever the slab has NaN. No other value reads back as missing.
func (m *slabIO[T]) write(f *netcdf.File, v *variable, index int, slab grid.Slab, values []T) error {
	target := f.Var(v.name)
	if err := m.prepare(f, target); err != nil {
		return err
	}
	r := v.region(index, slab)
	s := storageOf(target, v.reading)
	isPlain := !m.Increments && needNoEncoding(&s, values)
	if isPlain && v.inOrder() {
		return store(f, target, r, &s, values)
	}
	stored := m.buffer(len(values))
	if isPlain {
		v.reorder(r, slab.Levels, func(inSlab, inFile int) { stored[inFile] = values[inSlab] })
		return store(f, target, r, &s, stored)
	}
	if err := netcdf.Read(f, target, r, stored); err != nil {
		return err
	}
	toUnsigned(&s, stored)
	low, high := plainInterval(&s, values)
	put := func(inSlab, inFile int) {
		x := values[inSlab]
		isPlain := low < x && x < high
		if m.Increments || !isPlain {
			x = m.replace(&s, stored[inFile], x)
		}
		stored[inFile] = x
	}
	if v.inOrder() {
		for i := range values {
			put(i, i)
		}
	} else {
		v.reorder(r, slab.Levels, put)
	}
	toSigned(&s, stored)
	return store(f, target, r, &s, stored)
}

// replace returns the number to store for a value, in place of an old one.
func (m *slabIO[T]) replace(s *storage, old, x T) T {
	switch {
	case m.Increments && isMissing(x) && !s.isMissing(float64(old)):
		return 0 // under one of the job's masks, or outside the valid range
	case isNaN(x) && math.IsInf(float64(old), 0):
		return T(s.fills[0]) // the library converts no infinity to a float
	case isNaN(x):
		return old
	case m.Increments:
		x -= old
	case s.isPacked() && float64(x) == s.unpack(float64(old)) && !s.isMissing(float64(old)):
		return old
	}
	stored, clipped := s.encode(float64(x))
	if clipped {
		m.Saturated++
	}
	return T(stored)
}
