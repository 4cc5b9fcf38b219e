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
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// stationHeight is the name by which a formula reads the height of an observation's station.
const stationHeight = "station_height"

// A derived is a quantity of the job or the profile, once its formula has been chosen and compiled.
type derived struct {
	formula *conventions.Formula
	program *formula.Program
	alias   string // the variable, if the formula only names one
	err     error  // why there is no program
}

// A deriver compiles the formulas of a job and its profile against the files.
type deriver struct {
	*inputFinder
	definitions map[string]conventions.Definition
	derived     map[string]*derived
	terrain     *formula.Program
	fault       error // the first in a formula that the user has written
}

func newDeriver(c *layoutBuilder, l *Layout) (*deriver, error) {
	d := &deriver{
		inputFinder: newInputFinder(c, l),
		definitions: map[string]conventions.Definition{},
		derived:     map[string]*derived{},
	}
	for name, definition := range c.profile.Derived {
		if c.find(name, nil) == nil { // a variable of that name is the quantity itself
			d.definitions[name] = definition
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.job.Derived)) {
		if c.find(name, nil) != nil || name == stationHeight {
			return nil, c.job.Errorf("derived."+name, "%s is a variable already; give the quantity another name", name)
		}
		own := c.job.Derived[name]
		parsed, err := formula.Parse(own.Formula)
		if err != nil {
			return nil, c.job.Errorf("derived."+name+".formula", "%w", err)
		}
		written := &conventions.Formula{Formula: parsed, Place: c.job.Place("derived." + name + ".formula"), IsUsers: true}
		definition := d.definitions[name]
		definition.Formula = conventions.Alternatives{written}
		definition.Units = cmp.Or(own.Units, definition.Units)
		d.definitions[name] = definition
	}
	return d, nil
}

// derive returns a quantity that has a definition, which it compiles once.
func (d *deriver) derive(name string) *derived {
	if known := d.derived[name]; known != nil {
		return known
	}
	d.derived[name] = &derived{err: fmt.Errorf("%s is defined by itself", name)}
	alternatives := d.definitions[name].Formula
	q := d.choose(alternatives, 0)
	if q.err == nil && !q.formula.IsUsers && d.lacksItsPair(q.alias) {
		q = &derived{err: absent("%s follows the grid, and needs both components in the state", q.alias)}
	}
	if q.err != nil && d.job.Derived[name] != nil {
		d.fail(alternatives[0], q.err)
	}
	d.derived[name] = q
	return q
}

// lacksItsPair reports whether a variable is a component along a turned grid, and cannot be rotated to east or north.
func (d *deriver) lacksItsPair(name string) bool {
	if !slices.Contains(d.profile.Grid.Vectors, name) {
		return false
	}
	i := d.layout.Grid.FieldNamed(name)
	if i < 0 {
		return true
	}
	_, isTurned := d.inputs[i].field.Mesh.(grid.Oriented)
	return isTurned && d.inputs[i].field.Vector == nil
}

// choose compiles the first of some formulas that the files allow. It must give a number of levels, unless that is 0.
// If none does, the error is that of the first.
func (d *deriver) choose(alternatives conventions.Alternatives, levels int) *derived {
	failure := &derived{err: absent("there is no formula")}
	for i, f := range alternatives {
		q := d.compile(f, levels)
		if q.err == nil {
			return q
		}
		if i == 0 {
			failure = q
		}
		if _, isAbsent := errors.AsType[absence](q.err); f.IsUsers && !isAbsent {
			d.fail(f, q.err)
		}
	}
	return failure
}

func (d *deriver) fail(f *conventions.Formula, err error) {
	if d.fault == nil {
		d.fault = fault.Input("%s: %w", f.Place, err)
	}
}

func (d *deriver) compile(f *conventions.Formula, levels int) *derived {
	q := &derived{formula: f}
	for _, name := range f.Names() {
		var inner *derived
		if _, isDefined := d.definitions[name]; isDefined {
			inner = d.derive(name)
		}
		if strings.TrimSpace(f.String()) != name {
			continue
		}
		if inner != nil && inner.err == nil && (levels == 0 || inner.program.Levels() == levels) {
			return &derived{formula: f, program: inner.program, alias: inner.alias}
		}
		q.alias = name
	}
	q.program, q.err = d.compileWith(f.Formula, d.resolve, levels)
	return q
}

// compileWith compiles a formula, and forgets the inputs that it has added if that fails.
func (d *deriver) compileWith(
	f *formula.Formula, resolve func(string) (formula.Symbol, error), levels int,
) (*formula.Program, error) {
	known := len(d.inputs)
	p, err := f.Compile(resolve)
	if err == nil && levels > 0 && p.Levels() != levels {
		cause := fmt.Errorf("%s has %s, and not %d", f, fault.Count(p.Levels(), "level"), levels)
		err = absence{error: cause, isOfLevels: true}
	}
	if err != nil {
		d.inputs = d.inputs[:known]
		return nil, err
	}
	return p, nil
}

// resolve returns what a name in a formula stands for.
func (d *deriver) resolve(name string) (formula.Symbol, error) {
	if name == stationHeight {
		if d.terrain == nil {
			return formula.Symbol{}, absent("%s needs the terrain, which is a profile's surface.height", name)
		}
		return formula.Symbol{Input: forward.StationHeight, Levels: 1}, nil
	}
	if _, isDefined := d.definitions[name]; !isDefined {
		return d.symbol(name)
	}
	q := d.derive(name)
	if _, isAbsent := errors.AsType[absence](q.err); q.err != nil && !isAbsent && q.formula == nil {
		return formula.Symbol{}, q.err
	}
	if q.err != nil {
		return formula.Symbol{}, absent("%s", causeOf(q.err))
	}
	if i := d.layout.Grid.FieldNamed(q.alias); i >= 0 && d.inputs[i].field.Vector != nil {
		const format = "%s is rotated only where it is observed; use %s, which follows the grid"
		return formula.Symbol{}, fmt.Errorf(format, name, q.alias)
	}
	return formula.Symbol{Formula: q.formula.Formula}, nil
}

// causeOf returns an error's first line, without the formula that follows.
func causeOf(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return strings.TrimSuffix(line, ":")
}
