package obsfile

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Record is an observation as a file has it. What the file leaves out is NaN or empty.
type Record struct {
	grid.Point
	Level, Height     float64 // the latter in metres, beside a pressure
	Value, Error      float64
	Variable, Type    string
	Units, LevelUnits string
	Time              string
	Quality           float64 // a flag, where more is worse
	Passive           bool
	Hx                []float64 // of each member
	Element           int       // of the state, from 1, that DART observes directly
}

// asCSV writes the records of another format as ours, with the optional columns that they use.
func asCSV(records []Record, onLine bool) string {
	type column struct {
		name   string
		cell   func(*Record) string
		always bool
	}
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
		{"height", func(r *Record) string { return textfile.Number(r.Height) }, false},
		{"qc", func(r *Record) string { return textfile.Number(r.Quality) }, false},
		{"element", func(r *Record) string { return strings.TrimLeft(strconv.Itoa(r.Element), "0") }, false},
	}
	if onLine {
		columns = slices.Delete(columns, 1, 3)
		columns[0].name = "x"
	}
	columns = slices.DeleteFunc(columns, func(c column) bool {
		return !c.always && !slices.ContainsFunc(records, func(r Record) bool { return c.cell(&r) != "" })
	})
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
	_ = w.Write(row)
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
	return text.String()
}
