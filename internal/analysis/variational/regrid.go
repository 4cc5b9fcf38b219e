package variational

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A regridder is the linear interpolation L from the grid of a separate ensemble to that of the state.
// It holds buffers, so it serves one thread.
type regridder struct {
	state, ensemble *grid.Grid

	// For each field of the state:
	sources []int             // the ensemble's field
	levels  [][][]grid.Weight // the ensemble's levels that make up each level

	indexes map[grid.Mesh]*grid.Index // of the ensemble's points, made when first needed
	weights []grid.Weight
}

// CheckGrids reports why the fields of a state cannot be interpolated from those of an ensemble, if they cannot.
func CheckGrids(state, ensemble *grid.Grid) error {
	_, err := newRegridder(state, ensemble)
	return err
}

func newRegridder(state, ensemble *grid.Grid) (*regridder, error) {
	if state.Space().Plane != ensemble.Space().Plane {
		return nil, fault.Input("of the state and the ensemble, one lies on a plane and the other on the sphere")
	}
	l := &regridder{state: state, ensemble: ensemble, indexes: map[grid.Mesh]*grid.Index{}}
	for k := range state.Fields() {
		to := &state.Fields()[k]
		source := ensemble.FieldNamed(to.Name)
		if source < 0 {
			return nil, fault.Input("the ensemble has no %s", to.Name)
		}
		levels, err := levelWeights(to, &ensemble.Fields()[source])
		if err != nil {
			return nil, err
		}
		l.sources = append(l.sources, source)
		l.levels = append(l.levels, levels)
	}
	return l, nil
}

// levelWeights returns the levels of one field that make up each level of another. Levels that differ from point to
// point go by their numbers. Fixed ones are interpolated, and beyond the first and the last the nearest is taken.
func levelWeights(to, from *grid.Field) ([][]grid.Weight, error) {
	isFixed := func(l *grid.Levels) bool { return l != nil && l.ByPoint == nil }
	areFixed := isFixed(to.Levels) && isFixed(from.Levels)
	byNumber := !areFixed || slices.Equal(to.Levels.Values, from.Levels.Values)
	switch {
	case byNumber && to.Depth() != from.Depth():
		return nil, fault.Input("%s has %s in the state and %d in the ensemble, and no fixed coordinate to interpolate in",
			to.Name, fault.Count(to.Depth(), "level"), from.Depth())
	case !byNumber && to.Levels.Units != from.Levels.Units:
		return nil, fault.Input("the levels of %s are in %q in the state, but in %q in the ensemble",
			to.Name, to.Levels.Units, from.Levels.Units)
	}
	weights := make([][]grid.Weight, to.Depth())
	for level := range weights {
		if byNumber {
			weights[level] = []grid.Weight{{Index: level, Share: 1}}
			continue
		}
		at, values := to.Levels.Values[level], from.Levels.Values
		weights[level] = from.Levels.Interpolate(nil, 0, at)
		if weights[level] == nil {
			nearest := slices.MinFunc(values, func(a, b float64) int { return cmp.Compare(math.Abs(a-at), math.Abs(b-at)) })
			weights[level] = []grid.Weight{{Index: slices.Index(values, nearest), Share: 1}}
		}
	}
	return weights, nil
}

// around returns the ensemble's points that make up a point of a field of the state, until the next call.
// A point beyond the ensemble's edge takes the nearest, if that is within two spacings, and otherwise none.
func (l *regridder) around(field, point int) []grid.Weight {
	from := l.ensemble.Fields()[l.sources[field]].Mesh
	to := l.state.Fields()[field].Mesh
	at := to.At(grid.Twin(to, point))
	l.weights = from.Interpolate(l.weights[:0], at)
	if len(l.weights) > 0 {
		return l.weights
	}
	index := l.indexOf(from)
	nearest := int(index.AppendNearest(nil, at, 1)[0])
	if isWithinTwoSpacings(from, index, from.At(nearest), at) {
		l.weights = append(l.weights, grid.Weight{Index: nearest, Share: 1})
	}
	return l.weights
}

// mostNeighbours reaches the next row of a grid whose cells are up to about 100 times as long as they are wide.
const mostNeighbours = 256

// isWithinTwoSpacings reports whether a place is near a node of a mesh. Cells may be oblong, as those of longitudes and
// latitudes are towards a pole. So the spacing is the longer of two: to the node's nearest neighbour, and to the nearest
// that is at least 45° off the line through that one.
func isWithinTwoSpacings(mesh grid.Mesh, index *grid.Index, node, place grid.Point) bool {
	space := mesh.Space()
	chord := func(p, q grid.Point) float64 {
		a, b := space.Place(p), space.Place(q)
		return space.Chord(&a, &b)
	}
	spacing := chord(node, place) / 2 // the least that will do
	nearest := index.AppendNearest(nil, node, 2)
	along := mesh.At(int(nearest[len(nearest)-1]))
	a := chord(node, along)
	if a >= spacing {
		return true
	}
	for _, neighbour := range index.AppendNearest(nil, node, mostNeighbours) {
		across := mesh.At(int(neighbour))
		b, c := chord(node, across), chord(along, across)
		if cosine := (a*a + b*b - c*c) / (2 * a * b); math.Abs(cosine) <= math.Sqrt2/2 {
			return b >= spacing
		}
	}
	return false
}

func (l *regridder) indexOf(mesh grid.Mesh) *grid.Index {
	if l.indexes[mesh] == nil {
		var sites []grid.Site
		for i := range mesh.Len() {
			if grid.Twin(mesh, i) == i {
				sites = append(sites, grid.Site{Point: mesh.At(i), ID: int32(i)})
			}
		}
		l.indexes[mesh] = grid.NewIndex(mesh.Space(), sites)
	}
	return l.indexes[mesh]
}

// checkCover makes sure that the ensemble covers one rank's share of the state's columns.
func (l *regridder) checkCover(rank, ranks int) error {
	first, end := decomp.Even(l.state.Columns(), ranks).Range(rank)
	for c := first; c < end; c++ {
		fields, point := l.state.Column(c)
		if len(l.around(fields[0], point)) == 0 {
			return fault.Input("the state's point at %s lies outside the grid of the ensemble",
				l.state.Space().Describe(l.state.Position(c)))
		}
	}
	return nil
}

// appendCells appends the cells of the ensemble that make up a cell of the state, given the points around it.
func (l *regridder) appendCells(dst []obs.Cell, c obs.Cell, points []grid.Weight) []obs.Cell {
	for _, point := range points {
		for _, level := range l.levels[c.Field][c.Level] {
			weight := c.Weight * point.Share * level.Share
			dst = append(dst, obs.Cell{Field: l.sources[c.Field], Level: level.Index, Point: point.Index, Weight: weight})
		}
	}
	return dst
}
