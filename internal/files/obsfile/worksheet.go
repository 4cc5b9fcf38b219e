package obsfile

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// The size of the largest sheet.
const (
	mostSheetRows    = 1 << 20
	mostSheetColumns = 1 << 14
)

// A sheetRow leaves out its empty cells, as a sheet does its empty rows.
type sheetRow struct {
	Number int         `xml:"r,attr"`
	Cells  []sheetCell `xml:"c"`
}

type sheetCell struct {
	Name   string   `xml:"r,attr"` // such as B7
	Type   string   `xml:"t,attr"`
	Style  uint     `xml:"s,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

// sheetAsCSV writes each row of a sheet on the line of its own number.
func (w *workbook) sheetAsCSV(name string) (string, error) {
	part, err := w.open(name)
	if err != nil {
		return "", err
	}
	defer func() { _ = part.Close() }()
	var text bytes.Buffer
	table := csv.NewWriter(&text)
	decoder := xml.NewDecoder(part)
	for done := 0; ; {
		row, err := nextRow(decoder)
		if errors.Is(err, io.EOF) {
			table.Flush()
			return text.String(), nil
		}
		if err != nil || row.Number > mostSheetRows {
			return "", fmt.Errorf("it is damaged after row %d", done)
		}
		for done++; done < row.Number; done++ {
			_ = table.Write(nil)
		}
		cells, err := w.cellsOf(row)
		if err != nil {
			return "", fmt.Errorf("row %d: %w", done, err)
		}
		_ = table.Write(cells)
		if err := limit.Fit(2 * float64(text.Len())); err != nil {
			return "", fmt.Errorf("its text %w", err)
		}
	}
}

func nextRow(decoder *xml.Decoder) (row sheetRow, err error) {
	for {
		token, err := decoder.Token()
		if err != nil {
			return row, err
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "row" {
			err = decoder.DecodeElement(&row, &start)
			return row, err
		}
	}
}

var lineBreaks = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ", "_x000D_", "")

func (w *workbook) cellsOf(row sheetRow) (cells []string, err error) {
	column := 0
	for _, cell := range row.Cells {
		column = max(column+1, columnNumber(cell.Name))
		if column > mostSheetColumns {
			return nil, fmt.Errorf("there can be no cell %q", cell.Name)
		}
		text, err := w.textOf(cell)
		if err != nil {
			return nil, err
		}
		if text != "" {
			cells = append(cells, make([]string, column-1-len(cells))...)
			cells = append(cells, lineBreaks.Replace(text))
		}
	}
	return cells, nil
}

// columnNumber counts from 1 for a cell in column A. It returns zero for a cell without a name.
func columnNumber(name string) (number int) {
	for _, letter := range name {
		if letter < 'A' || letter > 'Z' || number > mostSheetColumns {
			break
		}
		number = 26*number + int(letter-'A') + 1
	}
	return number
}

func (w *workbook) textOf(cell sheetCell) (string, error) {
	switch cell.Type {
	case "inlineStr":
		return cell.Inline.String(), nil
	case "s":
		index, err := strconv.Atoi(cell.Value)
		if err != nil || index < 0 || index >= len(w.strings) {
			return "", fmt.Errorf("the workbook lacks the text of the cell %s", cell.Name)
		}
		return w.strings[index], nil
	case "", "n":
		serial, err := strconv.ParseFloat(cell.Value, 64)
		if err == nil && cell.Style < uint(len(w.isDate)) && w.isDate[cell.Style] && serial >= 0 && serial < 3e6 {
			return w.dateOf(serial), nil
		}
	}
	return cell.Value, nil
}

// dateOf writes a count of days as a date, a time of day, or both, to the millisecond that spreadsheets keep.
func (w *workbook) dateOf(serial float64) string {
	seconds := math.Round(1000*serialSeconds(serialFrom1900(serial, w.from1904))) / 1000
	moment := gregorian.Date(seconds)
	// A spreadsheet has no zones, so the header may give one.
	text := strings.TrimSuffix(moment.String(), "Z")
	date, clock, _ := strings.Cut(text, "T")
	switch {
	case serial < 1:
		return clock
	case moment.Second == 0:
		return date
	}
	return text
}
