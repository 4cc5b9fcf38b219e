package obsfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A header is the line that names the columns.
type header struct {
	line       int // the last before the body
	separator  rune
	exemptions exemptions
	spelled    []string // as in the file
	labels     []label
	names      []string   // as they are written out, with those of the columns that hold the header's units
	at         [roles]int // −1 if absent
	hx         []int      // the columns of each member's H(x)
	numeric    []int      // the columns of all numbers
	body       string     // the text below
}

// exemptions are the usual columns that a file may lack.
type exemptions struct{ values, positions bool }

// mostTitleLines is how far down the header may stand.
const mostTitleLines = 200

// findHeader takes the line and the separator that give the most known columns.
func findHeader(text string, exempt exemptions) (header, error) {
	best := header{line: 1}
	most := 0
	for line := 1; line <= mostTitleLines && text != ""; line++ {
		var candidate string
		candidate, text, _ = strings.Cut(text, "\n")
		for _, separator := range ",;\t| " {
			if separator != ' ' && strings.Count(candidate, string(separator)) >= limit.Columns {
				return header{line: line}, fmt.Errorf("there are more columns than the limit of %d", limit.Columns)
			}
			cells := splitNames(strings.TrimLeft(candidate, "# "), separator)
			h := header{line: line, separator: separator, exemptions: exempt, spelled: cells, body: text}
			// A comment that lists the columns must not win over a real header.
			score := 4*h.match() + min(len(cells), 2) - 1
			if !strings.HasPrefix(candidate, "#") && len(cells) > 0 {
				score += 2
			}
			if score > most {
				best = h
				most = score
			}
		}
		if most > 4*int(variableColumn)+2 && best.check() == nil {
			break
		}
	}
	if most == 0 {
		return best, errors.New("the file is empty; it needs at least the header lon,lat,variable,value,error_std")
	}
	return best, best.check()
}

// splitNames returns the cells of a line. Between spaces, a note in brackets stays with its name.
func splitNames(line string, separator rune) (names []string) {
	cells, _ := newReader(strings.NewReader(line), separator).Read()
	inNote := false
	for _, cell := range cells[:min(len(cells), limit.Columns)] {
		cell = strings.TrimSpace(cell)
		if separator == ' ' && len(names) > 0 && (inNote || strings.IndexAny(cell, "([") == 0) {
			names[len(names)-1] += " " + cell
			inNote = !strings.ContainsAny(cell, ")]") && len(names[len(names)-1]) < 200
			continue
		}
		names = append(names, cell)
	}
	return names
}

// match finds the known columns, and returns how many of the main ones there are.
func (h *header) match() (found int) {
	for len(h.spelled) > 0 && h.spelled[len(h.spelled)-1] == "" {
		h.spelled = h.spelled[:len(h.spelled)-1]
	}
	for _, name := range h.spelled {
		h.labels = append(h.labels, labelOf(name))
	}
	h.names = slices.Clone(h.spelled)
	for r := range roles {
		h.at[r] = -1
		columns, rank := h.candidates(r)
		if len(columns) == 0 || len(columns) > 1 && isDispensable(r, rank) {
			continue
		}
		at := columns[0]
		h.at[r] = at
		if isRenamed(r, rank) {
			h.names[at] = namings[r].usual
		}
		if name := meaningful[h.labels[at].stem]; name != "" && r <= levColumn {
			h.names[at] = name
		}
		if r <= variableColumn {
			found++
		}
	}
	h.findMembers()
	for _, at := range slices.Concat(h.at[:variableColumn], h.hx) {
		if at >= 0 {
			h.numeric = append(h.numeric, at)
		}
	}
	return found
}

// isRenamed reports whether a column is written out under its role's usual name. A note on a time, a flag or a
// height stays in the name, and those of the main columns get columns of their own.
func isRenamed(r role, claim rank) bool {
	return r < dateColumn && claim >= synonym || r <= variableColumn
}

// isDispensable reports whether a file is read without a role, rather than refused, when two columns claim it.
func isDispensable(r role, claim rank) bool {
	return claim < synonym && (r == levColumn || r > variableColumn)
}

func (h *header) findMembers() {
	first := map[string]int{}
	for i, l := range slices.Backward(h.labels) {
		first[l.whole] = i
	}
	for {
		at, found := first[fmt.Sprint("hx", len(h.hx)+1)]
		if !found {
			return
		}
		h.hx = append(h.hx, at)
	}
}

// candidates returns the columns that have the best claim to a role.
func (h *header) candidates(r role) (columns []int, best rank) {
	for i, l := range h.labels {
		switch rank := l.rank(r); {
		case rank > best:
			columns = []int{i}
			best = rank
		case rank == best && rank != unnamed:
			columns = append(columns, i)
		}
	}
	if r == levColumn {
		columns = h.levelCandidates(columns)
	}
	return columns, best
}

func (h *header) check() error {
	for r := range errorUnitsColumn {
		switch columns, rank := h.candidates(r); {
		case r == latColumn && len(columns) == 0 && slices.Contains(h.names, "x"): // a line
		case r == valueColumn && len(columns) == 0 && h.exemptions.values:
		case r <= latColumn && len(columns) == 0 && h.exemptions.positions:
		case len(columns) == 0 && r != levColumn && r <= variableColumn:
			return h.lacks(r)
		case len(columns) > 1 && !isDispensable(r, rank):
			return errors.New(h.describeRivals(r, columns) + "; rename one")
		}
	}
	return nil
}

// lacks returns the error for a missing column. A table with variables but no values may be meant as a network.
func (h *header) lacks(r role) error {
	err := fmt.Errorf("no column %q (found %s)", namings[r].usual, strings.Join(h.spelled, ", "))
	if variables, _ := h.candidates(variableColumn); r == valueColumn && len(variables) > 0 {
		return fmt.Errorf("%w; to draw the values from a truth, set truth.file and observations.simulate", err)
	}
	return err
}

func (h *header) describeRivals(r role, columns []int) string {
	first := h.spelled[columns[0]]
	second := h.spelled[columns[1]]
	return fmt.Sprintf("the columns %q and %q could both be %s", first, second, namings[r].usual)
}

// doubts describes the columns that are only copied, although they may be meant for more.
func (h *header) doubts() (doubts []string) {
	for _, r := range []role{levColumn, timeColumn, qcColumn} {
		if columns, _ := h.candidates(r); h.at[r] < 0 && len(columns) > 1 {
			doubts = append(doubts, h.describeRivals(r, columns)+", so neither is used; rename one")
		}
	}
	var flags []string
	for i, l := range h.labels {
		if l.resemblesFlag() && h.at[qcColumn] < 0 {
			flags = append(flags, fmt.Sprintf("%q", h.spelled[i]))
		}
	}
	if flags != nil {
		doubts = append(doubts, fmt.Sprintf(
			"no observation is rejected for its %s; to reject those above observations.max_qc, name the column qc",
			strings.Join(flags, " or ")))
	}
	return doubts
}
