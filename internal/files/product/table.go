package product

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A Table is a text file that a description fits.
type Table struct {
	library *Library
	path    string
	plan    *plan
	header  header
}

// FindTable finds the description of a text file from its first lines. It fails with an UnknownError.
func (l *Library) FindTable(path, head string) (*Table, error) {
	unknown := &UnknownError{}
	descriptions := l.ofFormat(tableFormat)
	fit := func(d *description, h header) *Table {
		// The description has been checked, so there is no error.
		p, _ := newPlan(d, h.find)
		if len(p.lacking) > 0 && d.origin != "" {
			p, _ = newPlan(d, h.findInAnyCase)
		}
		if len(p.lacking) > 0 {
			unknown.consider(p)
			return nil
		}
		return &Table{library: l, path: path, plan: p, header: h}
	}
	first, _, _ := strings.Cut(head, "\n")
	for _, d := range descriptions {
		if d.firstRow == nil || !d.firstRow.MatchString(first) {
			continue
		}
		if t := fit(d, namedColumns(d, first)); t != nil {
			return t, nil
		}
	}
	for h := range headersIn(head) {
		for _, d := range descriptions {
			if t := fit(d, h); t != nil {
				return t, nil
			}
		}
	}
	return nil, unknown
}

// namedColumns returns the header of a file that has none, with the separator that suits its first row.
func namedColumns(d *description, firstRow string) header {
	h := header{names: d.Columns}
	for _, h.separator = range ",;\t| " {
		if len(h.split(firstRow)) == len(h.names) {
			return h
		}
	}
	h.separator = ','
	return h
}

// rowsInBlock is how many rows of a table are taken at once.
const rowsInBlock = 4096

// Read converts a text that starts after some lines of the file. It may be the whole file, or any part of whole rows.
func (t *Table) Read(text string, before int) (*CSV, error) {
	w, err := t.library.newWriter(t.plan, t.path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.path, err)
	}
	heading := max(t.header.lines-before, 0)
	rows := t.header.rows(dropLines(text, heading), before+heading)
	for {
		lines, err := t.loadBlock(rows)
		if err != nil {
			return nil, err
		}
		if len(lines) == 0 {
			return w.finish(), nil
		}
		err = w.addBlock(len(lines), 1)
		if broken, ok := errors.AsType[*cellError](err); ok {
			return nil, fmt.Errorf("%s, line %d: %w", t.path, lines[broken.cell], broken.error)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t.path, err)
		}
	}
}

// loadBlock gives the inputs the next rows, and returns the line of each.
func (t *Table) loadBlock(rows *rowReader) (lines []int, err error) {
	inputs := t.plan.inputs
	columns := make([]int, len(inputs))
	for k, in := range inputs {
		columns[k] = slices.Index(t.header.names, in.inFile)
		in.numbers = in.numbers[:0]
		in.texts = in.texts[:0]
	}
	for len(lines) < rowsInBlock {
		cells, line, err := rows.next()
		if errors.Is(err, io.EOF) {
			break
		}
		for k := 0; k < len(inputs) && err == nil; k++ {
			if inputs[k].inFile != "" {
				err = t.addCell(inputs[k], cells[columns[k]])
			}
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", t.path, line, err)
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func (t *Table) addCell(in *input, cell string) error {
	text := cell
	if in.Part > 0 {
		text = partOf(cell, in.Part)
	}
	if slices.Contains(t.plan.Missing, text) {
		text = ""
	}
	var x float64
	if in.isNumber {
		var ok bool
		x, ok = t.header.parseNumber(text)
		if !ok {
			return fmt.Errorf("%s is %q, which is not a number", in.inFile, cell)
		}
	} else {
		x = flagNumber(text)
	}
	in.texts = append(in.texts, text)
	in.numbers = append(in.numbers, x)
	return nil
}

// partOf returns one of the parts of a cell between its commas, counted from 1, or "".
func partOf(cell string, part int) string {
	for ; part > 1 && cell != ""; part-- {
		_, cell, _ = strings.Cut(cell, ",")
	}
	cell, _, _ = strings.Cut(cell, ",")
	return strings.TrimSpace(cell)
}
