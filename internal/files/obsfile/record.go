package obsfile

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Record is an observation as a file has it. What the file leaves out is NaN or empty.
type Record struct {
	grid.Point
	Vertical
	Level          float64 // in LevelUnits, from the column that File.LevelColumn names; Vertical may repeat it
	Value, Error   float64
	Variable, Type string
	Standard       Standard
	Time           string  // as written, for a TimeReader
	Quality        float64 // a flag, where more is worse
	Passive        bool
	Hx             []float64 // of each member
	Extra          []float64 // of the columns in Options.Extra
	Element        int       // of the state, from 1, that DART observes directly
	Line           int       // on which its row starts, for File.ErrorAt

	Units, LevelUnits string
	PressureUnits     string // empty if the file does not say
	ErrorUnits        string // if they are not the value's
	PositionUnits     string // of x and y
}

// A geometry is the kind of space that the positions of another system's file lie in.
type geometry int

const (
	sphere geometry = iota
	oneDimension
	plane // in metres
)

// A column is one that another format's records are written to.
type column struct {
	name   string
	cell   func(*Record) string
	always bool // even if no record uses it
}

func columnsFor(space geometry) []column {
	columns := []column{
		{"lon", func(r *Record) string { return textfile.Number(r.Lon) }, true},
		{"lat", func(r *Record) string { return textfile.Number(r.Lat) }, true},
		{"lev", func(r *Record) string { return textfile.Number(r.Level) }, true},
		{"variable", func(r *Record) string { return r.Variable }, true},
		{"value", func(r *Record) string { return textfile.Number(r.Value) }, true},
		{"error_std", func(r *Record) string { return textfile.Number(r.Error) }, true},
		{"time", func(r *Record) string { return r.Time }, false},
		{"units", func(r *Record) string { return r.Units }, false},
		{"lev_units", func(r *Record) string { return r.LevelUnits }, false},
		{"height", heightBesidePressure, false},
		{"qc", func(r *Record) string { return textfile.Number(r.Quality) }, false},
		{"element", func(r *Record) string { return strings.TrimLeft(strconv.Itoa(r.Element), "0") }, false},
		{"passive", func(r *Record) string { return mark(r.Passive) }, false},
	}
	switch space {
	case oneDimension:
		columns = slices.Delete(columns, 1, 3)
		columns[0].name = "x"
	case plane:
		columns[0].name = "x"
		columns[1].name = "y"
		columns = append(columns, column{"xy_units", func(*Record) string { return "m" }, true})
	}
	return columns
}

// asCSV writes the records of another format as ours, with the optional columns that any part of the file uses.
// The numbers in their Extra get columns with some names.
// The ranks of all parts call it.
func asCSV(f *File, records []Record, space geometry, extra ...string) (header, rows string, err error) {
	all := columnsFor(space)
	var used uint // a bit for each column
	for k, c := range all {
		if c.always || slices.ContainsFunc(records, func(r Record) bool { return c.cell(&r) != "" }) {
			used |= 1 << k
		}
	}
	used, err = collective.Reduce(f.parts, used, func(a, b uint) uint { return a | b })
	if err != nil {
		return "", "", err
	}
	var columns []column
	for k, c := range all {
		if used&(1<<k) != 0 {
			columns = append(columns, c)
		}
	}
	for k, name := range extra {
		columns = append(columns, column{name: name, cell: func(r *Record) string { return textfile.Number(r.Extra[k]) }})
	}
	f.vertical.given = verticalsOf(records)
	header, rows = formatRecords(records, columns)
	return header, rows, nil
}

func formatRecords(records []Record, columns []column) (header, rows string) {
	var row []string
	members := 0
	for _, c := range columns {
		row = append(row, c.name)
	}
	for i := range records {
		for ; members < len(records[i].Hx); members++ {
			row = append(row, fmt.Sprint("hx", members+1))
		}
	}

	var text strings.Builder
	w := csv.NewWriter(&text)
	header = strings.Join(row, ",") + "\n"
	for i := range records {
		clear(row)
		for k, c := range columns {
			row[k] = c.cell(&records[i])
		}
		for m, hx := range records[i].Hx {
			row[len(columns)+m] = textfile.Number(hx)
		}
		_ = w.Write(row)
	}
	w.Flush()
	return header, text.String()
}

// heightBesidePressure returns the cell of a height that is not the record's level.
func heightBesidePressure(r *Record) string {
	if !math.IsNaN(r.Level) && math.IsNaN(r.Pressure) {
		return ""
	}
	return textfile.Number(r.Height)
}

// verticalsOf returns the vertical position of each record.
func verticalsOf(records []Record) []Vertical {
	all := make([]Vertical, len(records))
	for i := range records {
		all[i] = records[i].Vertical
	}
	return all
}

func mark(set bool) string {
	if set {
		return "1"
	}
	return ""
}
