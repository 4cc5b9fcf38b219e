package product

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// ErrNoHeader says that a file has no line with the names of the columns that were asked for.
var ErrNoHeader = errors.New("no such header")

// ReadColumns reads a table that is no product and has no row of units, however it was saved.
// It calls take with each row's cells in some columns of texts, and in some of finite numbers.
func ReadColumns(path string, texts, numbers []string, take func(texts []string, numbers []float64)) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	for h := range headersIn(text) {
		textsAt, numbersAt := h.placesOf(texts), h.placesOf(numbers)
		if slices.Contains(textsAt, -1) || slices.Contains(numbersAt, -1) {
			continue
		}
		if h.hasUnitsRow { // as a first row whose numbers are all 1 seems to be
			h.lines--
		}
		return h.eachRow(path, text, func(cells []string) error {
			values, err := h.finiteNumbers(cells, numbersAt)
			if err != nil {
				return err
			}
			var picked []string
			for _, at := range textsAt {
				picked = append(picked, cells[at])
			}
			take(picked, values)
			return nil
		})
	}
	return ErrNoHeader
}

// placesOf returns those of some columns, in any letter case, or −1.
func (h *header) placesOf(names []string) (places []int) {
	for _, name := range names {
		places = append(places, slices.IndexFunc(h.names, func(own string) bool { return strings.EqualFold(own, name) }))
	}
	return places
}

func (h *header) finiteNumbers(cells []string, places []int) (values []float64, err error) {
	for _, at := range places {
		x, ok := h.parseNumber(cells[at])
		if !ok || math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, fmt.Errorf("%s is %q, which is not a number", h.names[at], cells[at])
		}
		values = append(values, x)
	}
	return values, nil
}

// eachRow calls do with the cells of each row of a file's text. It adds the place to an error.
func (h *header) eachRow(path, text string, do func(cells []string) error) error {
	rows := h.rows(dropLines(text, h.lines), h.lines)
	for {
		cells, line, err := rows.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = do(cells)
		}
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", path, line, err)
		}
	}
}
