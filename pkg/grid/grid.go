package grid

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Field is one variable of the state.
type Field struct {
	Name, Units, LongName, StandardName string

	Mesh   Mesh    // fields that share a mesh share their columns
	Levels *Levels // nil for a surface field
	Vector *Vector // nil unless it is a component along the mesh's axes
}

// A Vector makes two fields the components of a wind or a current. An
// observation of X is then of its eastward component, and one of Y of its northward.
type Vector struct {
	X, Y   string
	Angles []float64 // at this field's points, as in Oriented; nil to ask the mesh
}

// Angle returns the angle of a vector's first component at a point, in radians anticlockwise from east.
func (f *Field) Angle(point int) float64 {
	if f.Vector.Angles != nil {
		return f.Vector.Angles[point]
	}
	if mesh, ok := f.Mesh.(Oriented); ok {
		return mesh.Angle(point)
	}
	return 0
}

// Depth returns the number of levels, which is 1 for a surface field.
func (f *Field) Depth() int {
	if f.Levels == nil {
		return 1
	}
	return len(f.Levels.Values)
}

// A Grid is the layout of a state. It does not change, so goroutines may share it.
type Grid struct {
	fields  []Field
	placed  []placement    // of each field
	numbers map[string]int // of the fields, by name
	size    int
	meshes  []meshColumns
	columns []column
	starts  []int // the number of rows before each column, and their total
}

type placement struct {
	offset    int // in the state
	mesh, row int // row is that of the field's first level within a column
}

type meshColumns struct {
	Mesh
	fields          []int
	rows            int
	points, columns []int32 // its points along the curve, and their columns
	columnOf        []int32 // each point
}

type column struct{ mesh, point int32 }

// New lays out a state.
func New(fields ...Field) (*Grid, error) {
	g := &Grid{fields: slices.Clone(fields), numbers: map[string]int{}}
	columns := 0
	for i, f := range fields {
		if f.Mesh == nil || f.Mesh.Len() == 0 || f.Depth() == 0 {
			return nil, fmt.Errorf("the field %s has no values", f.Name)
		}
		if f.Mesh.Space() != fields[0].Mesh.Space() {
			return nil, fmt.Errorf("%s and %s do not lie on one sphere or plane", fields[0].Name, f.Name)
		}
		k := slices.IndexFunc(g.meshes, func(m meshColumns) bool { return m.Mesh == f.Mesh })
		if k < 0 {
			k = len(g.meshes)
			g.meshes = append(g.meshes, meshColumns{Mesh: f.Mesh, columnOf: make([]int32, f.Mesh.Len())})
			columns += f.Mesh.Len()
		}
		g.place(i, k)
	}
	if columns == 0 || columns > math.MaxInt32 {
		return nil, errors.New("a grid needs from 1 to 2³¹ − 1 columns")
	}

	g.columns = alongCurve(g.meshes, columns)
	g.countRows()
	for c, col := range g.columns {
		mesh := &g.meshes[col.mesh]
		mesh.points = append(mesh.points, col.point)
		mesh.columns = append(mesh.columns, int32(c))
		mesh.columnOf[col.point] = int32(c)
	}
	return g, nil
}

// Beside lays out other fields on the columns of this grid, so that both have the same tiles.
// Each field must lie on one of this grid's meshes. The columns of a mesh without a field have no rows.
func (g *Grid) Beside(fields ...Field) (*Grid, error) {
	other := &Grid{fields: slices.Clone(fields), numbers: map[string]int{}, meshes: slices.Clone(g.meshes), columns: g.columns}
	for k := range other.meshes {
		other.meshes[k].fields, other.meshes[k].rows = nil, 0
	}
	for i, f := range fields {
		k := slices.IndexFunc(g.meshes, func(m meshColumns) bool { return m.Mesh == f.Mesh })
		if k < 0 {
			return nil, fmt.Errorf("%s lies on none of the meshes of the state", f.Name)
		}
		other.place(i, k)
	}
	other.countRows()
	return other, nil
}

// place puts field i after those that a mesh has.
func (g *Grid) place(i, mesh int) {
	f, m := &g.fields[i], &g.meshes[mesh]
	if _, taken := g.numbers[f.Name]; !taken {
		g.numbers[f.Name] = i
	}
	g.placed = append(g.placed, placement{g.size, mesh, m.rows})
	m.fields = append(m.fields, i)
	m.rows += f.Depth()
	g.size += f.Depth() * f.Mesh.Len()
}

func (g *Grid) countRows() {
	g.starts = make([]int, len(g.columns)+1)
	for c, col := range g.columns {
		g.starts[c+1] = g.starts[c] + g.meshes[col.mesh].rows
	}
}

// Fields returns the fields, which the caller must not change.
func (g *Grid) Fields() []Field { return g.fields }

