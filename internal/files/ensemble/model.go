package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// defaultMostElevation is how far, in metres, a station may lie above or below the terrain unless a profile says.
const defaultMostElevation = 500

// A modelBuilder gathers what H can know of the model: its quantities, and where their levels lie.
type modelBuilder struct {
	*deriver
	quantities []forward.Quantity
	levelSets  map[levelSetKey]levelSet
	usedLevels map[string]bool // the derived quantities in grid.level that have fitted a variable
}

// addModel sets the Model of a layout, unless the fields are all that can be observed, and lie on their own levels.
func (c *layoutBuilder) addModel(l *Layout) error {
	d, err := newDeriver(c, l)
	if err != nil {
		return err
	}
	m := &modelBuilder{deriver: d, levelSets: map[levelSetKey]levelSet{}, usedLevels: map[string]bool{}}
	m.terrain = m.choosePosition(c.profile.Surface.Height, 1).program
	if err := m.addQuantities(); err != nil || m.fault != nil {
		return cmp.Or(m.fault, err)
	}
	for _, name := range c.derivedLevels {
		if !m.usedLevels[name] {
			return c.job.Errorf("grid.level", "%s has the levels of no variable that could use it", name)
		}
	}
	hasCoordinates := slices.ContainsFunc(m.quantities, func(q forward.Quantity) bool { return q.Coordinates != nil })
	if c.profile.Name == "" && !hasCoordinates && len(m.quantities) == len(l.variables) {
		return nil
	}
	l.Model = &forward.Model{
		Quantities:       m.quantities,
		Terrain:          m.terrain,
		MostElevation:    defaultMostElevation,
		ExtendsToSurface: c.profile.Name != "",
	}
	if most := c.profile.Surface.MostElevation; most != nil {
		l.Model.MostElevation = *most
	}
	l.Model.Inputs, err = m.finish()
	return err
}

// addQuantities lists the fields, the derived quantities, and then the fields under their standard names.
func (m *modelBuilder) addQuantities() error {
	for i, f := range m.layout.Grid.Fields() {
		set, err := m.levelSetOf(&m.layout.variables[i])
		if err != nil {
			return err
		}
		m.layout.variables[i].whyNominal = strings.Join(set.whyNone, ", and ")
		m.quantities = append(m.quantities, forward.Quantity{
			Name: f.Name, Units: f.Units, Mesh: f.Mesh, Field: i,
			Levels: f.Levels, Coordinates: set.coordinates, Surfaces: set.surfaces, DepthOrHeight: set.depthOrHeight,
		})
	}
	m.layout.formulas = map[string]string{}
	m.layout.underived = map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(m.definitions)) {
		if d := m.derive(name); d.err != nil {
			m.layout.underived[name] = causeOf(d.err)
			m.noteIdle(m.definitions[name].Formula, d.err)
		} else if err := m.addDerived(name, d); err != nil {
			return err
		}
	}
	m.addStandardNames()
	for i := range m.quantities {
		q := &m.quantities[i]
		if twin := m.definitions[q.Name].Surface; m.quantityNamed(twin) != nil {
			q.AtSurface = twin
		}
	}
	return nil
}

// choosePosition is choose for the formulas of a profile's levels or surface.
func (m *modelBuilder) choosePosition(alternatives conventions.Alternatives, levels int) *derived {
	q := m.choose(alternatives, levels)
	m.noteIdle(alternatives, q.err)
	return q
}

// noteIdle keeps a warning if the files allow none of some formulas that a user has written, since a misspelt name
// would otherwise change the analysis unseen. A formula for other levels is no fault.
func (m *modelBuilder) noteIdle(alternatives conventions.Alternatives, err error) {
	lack, isAbsent := errors.AsType[absence](err)
	if !isAbsent || lack.isOfLevels || len(alternatives) == 0 || !alternatives[0].IsUsers {
		return
	}
	text := fmt.Sprintf("%s is not used: %s", alternatives[0].Place, causeOf(err))
	if !slices.Contains(m.layout.idleFormulas, text) {
		m.layout.idleFormulas = append(m.layout.idleFormulas, text)
	}
}

