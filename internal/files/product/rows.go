package product

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/wind"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// CSV is the observations in a product's file, or in a part of it.
type CSV struct {
	Header string // one line, which is the same for all parts
	Rows   string

	// Unlisted describes the first station without a position, or is empty.
	Unlisted string
}

// rejectedFlag is the qc of an observation that its product's flags reject. Any other has 0.
const rejectedFlag = "9"

// A writer turns blocks of cells into rows.
type writer struct {
	*plan
	stations  *locator            // nil if the file has its own positions
	encoding  calendar.Encoding   // of the formula time
	unitsOf   func(*input) string // nil if the file states no units
	hasColumn [len(verticalNames)]bool

	rows  strings.Builder
	count int
	row   []byte

	// Neighbours mostly share their time, so the last is kept.
	lastDate    string
	lastDay     float64 // lastDate in seconds since 1970
	lastSeconds float64
	lastTime    string
}

func (l *Library) newWriter(p *plan, path string) (w *writer, err error) {
	w = &writer{plan: p, lastDay: math.NaN(), lastSeconds: math.NaN()}
	for i := range verticalNames {
		w.hasColumn[i] = slices.ContainsFunc(p.measures, func(m *measure) bool { return m.position[i] != nil })
	}
	if p.lon == nil || slices.ContainsFunc(p.lon.inputs, (*input).isAbsent) {
		w.hasColumn[elevation] = true
		w.stations, err = l.newLocator(p, path)
	}
	if p.TimeUnits != "" && err == nil {
		w.encoding, err = calendar.ParseEncoding(p.TimeUnits, "")
	}
	return w, err
}

// elevation is the index of that name in verticalNames.
const elevation = 3

func (w *writer) hasTimes() bool { return w.Time != nil || w.Date != nil }

func (w *writer) finish() *CSV {
	names := []string{"lon", "lat"}
	for i, name := range verticalNames {
		if name == "pressure" {
			name += " (" + w.PressureUnits + ")"
		}
		if w.hasColumn[i] {
			names = append(names, name)
		}
	}
	if w.hasTimes() {
		names = append(names, "time")
	}
	names = append(names, "type", "variable", "value", "error_std", "units", "qc", "rejected_by")
	if w.Station != "" || w.Stations.inName != nil {
		names = append(names, "station")
	}
	csv := &CSV{Header: strings.Join(names, ",") + "\n", Rows: w.rows.String()}
	if w.stations != nil {
		csv.Unlisted = w.stations.unlisted
	}
	return csv
}

// A cellError is the fault of one cell of a block.
type cellError struct {
	cell int
	error
}

// addBlock writes the observations of a block whose inputs have been loaded. Each run of width cells, such as a
// profile, gives one quantity after the other. So the order of the rows does not depend on where the blocks are cut.
func (w *writer) addBlock(cells, width int) error {
	for _, in := range w.inputs {
		in.settle(cells)
	}
	all := append([]*expression{w.lon, w.lat, w.time, w.hour}, w.dateParts...)
	for _, m := range w.measures {
		all = append(append(all, m.value, m.sigma, m.direction), m.position[:]...)
	}
	for _, e := range all {
		e.evaluate(cells)
	}
	for start := 0; start < cells; start += width {
		for _, m := range w.measures {
			for cell := start; cell < start+width; cell++ {
				if math.IsNaN(m.value.results[cell]) || firstFailure(m.selectors, cell) != nil {
					continue
				}
				if err := w.addCell(m, cell); err != nil {
					return &cellError{cell: cell, error: err}
				}
			}
		}
	}
	return w.checkSize()
}

// checkSize refuses a product before its rows have filled the memory.
func (w *writer) checkSize() error {
	if w.count > limit.Observations {
		return fmt.Errorf("it has more observations than the limit of %d", limit.Observations)
	}
	if err := limit.Fit(2 * float64(w.rows.Len())); err != nil {
		return fmt.Errorf("to hold its first %d observations %w", w.count, err)
	}
	return nil
}

// addCell writes the observation in a cell, or those that its wind yields.
func (w *writer) addCell(m *measure, cell int) error {
	time, err := w.timeAt(cell)
	if err != nil {
		return err
	}
	o := observation{measure: m, cell: cell, time: time}
	if m.direction == nil {
		o.typeName = cmp.Or(m.Type, m.Variable)
		o.variable = m.Variable
		w.addRow(&o, m.value.at(cell))
		return nil
	}
	for _, part := range wind.Resolve(m.value.at(cell), m.direction.at(cell)) {
		o.typeName = strings.TrimPrefix(m.Type+"_"+part.Name, "_")
		o.variable = part.Name
		w.addRow(&o, part.Value)
	}
	return nil
}

// An observation is what a row takes from elsewhere than the inputs.
type observation struct {
	*measure
	cell                     int
	time, typeName, variable string
}

func (w *writer) addRow(o *observation, value float64) {
	at := station{lon: w.lon.at(o.cell), lat: w.lat.at(o.cell), elevation: math.NaN()}
	if w.station != nil {
		at.name = w.station.text(o.cell)
	}
	if w.stations != nil {
		at = w.stations.locate(at.name)
	}
	w.row = w.row[:0]
	w.addNumber(at.lon)
	w.addNumber(at.lat)
	for i, e := range o.position {
		switch {
		case w.hasColumn[i] && i == elevation:
			w.addNumber(nan.Or(e.at(o.cell), at.elevation))
		case w.hasColumn[i]:
			w.addNumber(e.at(o.cell))
		}
	}
	if w.hasTimes() {
		w.addText(o.time)
	}
	w.addText(w.Name + "_" + o.typeName)
	w.addText(o.variable)
	w.addNumber(value)
	w.addNumber(o.sigma.at(o.cell))
	w.addText(w.units(o.measure))
	if failed := firstFailure(o.flags, o.cell); failed != nil {
		w.addText(rejectedFlag)
		w.addText(failed.name + "=" + failed.text(o.cell))
	} else {
		w.row = append(w.row, "0,,"...)
	}
	if w.Station != "" || w.Stations.inName != nil {
		w.addText(at.name)
	}
	w.row[len(w.row)-1] = '\n'
	w.rows.Grow(len(w.row)) // which doubles the buffer, where Write would copy it far more often
	w.rows.Write(w.row)
	w.count++
}

// units returns the description's, or else those of the variable that is the value.
func (w *writer) units(m *measure) string {
	if m.Units == "" && m.value.isName && w.unitsOf != nil {
		return w.unitsOf(m.value.inputs[0])
	}
	return m.Units
}

func (w *writer) addNumber(x float64) { w.row = append(appendNumber(w.row, x), ',') }

func (w *writer) addText(text string) {
	if strings.ContainsAny(text, ",\"\r\n") {
		text = `"` + strings.NewReplacer(`"`, `""`, "\r", " ", "\n", " ").Replace(text) + `"`
	}
	w.row = append(append(w.row, text...), ',')
}

// appendNumber leaves out the digits that only come of single precision or of unpacking, and writes nothing for NaN.
func appendNumber(text []byte, x float64) []byte {
	const digits = 10
	switch {
	case math.IsNaN(x):
		return text
	case x == math.Trunc(x) && math.Abs(x) < 1e15:
		return strconv.AppendInt(text, int64(x), 10)
	case float64(float32(x)) == x:
		return strconv.AppendFloat(text, x, 'g', -1, 32)
	}
	return strconv.AppendFloat(text, x, 'g', digits, 64)
}
