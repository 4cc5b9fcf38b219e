package ensemble

import (
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// blockValues is about how many values of one variable a block has. It is a variable so that tests can lower it.
var blockValues = 1 << 18

// A block is the points of a mesh from first to end−1, which fill whole rows. A formula may need every level of
// a column, so it is evaluated in blocks and not in slabs. A block's values lie level by level.
type block struct{ first, end int }

func (b block) len() int { return b.end - b.first }

// rowRole returns the role of the dimension along which a variable is cut into blocks.
func (v *variable) rowRole() role {
	if v.dim(yRole) != nil {
		return yRole
	}
	return xRole
}

func (v *variable) points() int { return v.len(yRole) * v.len(xRole) }

// rowPoints returns the number of points in a row, which is 1 in a list of points.
func (v *variable) rowPoints() int { return v.points() / v.len(v.rowRole()) }

// blockPoints returns the number of points in a full block with some levels.
func (v *variable) blockPoints(levels int) int {
	return max(blockValues/(levels*v.rowPoints()), 1) * v.rowPoints()
}

// blocks cuts a variable's mesh into blocks for some levels.
func (v *variable) blocks(levels int) (all []block) {
	size := v.blockPoints(levels)
	for first := 0; first < v.points(); first += size {
		all = append(all, block{first, min(first+size, v.points())})
	}
	return all
}

// within returns the part of a variable that lies in a block, and the slab of all its values.
func (v *variable) within(b block) (*variable, grid.Slab) {
	part := *v
	part.dims = slices.Clone(v.dims)
	part.firstRow = b.first / v.rowPoints()
	if rows := part.dim(v.rowRole()); rows != nil {
		rows.Len = b.len() / v.rowPoints()
	}
	return &part, grid.Slab{Levels: v.len(levelRole), Len: v.len(levelRole) * b.len()}
}

// copyBlock copies a block out of the values of a whole mesh with some points.
func copyBlock[T float32 | float64](values []float64, b block, whole []T, points int) {
	for level := range len(whole) / points {
		for i, x := range whole[level*points:][b.first:b.end] {
			values[level*b.len()+i] = float64(x)
		}
	}
}

// An openMember reads and writes blocks of one member. It keeps the member's files open until it is closed.
type openMember struct {
	files *Files
	member
	writable map[int]bool // the parts to open for update
	parts    map[int]*netcdf.File
	slabIO[float64]
}

func (e *Files) openMember(number int) *openMember {
	return &openMember{files: e, member: e.members[number], parts: map[int]*netcdf.File{}}
}

// locate returns the file that has a variable, and the variable's shape with its record there.
func (m *openMember) locate(v *variable) (f *netcdf.File, placed *variable, err error) {
	if m.parts[v.part] == nil {
		f, err = m.open(v.part)
		if err != nil {
			return nil, nil, err
		}
		m.parts[v.part] = f
	}
	f = m.parts[v.part]
	if f.Var(v.name) == nil {
		return nil, nil, fault.Input("%s: no variable %s, which %s has", f.Path, v.name, m.files.first)
	}
	if difference := v.difference(f.Var(v.name)); difference != "" {
		return nil, nil, fault.Input("%s: %s %s in %s", f.Path, v.name, difference, m.files.first)
	}
	placed, err = v.recordIn(f, m.files.when)
	return f, placed, err
}

func (m *openMember) open(part int) (*netcdf.File, error) {
	path := m.files.path(m.file, part)
	if !m.writable[part] || m.files.memory.State(path) != nil {
		return m.files.open(path)
	}
	f, err := m.files.tiles.open(path, netcdf.Update)
	if err != nil {
		return nil, err
	}
	return withGroups(f, m.files.grouped)
}

// readBlock gives a variable's values in a block, unpacked and with NaN for those that are missing or masked.
func (m *openMember) readBlock(v *variable, b block, values []float64) error {
	f, placed, err := m.locate(v)
	if err != nil {
		return fault.Input("%w", err)
	}
	part, slab := placed.within(b)
	if err := m.read(f, part, m.index, slab, values); err != nil {
		return fault.Input("%w", err)
	}
	s := storageOf(f.Var(v.name), v.reading)
	toUnsigned(&s, values)
	for level := range slab.Levels {
		row := values[level*b.len():][:b.len()]
		for i, stored := range row {
			if s.isMissing(stored) || v.masked.has(level, b.first+i) {
				row[i] = math.NaN()
			} else {
				row[i] = s.unpack(stored)
			}
		}
	}
	return nil
}

// writeBlock stores a variable's values in a block, and keeps the file's wherever they are NaN.
func (m *openMember) writeBlock(v *variable, b block, values []float64) error {
	f, placed, err := m.locate(v)
	if err != nil {
		return err
	}
	part, slab := placed.within(b)
	return m.write(f, part, m.index, slab, values)
}

func (m *openMember) close() (err error) {
	for _, f := range m.parts {
		err = errors.Join(err, f.Close())
	}
	clear(m.parts)
	return err
}
