package obsfile

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/wind"
)

// The choices of WindOptions.Form.
const (
	Components = "components" // every speed with a direction becomes an eastward and a northward wind
	AsGiven    = "as_given"   // none does
)

// WindOptions say which winds that are given as a speed and a direction become components.
type WindOptions struct {
	// Form is Components, AsGiven, or empty. In that case a wind is converted unless it can be read as it is: as a speed
	// beside a column that is only copied, or beside a direction that is Known, or that another system's file has.
	Form string

	Known map[string]KnownName // the job's types and the state's variables, in lower case
}

// A KnownName is a type of the job or a variable of the state.
type KnownName struct {
	IsMapped bool    // the job says what it observes
	Units    string  // for a row that has none
	Error    float64 // replaces a row's, unless it is 0
}

// A windRow is the part that a row has in a report of the wind.
type windRow int

const (
	noWind windRow = iota
	speedRow
	directionRow
	wholeRow // a direction and a speed in one cell, or a speed beside a column of directions
)

// windRows has the names of the variables, as fold gives them.
var windRows = map[string]windRow{
	"windspeed": speedRow, "wspd": speedRow, "radiosondewindspeed": speedRow,
	"windfromdirection": directionRow, "winddirection": directionRow, "winddir": directionRow, "wdir": directionRow,
	"wind": wholeRow,
}

// A windResolver finds the rows that replace those of speeds and directions.
type windResolver struct {
	*WindOptions
	file      *File
	direction int                // the column of directions, or −1
	partOf    map[string]windRow // by the name of a variable, as it is written

	speeds        []keptWind
	directions    map[string][]keptWind // by the place and the time, in the order of the file
	hasComponents bool                  // another system's file has them already
	hasForgone    bool                  // some direction is of no use without the key
}

// A keptWind is a row of the file.
type keptWind struct {
	cells []string
	line  int
}

func newWindResolver(f *File, o *WindOptions) *windResolver {
	isDirection := func(l label) bool {
		return windRows[l.stem] == directionRow || l.stem == "direction" || l.stem == "dir"
	}
	return &windResolver{
		WindOptions: o, file: f, direction: slices.IndexFunc(f.labels, isDirection),
		partOf: map[string]windRow{}, directions: map[string][]keptWind{},
	}
}

// mayHaveWork is a quick look at the text, which spares most files a pass over their rows.
func (w *windResolver) mayHaveWork() bool {
	f := w.file
	if w.Form == AsGiven || f.at[valueColumn] < 0 || f.format == productFormat {
		return false
	}
	if w.direction >= 0 {
		return true
	}
	for _, word := range [...]string{"dir", "Dir", "DIR"} {
		if strings.Contains(f.body, word) {
			return true
		}
	}
	for _, word := range [...]string{"wind", "Wind", "WIND"} {
		if strings.Count(f.body, word) > strings.Count(f.body, "_"+word)+strings.Count(f.body, word+"_") {
			return true
		}
	}
	return false
}

// hasWork reports whether any row has a direction.
func (w *windResolver) hasWork() (found bool) {
	if !w.mayHaveWork() {
		return false
	}
	// A broken row ends the search, and is reported when the records reach it.
	_ = w.file.rawRows(func(cells []string, _ int) error {
		part := w.part(cells)
		found = part > speedRow || part == speedRow && w.direction >= 0
		if found {
			return io.EOF
		}
		return nil
	})
	return found
}

func (w *windResolver) part(cells []string) windRow {
	name := w.file.cell(cells, variableColumn)
	part, isSeen := w.partOf[name]
	if !isSeen {
		part = windRows[fold(name)]
		w.partOf[name] = part
		w.hasComponents = w.hasComponents || w.file.Foreign() && StandardOf(name, 0).Name == wind.Eastward
	}
	if w.file.hasHx(cells) {
		return noWind
	}
	return part
}

// known returns what the job or the state has for a row's type, or else for its variable.
func (w *windResolver) known(cells []string) (KnownName, bool) {
	for _, r := range [...]role{typeColumn, variableColumn} {
		if known, ok := w.Known[strings.ToLower(w.file.cell(cells, r))]; ok {
			return known, true
		}
	}
	return KnownName{}, false
}