// Space returns what the grid lies in.
func (g *Grid) Space() Space { return g.meshes[0].Space() }

// Len returns the number of values in a state.
func (g *Grid) Len() int { return g.size }

// Columns returns the number of columns.
func (g *Grid) Columns() int { return len(g.columns) }

// Position returns where a column stands. A column of a halo has the position of its Twin to the bit,
// and so gets the same analysis.
func (g *Grid) Position(c int) Point {
	mesh := g.meshes[g.columns[c].mesh].Mesh
	return mesh.At(Twin(mesh, int(g.columns[c].point)))
}

// Rows returns the number of rows in the columns from first to end−1.
func (g *Grid) Rows(first, end int) int { return g.starts[end] - g.starts[first] }

// Column returns the fields of a column, in the order of its rows, and its point in their mesh.
func (g *Grid) Column(c int) (fields []int, point int) {
	return g.meshes[g.columns[c].mesh].fields, int(g.columns[c].point)
}

// FieldNamed returns the number of a field, or −1.
func (g *Grid) FieldNamed(name string) int {
	if i, known := g.numbers[name]; known {
		return i
	}
	return -1
}

// ColumnAt returns the column that weighs most in a field's value at p, or −1
// if p is outside its mesh. It reuses the buffer.
//
// Deprecated: ColumnAt is exported for the program's diagnostics, and keeps working. Use Mesh.Interpolate and ColumnOf.
func (g *Grid) ColumnAt(buffer *[]Weight, field int, p Point) int {
	mesh := &g.meshes[g.placed[field].mesh]
	*buffer = mesh.Interpolate((*buffer)[:0], p)
	if len(*buffer) == 0 {
		return -1
	}
	return int(mesh.columnOf[slices.MaxFunc(*buffer, func(a, b Weight) int { return cmp.Compare(a.Share, b.Share) }).Index])
}

// ColumnOf returns the column of a point of a field's mesh.
func (g *Grid) ColumnOf(field, point int) int {
	return int(g.meshes[g.placed[field].mesh].columnOf[point])
}

// AppendColumn appends the rows that column c has in a state.
func (g *Grid) AppendColumn(dst, state []float64, c int) []float64 {
	mesh, point := &g.meshes[g.columns[c].mesh], int(g.columns[c].point)
	for _, f := range mesh.fields {
		for level := range g.fields[f].Depth() {
			dst = append(dst, state[g.placed[f].offset+level*mesh.Len()+point])
		}
	}
	return dst
}

// Layout says where a field lies among the columns. Its mesh's point points[k]
// is the column columns[k], which ascend, and its first level is the given row.
//
// Deprecated: Layout is exported for package transpose, and keeps working. Use that package, or ColumnOf and Column.
func (g *Grid) Layout(field int) (points, columns []int32, row int) {
	mesh := &g.meshes[g.placed[field].mesh]
	return mesh.points, mesh.columns, g.placed[field].row
}

// A Slab is some consecutive levels of one field, and so a consecutive part of a state.
type Slab struct {
	Field, Level, Levels int
	Offset, Len          int // in the state
}

// Level returns the slab of one level of a field.
func (g *Grid) Level(field, level int) Slab {
	points := g.fields[field].Mesh.Len()
	return Slab{Field: field, Level: level, Levels: 1, Offset: g.placed[field].offset + level*points, Len: points}
}

// Slabs cuts the state into slabs of at most the given number of values, or else of one level.
func (g *Grid) Slabs(values int) []Slab {
	var slabs []Slab
	for i := range g.fields {
		points, depth := g.fields[i].Mesh.Len(), g.fields[i].Depth()
		count := (depth-1)/max(values/points, 1) + 1
		step := (depth-1)/count + 1
		for level := 0; level < depth; level += step {
			slab := g.Level(i, level)
			slab.Levels = min(step, depth-level)
			slab.Len *= slab.Levels
			slabs = append(slabs, slab)
		}
	}
	return slabs
}

// Describe names a value of a field, by its place in the field, for a message.
func (f *Field) Describe(i int) string {
	text := f.Mesh.Space().Describe(f.Mesh.At(i % f.Mesh.Len()))
	if f.Levels != nil {
		text += fmt.Sprintf(", %s %.7g", f.Levels.Name, f.Levels.At(i/f.Mesh.Len(), i%f.Mesh.Len()))
	}
	return text
}

// Locate returns the field of a column's row, and the index of that value within the field.
//
// Deprecated: Locate is exported for the program's error messages, and keeps working. Use Column.
func (g *Grid) Locate(c, row int) (field *Field, i int) {
	mesh := &g.meshes[g.columns[c].mesh]
	for _, f := range mesh.fields {
		field = &g.fields[f]
		if row < field.Depth() {
			break
		}
		row -= field.Depth()
	}
	return field, row*mesh.Len() + int(g.columns[c].point)
}
