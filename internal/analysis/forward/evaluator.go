package forward

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An evaluator interpolates a model's quantities to observations: vertically in each column around the observation,
// with each member's own coordinate, and then between those columns.
type evaluator struct {
	grid   *grid.Grid
	model  *Model
	column column
	placed map[grid.Mesh]int // a field on each mesh

	fields         []*formula.Program // that give the fields of the state
	machines       map[*formula.Program]*formula.Machine
	stacks         []*stacks
	points, levels []grid.Weight
	lanes, surface []float64
	search         search
}

func newEvaluator(s Settings) *evaluator {
	e := &evaluator{grid: s.Grid, model: s.Model, placed: map[grid.Mesh]int{}, machines: map[*formula.Program]*formula.Machine{}}
	e.column = column{model: s.Model, fieldOf: make([]int, len(s.Model.Inputs)), neighbours: map[neighbourhood][]grid.Weight{}}
	for k, f := range s.Grid.Fields() {
		e.column.fieldOf[k] = k
		e.placed[f.Mesh] = k
		e.fields = append(e.fields, formula.OfInput(k, f.Depth()))
	}
	for k, input := range s.Beside {
		e.column.fieldOf[input] = len(s.Grid.Fields()) + k
	}
	if s.Model.Terrain != nil {
		e.column.terrain = s.Model.Terrain.NewMachine()
	}
	return e
}

// A component is a quantity's share in an observation. A vector's has a factor at each point, from the grid's angle.
type component struct {
	*Quantity
	projection func(angle float64) float64
}

// components returns those of a quantity. The second is empty unless the quantity is a component of a vector.
func (m *Model) components(g *grid.Grid, quantity int) [2]component {
	q := &m.Quantities[quantity]
	if q.Field < 0 || g.Fields()[q.Field].Vector == nil {
		return [2]component{{Quantity: q}}
	}
	f := &g.Fields()[q.Field]
	x, y := &m.Quantities[g.FieldNamed(f.Vector.X)], &m.Quantities[g.FieldNamed(f.Vector.Y)]
	if f.Name == f.Vector.Y { // north = x sin α + y cos α
		return [2]component{{x, math.Sin}, {y, math.Cos}}
	}
	return [2]component{{x, math.Cos}, {y, minusSin}} // east = x cos α − y sin α
}

func minusSin(angle float64) float64 { return -math.Sin(angle) }

// eachInput visits the inputs that H reads for an observation of a component in a coordinate.
func (m *Model) eachInput(q *Quantity, coordinate obs.Coordinate, visit func(input int)) {
	programs := [4]*formula.Program{q.Program}
	if q.Levels != nil {
		programs[1], programs[2] = q.Coordinates[coordinate], q.Surfaces[coordinate]
	}
	if q.ReadsStationHeight() {
		programs[3] = m.Terrain
	}
	if q.Field >= 0 {
		visit(q.Field)
	}
	for _, p := range programs {
		if p == nil {
			continue
		}
		for _, input := range p.Inputs() {
			if input != StationHeight {
				visit(input)
			}
		}
	}
}

// ReadsStationHeight reports whether the quantity is reduced to the height of an observation's station.
func (q *Quantity) ReadsStationHeight() bool {
	return q.Program != nil && slices.Contains(q.Program.Inputs(), StationHeight)
}

// Mark notes the inputs that each member must bring beside its state, for observations of a quantity in a coordinate.
func (m *Model) Mark(isNeeded []bool, g *grid.Grid, quantity int, coordinate obs.Coordinate) {
	for _, c := range m.components(g, quantity) {
		if c.Quantity == nil {
			continue
		}
		m.eachInput(c.Quantity, coordinate, func(input int) {
			isNeeded[input] = input >= len(g.Fields()) && m.Inputs[input].Shared == nil
		})
	}
}

// locate finds the points around an observation on a quantity's mesh.
func (e *evaluator) locate(o *obs.Observation, q *Quantity) obs.Status {
	if q.Levels != nil && len(q.Levels.Values) > 1 && math.IsNaN(o.Level) {
		return obs.Invalid
	}
	e.points = q.Mesh.Interpolate(e.points[:0], o.Point)
	if len(e.points) == 0 {
		return obs.Outside
	}
	e.points = slices.DeleteFunc(e.points, func(w grid.Weight) bool { return w.Share == 0 })
	e.column.observation, e.column.mesh = o, q.Mesh
	e.column.next = e.points[0].Index
	return obs.Used
}

