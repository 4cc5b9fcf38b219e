package obsfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/limit"
)

// The known columns. Those before levColumn are required numbers.
const (
	lonColumn = iota
	latColumn
	valueColumn
	errorColumn
	levColumn
	variableColumn
	typeColumn
	timeColumn
	unitsColumn
	levUnitsColumn
	heightColumn
	qcColumn
	passiveColumn
	knownColumns
)

// spellings has each column's usual name first, then others in the form that fold gives.
var spellings = [knownColumns][]string{
	lonColumn:      {"lon", "longitude", "long", "lng", "x"},
	latColumn:      {"lat", "latitude", "y"},
	valueColumn:    {"value", "val", "obs", "obsvalue", "observation"},
	errorColumn:    {"error_std", "errstd", "error", "err", "std", "stddev", "sigma", "obserror"},
	levColumn:      {"lev", "level", "plev", "depth", "pressure"},
	variableColumn: {"variable", "var", "varname", "variablename", "field"},
	typeColumn:     {"type", "obstype"},
	timeColumn:     {"time", "datetime", "timestamp", "validtime", "timeutc"},
	unitsColumn:    {"units", "unit"},
	levUnitsColumn: {"lev_units"},
	heightColumn:   {"height"},
	qcColumn:       {"qc"},
	passiveColumn:  {"passive"},
}

// meaningful are the names that say more than the usual one.
var meaningful = map[string]string{"x": "x", "y": "y", "depth": "depth", "pressure": "pressure", "plev": "pressure"}

var (
	degreesNote = regexp.MustCompile(`[(\[_ ](deg(rees?)?|°)[ _]?(e|n|east|north)?[)\]]?$`)
	punctuation = strings.NewReplacer("_", "", "-", "", " ", "", ".", "", "\u00a0", "")
)

// fold makes "Error Std" and "error_std" alike, and "Lat (°N)" and "lat".
func fold(name string) string {
	return punctuation.Replace(degreesNote.ReplaceAllString(strings.ToLower(name), ""))
}

// A header is the line that names the columns.
type header struct {
	line        int
	separator   rune
	spelled     []string // as in the file
	names       []string
	at          [knownColumns]int // −1 if absent
	hx, numeric []int             // the columns of each member's H(x), and of all numbers
	date        int               // the column of dates, which may stand beside one of times; or −1
	body        string            // the text below
}

// mostTitleLines is how far down the header may stand.
const mostTitleLines = 200

// findHeader takes the line and the separator that give the most known columns.
func findHeader(text string) (header, error) {
	best, most := header{line: 1}, 0
	for line := 1; line <= mostTitleLines && text != ""; line++ {
		var candidate string
		candidate, text, _ = strings.Cut(text, "\n")
		for _, separator := range ",;\t| " {
			if separator != ' ' && strings.Count(candidate, string(separator)) >= limit.Columns {
				return header{line: line}, fmt.Errorf("there are more columns than the limit of %d", limit.Columns)
			}
			cells, _ := newReader(strings.TrimLeft(candidate, "# "), separator).Read()
			h := header{line: line, separator: separator, body: text}
			for _, cell := range cells[:min(len(cells), limit.Columns)] {
				h.spelled = append(h.spelled, strings.TrimSpace(cell))
			}
			// A comment that lists the columns must not win over a real header.
			score := 4*h.match() + min(len(cells), 2) - 1
			if !strings.HasPrefix(candidate, "#") && len(cells) > 0 {
				score += 2
			}
			if score > most {
				best, most = h, score
			}
		}
		if most > 4*variableColumn+2 && best.check() == nil {
			break
		}
	}
	if most == 0 {
		return best, errors.New("the file is empty; it needs at least the header lon,lat,variable,value,error_std")
	}
	return best, best.check()
}

// match finds the known columns, and returns how many of the main ones there are.
func (h *header) match() (found int) {
	for len(h.spelled) > 0 && h.spelled[len(h.spelled)-1] == "" {
		h.spelled = h.spelled[:len(h.spelled)-1]
	}
	h.names = slices.Clone(h.spelled)
	for role := range h.at {
		h.at[role] = -1
		if at := h.candidates(role); len(at) > 0 {
			h.at[role], h.names[at[0]] = at[0], spellings[role][0]
			if name := fold(h.spelled[at[0]]); meaningful[name] != "" {
				h.names[at[0]] = meaningful[name]
			}
			if role <= variableColumn {
				found++
			}
		}
	}
	after := map[string]int{} // the first column of each name
	for i, name := range slices.Backward(h.spelled) {
		after[fold(name)] = i + 1
	}
	named := func(want string) int { return after[want] - 1 }
	for at := named("hx1"); at >= 0; at = named(fmt.Sprint("hx", len(h.hx)+1)) {
		h.hx = append(h.hx, at)
	}
	h.date = named("date")
	h.numeric = slices.DeleteFunc(slices.Concat(h.at[:variableColumn], h.hx), func(at int) bool { return at < 0 })
	return found
}

// candidates returns the columns with a role's usual name or, if there is none, with another of its names.
func (h *header) candidates(role int) []int {
	var usual, others []int
	want := fold(spellings[role][0])
	for i, name := range h.spelled {
		if name = fold(name); name == want {
			usual = append(usual, i)
		} else if slices.Contains(spellings[role], name) {
			others = append(others, i)
		}
	}
	if usual != nil {
		return usual
	}
	return others
}

func (h *header) check() error {
	for role, names := range spellings {
		switch at := h.candidates(role); {
		case role == latColumn && len(at) == 0 && slices.Contains(h.names, "x"): // a line
		case len(at) == 0 && role != levColumn && role <= variableColumn:
			return fmt.Errorf("no column %q (found %s)", names[0], strings.Join(h.spelled, ", "))
		case len(at) > 1:
			return fmt.Errorf("the columns %q and %q could both be %s; rename one", h.spelled[at[0]], h.spelled[at[1]], names[0])
		}
	}
	return nil
}
