package obsfile

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// headerUnits is what the header, or a row below it, says of the units of the columns.
//
// Rows gives such units in columns of their own, and positions in degrees, so that each row keeps its meaning when
// it is written out among those of other files.
type headerUnits struct {
	unitsRow []string // nil if there is none
	defaults []cellDefault
	factors  []columnFactor
}

// A cellDefault fills the empty cells of a column.
type cellDefault struct {
	column int
	text   string
}

// A columnFactor converts the numbers of a column.
type columnFactor struct {
	column int
	factor float64
}

// cutUnitsRow takes a row of units, as ERDDAP writes one, off the start of the body.
func (f *File) cutUnitsRow() {
	rest := f.body
	for line := f.line + 1; rest != "" && line <= f.line+mostTitleLines; line++ {
		var text string
		text, rest, _ = strings.Cut(rest, "\n")
		cells, _ := newReader(strings.NewReader(strings.TrimLeft(text, "#")), f.separator).Read()
		cells, err := f.fit(cells)
		isComment := strings.HasPrefix(text, "#")
		switch {
		case cells != nil && (f.namesPositionUnits(cells) || !isComment && f.lacksNumbers(cells)):
			f.unitsRow = cells
			f.body = rest
			f.line = line
			return
		case !isComment && (cells != nil || err != nil):
			return
		}
	}
}

func (f *File) namesPositionUnits(cells []string) bool {
	units := unbracket(f.cell(cells, lonColumn))
	return convert.Measures(units, "degrees") || convert.Measures(units, "m") && !startsAsNumber.MatchString(units)
}

// lacksNumbers reports whether a row has no number for its position, value and error, and is not an observation
// all of whose numbers are missing.
func (f *File) lacksNumbers(cells []string) bool {
	hasVariable := unbracket(cells[f.at[variableColumn]]) != ""
	var hasWords, hasMissing bool
	for _, at := range f.at[:levColumn] {
		switch {
		case at < 0 || cells[at] == "":
		case !hasVariable && at != f.at[lonColumn] && convert.Measures(cells[at], "1") && cells[at][0] == '1':
			// The units "1" and "1e-3" look like numbers.
		case startsAsNumber.MatchString(cells[at]):
			return false
		default:
			_, isMissing := textfile.ParseNumber(cells[at])
			hasMissing = hasMissing || isMissing
			hasWords = hasWords || !isMissing
		}
	}
	return hasWords || !hasVariable && (f.cell(cells, lonColumn) == "" || f.cell(cells, lonColumn) == "-") ||
		!hasMissing && !slices.ContainsFunc(cells, startsAsNumber.MatchString)
}

// unbracket returns the units that a cell names, without any brackets about them.
func unbracket(cell string) string {
	for _, pair := range []string{"()", "[]"} {
		if strings.HasPrefix(cell, pair[:1]) && strings.Index(cell, pair[1:]) == len(cell)-1 {
			cell = strings.TrimSpace(cell[1 : len(cell)-1])
		}
	}
	if textfile.IsMissing(cell) {
		return ""
	}
	return cell
}

// note returns the units or the zone of a role's column.
func (f *File) note(r role) string {
	at := f.at[r]
	switch {
	case at < 0 || at >= len(f.labels):
		return ""
	case f.labels[at].note != "" || f.unitsRow == nil:
		return unbracket(f.labels[at].note)
	}
	return unbracket(f.unitsRow[at])
}

// IsFromUnitsRow reports whether some units are those of a row below the header. Such a row cannot suit every
// variable of a file that has several, and may hold any remark.
func (f *File) IsFromUnitsRow(units string) bool {
	return units != "" && slices.ContainsFunc(f.unitsRow, func(cell string) bool { return unbracket(cell) == units })
}

var reversed = regexp.MustCompile(`(?i)^(deg(rees?)?|°)[ _]?(w|west|s|south)$`)

// findUnits applies the notes of the columns.
func (f *File) findUnits() error {
	f.setDefault(unitsColumn, f.note(valueColumn))
	f.setDefault(levUnitsColumn, f.note(levColumn))
	if f.note(errorColumn) != f.note(valueColumn) {
		f.setDefault(errorUnitsColumn, f.note(errorColumn))
	}
	if toMetres, ok := convert.Between(f.note(heightColumn), "m"); ok && toMetres.Scale != 1 {
		f.setFactor(heightColumn, toMetres.Scale)
		f.names[f.at[heightColumn]] = heightColumn.String()
	}
	x := f.note(lonColumn)
	y := f.note(latColumn)
	if f.HasPositions() && f.names[f.at[lonColumn]] == "x" {
		if change, ok := convert.Between(x, y); ok && change.Scale != 1 {
			return fmt.Errorf("x is in %s, but y in %s; give both in the same units", x, y)
		}
		f.setDefault(xyUnitsColumn, cmp.Or(x, y))
		return nil
	}
	for _, r := range []role{lonColumn, latColumn} {
		if toDegrees, ok := convert.Between(f.note(r), "degrees"); ok {
			f.setFactor(r, toDegrees.Scale)
		} else if reversed.MatchString(f.note(r)) {
			f.setFactor(r, -1)
		}
	}
	return nil
}

func (f *File) setDefault(r role, text string) {
	if text == "" {
		return
	}
	addColumn(f, r)
	f.defaults = append(f.defaults, cellDefault{f.at[r], text})
}

// addColumn gives a role a column after the file's own, unless it has one.
func addColumn(f *File, r role) {
	if f.at[r] < 0 {
		f.at[r] = len(f.names)
		f.names = append(f.names, namings[r].usual)
	}
}

func (f *File) setFactor(r role, factor float64) {
	if factor != 1 {
		f.factors = append(f.factors, columnFactor{f.at[r], factor})
	}
}

// applyUnits returns the cells of a row with the header's units applied.
func (f *File) applyUnits(cells []string) []string {
	for len(cells) < len(f.names) {
		cells = append(cells, "")
	}
	for _, d := range f.defaults {
		cells[d.column] = cmp.Or(cells[d.column], d.text)
	}
	for _, c := range f.factors {
		if x := numberOrNaN(f.numbers.plain(cells[c.column])); !math.IsNaN(x) {
			cells[c.column] = f.numbers.write(x * c.factor)
		}
	}
	return cells
}

// write is the reverse of plain.
func (style numberStyle) write(x float64) string {
	if style == decimalComma {
		return strings.Replace(textfile.Number(x), ".", ",", 1)
	}
	return textfile.Number(x)
}
