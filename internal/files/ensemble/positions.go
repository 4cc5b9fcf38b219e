package ensemble

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A levelSet says where the levels along one dimension lie, and the surface beyond them.
type levelSet struct {
	coordinates, surfaces map[obs.Coordinate]*formula.Program
	depthOrHeight         *formula.Program // as in a forward.Quantity

	whyNone []string // the causes for which the formulas failed, if there are no coordinates
}

// A levelSetKey is a dimension, and the variable that is its coordinate, if any.
type levelSetKey struct{ dim, coordinate string }

// levelSetOf returns the positions of a variable's levels. The job's derived coordinates come first, then the
// profile's, and then CF's formula_terms. There are none where the variable has a true coordinate of its own.
func (m *modelBuilder) levelSetOf(v *variable) (levelSet, error) {
	dim := v.dim(levelRole)
	if dim == nil || v.hasOwnLevels {
		return levelSet{}, nil
	}
	key := levelSetKey{dim.Name, v.levelCoordinate}
	if known, isKnown := m.levelSets[key]; isKnown {
		return known, nil
	}
	set := levelSet{coordinates: map[obs.Coordinate]*formula.Program{}, surfaces: map[obs.Coordinate]*formula.Program{}}
	if err := m.addJobsLevels(&set, dim.Len); err != nil {
		return set, err
	}
	for _, c := range conventions.Coordinates() {
		for _, levels := range m.profile.Levels {
			if set.coordinates[c] == nil && levels.Dimensions.Match(dim.Name) && levels.In(c) != nil {
				q := m.choosePosition(levels.In(c), dim.Len)
				set.add(c, q.program, q.err)
			}
		}
		if set.coordinates[c] != nil {
			keep(set.surfaces, c, m.choosePosition(m.profile.Surface.In(c), 1).program)
		}
	}
	if v.nominal != "" {
		m.addParametric(&set, m.find(v.levelCoordinate, m.entryOf(v)), dim.Len)
	}
	if len(set.coordinates) == 0 {
		set = levelSet{whyNone: set.whyNone}
	} else {
		set.whyNone = nil
	}
	m.levelSets[key] = set
	return set, nil
}

// add adds the program of a coordinate, or notes why there is none.
func (s *levelSet) add(c obs.Coordinate, p *formula.Program, err error) {
	keep(s.coordinates, c, p)
	if err != nil && !slices.Contains(s.whyNone, causeOf(err)) {
		s.whyNone = append(s.whyNone, causeOf(err))
	}
}

// keep adds a program, unless it is nil or its coordinate has one.
func keep(programs map[obs.Coordinate]*formula.Program, c obs.Coordinate, p *formula.Program) {
	if p != nil && programs[c] == nil {
		programs[c] = p
	}
}

// addJobsLevels adds the derived quantities in grid.level that have a number of levels. As with a coordinate in
// the files, a length is a height, and a depth too: its negative, if it lies below zero on the whole.
// A profile's surface tells which of the two it is.
func (m *modelBuilder) addJobsLevels(set *levelSet, levels int) error {
	for _, name := range m.derivedLevels {
		q, units := m.derive(name), m.definitions[name].Units
		if q.err != nil {
			return m.job.Errorf("grid.level", "%s cannot be derived: %w", name, q.err)
		}
		if !IsPosition(units) {
			return m.job.Errorf("grid.level", "%s needs the units of a pressure or a length, and has %q", name, units)
		}
		if q.program.Levels() != levels {
			continue
		}
		texts := map[obs.Coordinate]string{obs.Pressure: "x"}
		if convert.Measures(units, "m") {
			texts = map[obs.Coordinate]string{obs.Height: "x", obs.Depth: "where(sum(where(missing(x), 0, x)) < 0, -x, x)"}
		}
		if m.profile.Surface.Depth != nil {
			delete(texts, obs.Height)
		} else if m.profile.Surface.Height != nil {
			delete(texts, obs.Depth)
		}
		terms := map[string]term{"x": {name, units}}
		if texts[obs.Depth] != "" && set.coordinates[obs.Depth] == nil {
			set.depthOrHeight, _ = m.compileTerms("x", terms, levels) // any error comes again below
		}
		for c, text := range texts {
			p, err := m.compileTerms(text, terms, levels)
			if err != nil {
				return m.job.Errorf("grid.level", "%w", err)
			}
			keep(set.coordinates, c, p)
		}
		m.usedLevels[name] = true
	}
	return nil
}

// addParametric adds the positions that a coordinate's formula_terms give, if the files have all the terms.
func (m *modelBuilder) addParametric(set *levelSet, coordinate *entry, levels int) {
	if coordinate == nil {
		return
	}
	p, names, isKnown := conventions.ParametricOf(coordinate.Attrs.Text("standard_name"), coordinate.Attrs.Text("formula_terms"))
	if !isKnown || set.coordinates[p.Coordinate] != nil {
		return
	}
	terms := map[string]term{}
	for _, role := range slices.Sorted(maps.Keys(names)) {
		e := m.find(names[role], coordinate)
		if e == nil {
			set.add(p.Coordinate, nil, absent("there is no variable %s", names[role]))
			return
		}
		terms[role] = term{e.Name, e.Attrs.Text("units")}
	}
	program, err := m.compileTerms(p.Formula, terms, levels)
	set.add(p.Coordinate, program, err)
	if err == nil && p.Surface != "" {
		surface, _ := m.compileTerms(p.Surface, terms, 1) // without it, observations end at the outermost level
		keep(set.surfaces, p.Coordinate, surface)
	}
}

// A term is the variable or the derived quantity that a name stands for, in one of the program's own formulas.
type term struct{ name, units string }

// compileTerms compiles a formula of terms, which it converts to Pa or m. A term that is not listed is zero.
func (m *modelBuilder) compileTerms(text string, terms map[string]term, levels int) (*formula.Program, error) {
	// The formula's own names get a prefix, which keeps them from those in a derived quantity.
	const converted, stored = "converted__", "stored__"
	parsed, _ := formula.Parse(text)
	text = identifier.ReplaceAllStringFunc(text, func(word string) string {
		if slices.Contains(parsed.Names(), word) {
			return converted + word
		}
		return word
	})
	parsed, _ = formula.Parse(text)
	return m.compileWith(parsed, func(name string) (s formula.Symbol, err error) {
		if role, isStored := strings.CutPrefix(name, stored); isStored {
			return m.resolve(terms[role].name)
		}
		role, isTerm := strings.CutPrefix(name, converted)
		t, isListed := terms[role]
		switch {
		case !isTerm:
			return m.resolve(name)
		case !isListed:
			return formula.Symbol{Constant: []float64{0}}, nil
		}
		s.Formula, err = formula.Parse(fmt.Sprintf("%s%s * %g", stored, role, toPositionUnits(t.units)))
		return s, err
	}, levels)
}

var identifier = regexp.MustCompile(`\w+`)

// toPositionUnits returns the factor from some units to Pa or m, or 1 if they measure something else.
func toPositionUnits(units string) float64 {
	for _, target := range []string{"Pa", "m"} {
		if change, converts := convert.Between(units, target); converts {
			return change.Scale
		}
	}
	return 1
}