// place is Operator.Place for one quantity. Whether the members' levels reach the observation is left to add.
func (e *evaluator) place(columns []int32, o *obs.Observation, quantity int) (_ []int32, status obs.Status) {
	for _, c := range e.model.components(e.grid, quantity) {
		if c.Quantity == nil {
			continue
		}
		if status = e.locate(o, c.Quantity); status != obs.Used {
			return columns, status
		}
		for _, point := range e.points {
			e.column.point = point.Index
			if !c.moves(o) && !e.findFixedLevels(o, c.Quantity) {
				return columns, obs.Outside
			}
			e.model.eachInput(c.Quantity, o.Coordinate, func(input int) {
				in := &e.model.Inputs[input]
				weights := e.column.weightsOn(in.Mesh)
				if len(weights) == 0 {
					status = obs.Outside
				}
				for k := 0; k < len(weights) && in.Shared == nil; k++ {
					columns = append(columns, int32(e.grid.ColumnOf(e.placed[in.Mesh], weights[k].Index)))
				}
			})
		}
		if status != obs.Used {
			break
		}
	}
	return columns, status
}

// moves reports whether the levels around an observation differ between the members.
func (q *Quantity) moves(o *obs.Observation) bool {
	return q.Levels != nil && q.Coordinates[o.Coordinate] != nil && !math.IsNaN(o.Level)
}

// findFixedLevels finds the levels around an observation in the column, and reports whether there are any.
func (e *evaluator) findFixedLevels(o *obs.Observation, q *Quantity) bool {
	e.levels = append(e.levels[:0], grid.Weight{Share: 1})
	if q.Levels != nil && !math.IsNaN(o.Level) {
		e.levels = q.Levels.Interpolate(e.levels[:0], e.column.point, o.Level)
	}
	return len(e.levels) > 0
}

// add adds each member's value of a quantity at an observation, or returns why it has none.
func (e *evaluator) add(sums []float64, o *obs.Observation, quantity int, state State) obs.Status {
	e.column.state = state
	e.lanes = slices.Grow(e.lanes[:0], len(sums))[:len(sums)]
	for _, c := range e.model.components(e.grid, quantity) {
		if c.Quantity == nil {
			continue
		}
		if status := e.addComponent(sums, o, c); status != obs.Used {
			return status
		}
	}
	return obs.Used
}

func (e *evaluator) addComponent(sums []float64, o *obs.Observation, c component) obs.Status {
	if status := e.locate(o, c.Quantity); status != obs.Used {
		return status
	}
	if c.ReadsStationHeight() && hasStationHeight(o) && e.model.Terrain != nil {
		if terrain := e.between(e.model.Terrain)[0]; math.Abs(terrain-o.Level) > e.model.MostElevation {
			return obs.Elevated
		}
	}
	add := e.addOnFixedLevels
	if c.moves(o) {
		e.startSearch(o, c.Quantity)
		add = e.addOnMovingLevels
	}
	for k, point := range e.points {
		e.moveTo(k)
		if c.projection != nil {
			point.Share *= c.projection(e.grid.Fields()[c.Field].Angle(point.Index))
		}
		if !add(sums, point.Share, o, c.Quantity) {
			return obs.Outside
		}
	}
	return obs.Used
}

// moveTo puts the column at one of the points around the observation.
func (e *evaluator) moveTo(k int) {
	e.column.point = e.points[k].Index
	e.column.next = e.points[min(k+1, len(e.points)-1)].Index
}

// machineOf returns this evaluator's machine for a program.
func (e *evaluator) machineOf(p *formula.Program) *formula.Machine {
	m := e.machines[p]
	if m == nil {
		m = p.NewMachine()
		e.machines[p] = m
	}
	return m
}

// programOf returns the program that gives a quantity's values.
func (e *evaluator) programOf(q *Quantity) *formula.Program {
	if q.Program == nil {
		return e.fields[q.Field]
	}
	return q.Program
}

// between interpolates the surface value of a program to the observation, for each member.
func (e *evaluator) between(p *formula.Program) []float64 {
	defer func(point int) { e.column.point = point }(e.column.point)
	e.surface = append(e.surface[:0], make([]float64, len(e.lanes))...)
	for _, point := range e.points {
		e.column.point = point.Index
		e.machineOf(p).Evaluate(e.lanes, &e.column, len(e.lanes), 0)
		addScaled(e.surface, point.Share, e.lanes)
	}
	return e.surface
}

// addScaled is floats.AddScaled, but rounds a lane in the same way wherever it lies.
func addScaled(sums []float64, factor float64, lanes []float64) {
	for m, x := range lanes[:len(sums)] {
		sums[m] += factor * x
	}
}

func (e *evaluator) addOnFixedLevels(sums []float64, share float64, o *obs.Observation, q *Quantity) bool {
	isInside, machine := e.findFixedLevels(o, q), e.machineOf(e.programOf(q))
	for _, level := range e.levels {
		machine.Evaluate(e.lanes, &e.column, len(e.lanes), level.Index)
		addScaled(sums, share*level.Share, e.lanes)
	}
	return isInside
}