// resolveWinds makes a whole file yield components in place of its speeds and directions.
func resolveWinds(f *File, o *WindOptions) error {
	w := newWindResolver(f, o)
	if !w.hasWork() {
		return nil
	}
	f.replaced = map[int][][]string{}
	if err := f.rawRows(w.collect); err != nil {
		return err
	}
	if w.hasComponents {
		f.replaced = nil
		return nil
	}
	for _, speed := range w.speeds {
		if err := w.resolve(speed); err != nil {
			return err
		}
	}
	for _, unpaired := range w.directions {
		for _, row := range unpaired {
			f.replaced[row.line] = w.rowsOf(row.cells, math.NaN(), math.NaN())
		}
	}
	if w.hasForgone {
		f.warnf("its wind directions are not used; observations.winds = %q would turn the speeds into components", Components)
	}
	for _, rows := range f.replaced {
		f.lines += max(len(rows)-1, 0)
	}
	return nil
}

// collect keeps a row that is part of a wind.
func (w *windResolver) collect(cells []string, line int) error {
	part := w.part(cells)
	if part == noWind {
		return nil
	}
	known, isKnown := w.known(cells)
	row := keptWind{cells: slices.Clone(cells), line: line}
	switch {
	case known.IsMapped:
	case part == speedRow:
		w.speeds = append(w.speeds, row)
	case w.Form != Components && (isKnown || w.file.Foreign()) && !windCell.MatchString(w.file.cell(cells, valueColumn)):
		_, isKnownByName := w.Known[strings.ToLower(w.file.cell(cells, variableColumn))]
		w.hasForgone = w.hasForgone || !isKnownByName
	case part == wholeRow:
		w.speeds = append(w.speeds, row)
	default:
		place := w.placeOf(cells)
		w.directions[place] = append(w.directions[place], row)
	}
	return nil
}

// placeOf joins the cells that the speed and the direction of one report have in common.
func (w *windResolver) placeOf(cells []string) string {
	texts := []string{w.file.timeOf(cells)}
	for _, r := range [...]role{lonColumn, latColumn, levColumn, pressureColumn, heightColumn, depthColumn} {
		texts = append(texts, fmt.Sprint(w.number(w.file.cell(cells, r))))
	}
	return strings.Join(texts, partSeparator)
}

func (w *windResolver) number(cell string) float64 { return numberOrNaN(w.file.numbers.plain(cell)) }

// resolve replaces the row of a speed, if it finds a direction for it.
func (w *windResolver) resolve(speed keptWind) error {
	f := w.file
	cells := speed.cells
	value := f.cell(cells, valueColumn)
	isWhole := w.part(cells) == wholeRow
	place := w.placeOf(cells)
	var direction, directionUnits string
	directionLine := speed.line
	switch groups := windCell.FindStringSubmatch(value); {
	case groups != nil && isWhole:
		direction = groups[1] + groups[3]
		value = groups[2] + groups[4]
		cells = w.withCell(cells, unitsColumn, cmp.Or(reportUnits[strings.ToUpper(groups[5])], f.cell(cells, unitsColumn)))
	case strings.EqualFold(value, "calm"):
		value = "0"
	case len(w.directions[place]) > 0:
		row := w.directions[place][0]
		w.directions[place] = w.directions[place][1:]
		f.replaced[row.line] = nil
		direction = f.cell(row.cells, valueColumn)
		directionUnits = f.cell(row.cells, unitsColumn)
		directionLine = row.line
		w.takeWorseFlags(cells, row.cells)
	case w.direction >= 0 && (isWhole || w.Form == Components):
		direction = cells[w.direction]
		directionUnits = f.labels[w.direction].note
	case isWhole && value == "": // a missing report among cells that have both
	default:
		w.hasForgone = w.hasForgone || w.direction >= 0
		return nil
	}
	magnitude, ok := textfile.ParseNumber(f.numbers.plain(value))
	if !ok {
		return f.ErrorAt(speed.line, fmt.Errorf("the wind's speed is %q, which is not a number", value))
	}
	degrees, ok := w.parseDirection(direction, directionUnits)
	if !ok {
		err := fmt.Errorf("the wind's direction is %q, which is neither a number nor like NNE or VRB", direction)
		return f.ErrorAt(directionLine, err)
	}
	f.replaced[speed.line] = w.rowsOf(cells, magnitude, degrees)
	return nil
}