func (m *modelBuilder) quantityNamed(name string) *forward.Quantity {
	if i := slices.IndexFunc(m.quantities, func(q forward.Quantity) bool { return q.Name == name }); i >= 0 {
		return &m.quantities[i]
	}
	return nil
}

func (m *modelBuilder) addDerived(name string, d *derived) error {
	m.layout.formulas[name] = cmp.Or(d.alias, d.formula.String())
	q := forward.Quantity{Name: name, Units: m.definitions[name].Units, Field: -1, Program: d.program}
	if field := m.layout.Grid.FieldNamed(d.alias); field >= 0 {
		m.addAlias(name, field, q.Units)
		return nil
	}
	q.Mesh = m.meshOf(d.program)
	if like := m.inputWithLevelsOf(d.program, q.Mesh); like != nil {
		set, err := m.levelSetOf(like.shape)
		if err != nil {
			return err
		}
		q.Levels = like.field.Levels
		q.Coordinates = set.coordinates
		q.DepthOrHeight = set.depthOrHeight
		q.Surfaces = set.surfaces
	} else if levels := d.program.Levels(); levels > 1 {
		q.Levels = numberedLevels(NumberedLevels, levels)
	}
	m.quantities = append(m.quantities, q)
	return nil
}

// addAlias gives a field another name. The field keeps its own units, if those measure the same as the name's.
func (m *modelBuilder) addAlias(name string, field int, units string) {
	q := m.quantities[field]
	q.Name = name
	if units != "" && !convert.Measures(q.Units, units) {
		q.Units = units
	}
	m.quantities = append(m.quantities, q)
}

// meshOf returns the mesh on which a program is evaluated: the unstaggered one, unless it reads nothing there.
func (m *modelBuilder) meshOf(p *formula.Program) (mesh grid.Mesh) {
	for _, number := range p.Inputs() {
		if number >= 0 && (mesh == nil || m.inputs[number].field.Mesh == m.main) {
			mesh = m.inputs[number].field.Mesh
		}
	}
	return cmp.Or(mesh, m.main)
}

// inputWithLevelsOf returns the variable of the members whose levels a program's result has, or nil.
// It looks first among those that the program reads.
func (m *modelBuilder) inputWithLevelsOf(p *formula.Program, mesh grid.Mesh) *input {
	candidates := slices.Clone(p.Inputs())
	for i := range m.layout.variables {
		candidates = append(candidates, i)
	}
	for _, number := range candidates {
		if number < 0 || p.Levels() == 1 {
			continue
		}
		in := m.inputs[number]
		if in.share == nil && in.field.Depth() == p.Levels() && (in.field.Mesh == mesh || in.field.Levels.ByPoint == nil) {
			return &in
		}
	}
	return nil
}

// addStandardNames lets each field be observed under its standard name, and a component under that of its rotation.
// Of a field with levels and one without, the second stands for the first at a station. Other namesakes get no name.
func (m *modelBuilder) addStandardNames() {
	aloft, atSurface := map[string][]int{}, map[string][]int{}
	var names []string
	for i, f := range m.layout.Grid.Fields() {
		name := f.StandardName
		if f.Vector != nil {
			name = cmp.Or(rotatedNames[name], name)
		}
		if f.Depth() > 1 {
			aloft[name] = append(aloft[name], i)
		} else {
			atSurface[name] = append(atSurface[name], i)
		}
		names = append(names, name)
	}
	for _, name := range names {
		fields := aloft[name]
		if fields == nil {
			fields = atSurface[name]
		}
		if name == "" || len(fields) > 1 || m.quantityNamed(name) != nil {
			continue
		}
		m.addAlias(name, fields[0], "")
		m.layout.formulas[name] = m.quantities[fields[0]].Name
		if twins := atSurface[name]; aloft[name] != nil && len(twins) == 1 {
			m.quantityNamed(name).AtSurface = m.quantities[twins[0]].Name
		}
	}
}
