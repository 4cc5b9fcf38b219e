package ensemble

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/nodememory"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// meanLevels are the positions of some levels in the mean of an ensemble, in one vertical coordinate.
type meanLevels struct {
	placedVariable // a field on their mesh
	locator        locator
	levels         int
	table          *nodememory.Table // with a row for each level, and a column for each point
	fixed          []float64         // in place of the table, if the levels are the same everywhere
}

// readBlock is the blockSource of the positions.
func (m *meanLevels) readBlock(b block, values []float64) error {
	if m.fixed == nil {
		copyBlock(values, b, m.table.Values, m.points())
		return nil
	}
	for i := range values {
		values[i] = float64(float32(m.fixed[i/b.len()])) // as a table would have it
	}
	return nil
}

// on returns the positions at the points of a mesh. Every rank calls it.
func (m *meanLevels) on(team collective.Team, to placedVariable) (*nodememory.Table, error) {
	switch {
	case m.fixed != nil:
		return tabulate(team, to, m.levels, m.readBlock)
	case to.mesh == m.mesh:
		return m.table, nil
	}
	regrid := newRegridder()
	return tabulate(team, to, m.levels, func(b block, values []float64) error {
		return regrid.load(values, to.mesh, b, m.placedVariable, m.readBlock)
	})
}

// column appends the positions at a place, down to the last level that any point around it has.
func (m *meanLevels) column(positions []float64, at grid.Point) []float64 {
	if m.fixed != nil {
		return append(positions, m.fixed...)
	}
	return appendColumn(positions, m.locator.around(nil, at), m.table.Values, m.levels)
}

// appendColumn appends a weighted mean of the columns of some values, as far as any of those columns is not NaN.
func appendColumn(column []float64, weights []grid.Weight, values []float32, levels int) []float64 {
	points := len(values) / levels
	for level := range levels {
		var sum, shares float64
		for _, w := range weights {
			if x := float64(values[level*points+w.Index]); !math.IsNaN(x) {
				sum += w.Share * x
				shares += w.Share
			}
		}
		if shares == 0 {
			break
		}
		column = append(column, sum/shares)
	}
	return column
}

// placed returns a field with its mesh.
func (l *Layout) placed(field int) placedVariable {
	return placedVariable{variable: &l.variables[field], mesh: l.Grid.Fields()[field].Mesh}
}

// fieldOn returns the first field on a mesh of the state.
func (l *Layout) fieldOn(mesh grid.Mesh) placedVariable {
	field := 0
	for l.Grid.Fields()[field].Mesh != mesh {
		field++
	}
	return l.placed(field)
}

// homeOf returns where a field's coordinate is evaluated: on the mesh of its inputs if they have but one, so that
// staggered fields share the reading, and otherwise on the field's own.
func (l *Layout) homeOf(p *formula.Program, field int) placedVariable {
	var mesh grid.Mesh
	for _, input := range p.Inputs() {
		if input == forward.StationHeight || mesh != nil && mesh != l.Model.Inputs[input].Mesh {
			return l.placed(field)
		}
		mesh = l.Model.Inputs[input].Mesh
	}
	if mesh == nil {
		return l.placed(field)
	}
	return l.fieldOn(mesh)
}

// An averager evaluates programs of a Model on the mean of an ensemble. It adds the members up in their order and
// point by point, so the bits do not depend on which rank takes which block.
type averager struct {
	team    collective.Team
	members *Files
	state   *Files // gives the fields of the state, and may be the members or a file of their mean
	known   map[averageKey]*meanLevels

	regrid *regridder
	column blockInputs
	term   []float64
}

type averageKey struct {
	program *formula.Program
	mesh    grid.Mesh
}

func newAverager(team collective.Team, members, state *Files) *averager {
	return &averager{
		team:    team,
		members: members,
		state:   state,
		known:   map[averageKey]*meanLevels{},
		regrid:  newRegridder(),
		column:  blockInputs{},
	}
}

// average evaluates one of a field's coordinates. Every rank calls it.
func (a *averager) average(p *formula.Program, field int) (*meanLevels, error) {
	home := a.members.homeOf(p, field)
	key := averageKey{program: p, mesh: home.mesh}
	if known := a.known[key]; known != nil {
		return known, nil
	}
	mean := &meanLevels{placedVariable: home, locator: newLocator(home.mesh), levels: p.Levels(), fixed: p.Constant()}
	a.known[key] = mean
	if mean.fixed != nil {
		return mean, nil
	}
	machine := p.NewMachine()
	source := func(b block, values []float64) error {
		for _, input := range p.Inputs() {
			if err := a.load(input, home.mesh, b); err != nil {
				return err
			}
		}
		a.column.evaluate(values[:p.Levels()*b.len()], machine, b.len())
		return nil
	}
	var err error
	mean.table, err = tabulate(a.team, home, p.Levels(), source)
	return mean, err
}

// load gives the column the mean of an input in a block.
func (a *averager) load(input int, mesh grid.Mesh, b block) error {
	if input == forward.StationHeight { // which no level has
		clear(a.column.room(input, b.len()))
		return nil
	}
	in := &a.members.Model.Inputs[input]
	from := a.members.fieldOn(in.Mesh)
	read := fixedSource(in.Shared, in.Depth())
	switch {
	case input < len(a.state.variables):
		read = a.meanSource(a.state, &a.state.variables[input])
	case in.Shared == nil:
		read = a.meanSource(a.members, a.members.inputs[input])
	}
	return a.regrid.load(a.column.room(input, in.Depth()*b.len()), mesh, b, from, read)
}

// meanSource gives the mean of a variable over some members.
func (a *averager) meanSource(files *Files, v *variable) blockSource {
	return func(b block, mean []float64) error {
		clear(mean)
		a.term = kernel.Grow(a.term, len(mean))
		if err := a.addMembers(files, v, b, mean); err != nil {
			return err
		}
		for i := range mean {
			mean[i] /= float64(files.Members())
		}
		return nil
	}
}

// addMembers adds the values of one member after another.
func (a *averager) addMembers(files *Files, v *variable, b block, sum []float64) error {
	for number := range files.Members() {
		m := files.openMember(number)
		if err := cmp.Or(m.readBlock(v, b, a.term), m.close(), context.Cause(a.team.Context)); err != nil {
			return err
		}
		floats.Add(sum, a.term)
	}
	return nil
}