// windCell matches "270/10" and "VRB/3", or a METAR's "27010KT" and "27010G25KT".
var windCell = regexp.MustCompile(`(?i)^(?:([\d.,]+|[NESW]{1,3}|VRB) ?[/@] ?([\d.,]+)|` +
	`(\d{3}|VRB)(\d{2,3})(?:G\d+)?(KT|MPS|KMH))$`)

var reportUnits = map[string]string{"KT": "knots", "MPS": "m/s", "KMH": "km/h"}

var compassPoints = words("N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW")

// parseDirection returns degrees, or NaN for a direction that is variable or missing.
func (w *windResolver) parseDirection(cell, units string) (float64, bool) {
	cell = strings.ToUpper(cell)
	if point := slices.Index(compassPoints, cell); point >= 0 {
		return float64(point) * 360 / float64(len(compassPoints)), true
	}
	if slices.Contains(words("VRB VAR VARIABLE CALM"), cell) {
		return math.NaN(), true
	}
	if strings.Count(cell, ".") == 0 { // the column of directions has had no say in the file's decimal mark
		cell = strings.Replace(cell, ",", ".", 1)
	}
	degrees, ok := textfile.ParseNumber(cell)
	if toDegrees, isAngle := convert.Between(units, "degrees"); isAngle {
		degrees *= toDegrees.Scale
	}
	return degrees, ok
}

// takeWorseFlags gives the row of a speed the flags of its direction, where those are worse.
func (w *windResolver) takeWorseFlags(speed, direction []string) {
	f := w.file
	if w.number(f.cell(direction, qcColumn)) > nan.Or(w.number(f.cell(speed, qcColumn)), math.Inf(-1)) {
		speed[f.at[qcColumn]] = f.cell(direction, qcColumn)
	}
	if isTrue(f.cell(direction, passiveColumn)) {
		speed[f.at[passiveColumn]] = f.cell(direction, passiveColumn)
	}
}

// rowsOf returns the rows of a wind, which are like that of its speed and have its error.
func (w *windResolver) rowsOf(cells []string, speed, direction float64) (rows [][]string) {
	f := w.file
	known, _ := w.known(cells)
	if f.cell(f.applyUnits(slices.Clone(cells)), unitsColumn) == "" {
		cells = w.withCell(cells, unitsColumn, known.Units)
	}
	if math.IsNaN(speed) && f.at[unitsColumn] >= 0 { // the units may be a direction's
		cells = w.withCell(cells, unitsColumn, "")
	}
	if known.Error > 0 {
		cells = w.withCell(cells, errorColumn, f.numbers.write(known.Error))
	}
	for _, part := range wind.Resolve(speed, direction) {
		row := slices.Clone(cells)
		if windRows[fold(f.cell(row, typeColumn))] != noWind {
			row[f.at[typeColumn]] = part.Name
		}
		row[f.at[variableColumn]] = part.Name
		row[f.at[valueColumn]] = f.numbers.write(part.Value)
		rows = append(rows, row)
	}
	return rows
}

// withCell sets a cell of a row, and gives the file its column if that is needed.
func (w *windResolver) withCell(cells []string, r role, text string) []string {
	f := w.file
	if f.at[r] < 0 && text == "" {
		return cells
	}
	addColumn(f, r)
	for len(cells) < len(f.names) {
		cells = append(cells, "")
	}
	cells[f.at[r]] = text
	return cells
}

// observedRows is rawRows with the rows of speeds and directions replaced.
func observedRows(f *File, do func(cells []string, line int) error) error {
	if f.replaced == nil {
		return f.rawRows(do)
	}
	return f.rawRows(func(cells []string, line int) error {
		rows, isReplaced := f.replaced[line]
		if !isReplaced {
			return do(cells, line)
		}
		for _, row := range rows {
			if err := do(slices.Clone(row), line); err != nil {
				return err
			}
		}
		return nil
	})
}
