package obsfile

import (
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// A Vertical is what a record says of its vertical position, whatever the levels of the model. It may say several
// things, and what it leaves out is NaN.
type Vertical struct {
	Pressure  float64 // in the record's PressureUnits
	Height    float64 // in metres above sea level
	Depth     float64 // in metres below the sea surface
	Elevation float64 // of the station, in metres above sea level; by itself it makes an observation one at the surface
}

// Nowhere returns the Vertical that says nothing.
func Nowhere() Vertical {
	return Vertical{Pressure: math.NaN(), Height: math.NaN(), Depth: math.NaN(), Elevation: math.NaN()}
}

// A verticalUnit is the units of a vertical position.
type verticalUnit struct {
	name       string
	isPressure bool
	toMetres   float64 // 1 if there is no name, and NaN if it is no length
}

func verticalUnitOf(name string) verticalUnit {
	u := verticalUnit{name: name, isPressure: convert.Measures(name, "Pa"), toMetres: math.NaN()}
	if change, ok := convert.Between(name, "m"); ok && (name == "" || convert.Measures(name, "m")) {
		u.toMetres = change.Scale
	}
	return u
}

// verticalColumns reads the Vertical of each row.
type verticalColumns struct {
	pressure, depth, elevation verticalUnit            // as the header gives them
	ofRows                     map[string]verticalUnit // the contents of the column lev_units

	// The columns that are written out for DART and IODA do not hold all that those files say, so this has each row's.
	given []Vertical
}

// findVertical takes the units of the vertical positions from the header.
func findVertical(f *File) {
	v := &f.vertical
	v.pressure = verticalUnitOf(f.note(pressureColumn))
	v.depth = verticalUnitOf(f.note(depthColumn))
	v.elevation = verticalUnitOf(f.note(elevationColumn))
	if at := f.at[elevationColumn]; at >= 0 && degreesNote.MatchString(strings.ToLower(f.spelled[at])) {
		v.elevation.toMetres = math.NaN() // the angle of a beam
	}
	v.ofRows = map[string]verticalUnit{}
	if f.at[levColumn] >= 0 {
		return
	}
	// A unit from the row of units joins the name, so that the column means the same when it is read again.
	for _, r := range []role{pressureColumn, depthColumn} {
		if note := f.note(r); note != "" && f.labels[f.at[r]].note == "" {
			f.names[f.at[r]] += " (" + note + ")"
		}
	}
}

func (v *verticalColumns) unitOfRow(name string) verticalUnit {
	u, isKnown := v.ofRows[name]
	if !isKnown {
		u = verticalUnitOf(strings.Clone(name))
		v.ofRows[u.name] = u
	}
	return u
}

// fillVertical sets the Vertical of a record whose Level is set. Beside a column of levels, the other columns may be
// somebody's own, so words in them count as missing.
func fillVertical(f *File, r *Record, cells []string) {
	v := &f.vertical
	ofRow := v.unitOfRow(r.LevelUnits)
	if v.given != nil {
		r.Vertical = v.given[r.Line-f.line-1]
		r.PressureUnits = ""
		if ofRow.isPressure {
			r.PressureUnits = ofRow.name
		}
		return
	}
	number := func(column role) float64 {
		switch f.at[column] {
		case -1:
			return math.NaN()
		case f.at[levColumn]:
			return r.Level
		}
		return numberOrNaN(f.numbers.plain(cells[f.at[column]]))
	}
	pressure := v.pressure
	depth := v.depth
	hasNoLevels := f.at[levColumn] < 0
	if f.at[pressureColumn] == f.at[levColumn] && !hasNoLevels || hasNoLevels && ofRow.isPressure {
		pressure = ofRow
	}
	if f.at[depthColumn] == f.at[levColumn] && !hasNoLevels || hasNoLevels && ofRow.name != "" && !ofRow.isPressure {
		depth = ofRow
	}
	r.Vertical = Vertical{
		Pressure:  number(pressureColumn),
		Height:    number(heightColumn),
		Depth:     number(depthColumn) * depth.toMetres,
		Elevation: number(elevationColumn) * v.elevation.toMetres,
	}
	r.PressureUnits = pressure.name
	switch {
	case ofRow.isPressure && !math.IsNaN(r.Level):
		r.Pressure = r.Level
		r.PressureUnits = ofRow.name
	case pressure.name != "" && !pressure.isPressure:
		r.Pressure = math.NaN()
		r.PressureUnits = ""
	}
}

// levelCandidates narrows the columns that have an equal claim to be the level. A pressure and a depth may stand side
// by side, and beside a plain level, which is then the only candidate.
func (h *header) levelCandidates(columns []int) []int {
	var plain []int
	var kinds []string
	for _, at := range columns {
		kind := meaningful[h.labels[at].stem]
		switch {
		case kind == "":
			plain = append(plain, at)
		case slices.Contains(kinds, kind):
			return columns
		default:
			kinds = append(kinds, kind)
		}
	}
	if len(columns) == 1 {
		return columns
	}
	return plain
}
