package obsfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const dartMissing = -888888

// dartLevels has the units of each code of a vertical position. The others have no level.
var dartLevels = map[float64]string{1: "level", 2: "Pa", 3: "m", 4: "scale heights"}

var dartEpoch = calendar.Calendar("").Seconds(calendar.Date{Year: 1601, Month: 1, Day: 1})

func isDART(text string) bool { return strings.HasPrefix(strings.TrimSpace(text), "obs_sequence") }

// A dartReader reads DART's obs_seq text. After an error it returns zeros.
type dartReader struct {
	text string // what is left
	line int
	err  error

	types         map[int]string
	copies, flags int
	onLine        bool
}

func (r *dartReader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("line %d: %s", r.line, fmt.Sprintf(format, args...))
	}
}

// next returns the next line that is not blank.
func (r *dartReader) next() (line string) {
	for line == "" && r.err == nil {
		if r.text == "" {
			r.fail("the file ends too early")
			break
		}
		line, r.text, _ = strings.Cut(r.text, "\n")
		line, r.line = strings.TrimSpace(line), r.line+1
	}
	return line
}

func (r *dartReader) parse(line string) (numbers []float64) {
	for word := range strings.FieldsFuncSeq(line, func(c rune) bool { return c == ' ' || c == '\t' || c == ',' }) {
		x, ok := parseNumber(word)
		if !ok {
			r.fail("%q is not a number", word)
		}
		if x == dartMissing {
			x = math.NaN()
		}
		numbers = append(numbers, x)
	}
	return numbers
}

// numbers reads n numbers, from as many lines as they take.
func (r *dartReader) numbers(n int) (all []float64) {
	for len(all) < n && r.err == nil {
		all = append(all, r.parse(r.next())...)
	}
	if len(all) != n {
		r.fail("expected %s, but found %d", fault.Count(n, "number"), len(all))
		return make([]float64, min(n, 4))
	}
	return all
}

func (r *dartReader) scan(format string, into ...any) {
	line := r.next()
	if _, err := fmt.Sscanf(strings.Join(strings.Fields(strings.ReplaceAll(line, ":", " ")), " "), format, into...); err != nil {
		r.fail("expected %q, but found %q", strings.NewReplacer("%d", "N", "%s", "NAME").Replace(format), line)
	}
}

func (r *dartReader) expect(words ...string) string {
	line := r.next()
	if word, _, _ := strings.Cut(line, " "); !slices.Contains(words, strings.TrimRight(word, "0123456789")) {
		r.fail("expected %s, but found %q", words[0], line)
	}
	return line
}

// readDART returns the observations in time order.
func readDART(text string) (records []Record, onLine bool, err error) {
	r := &dartReader{text: text, types: map[int]string{}}
	var types, count, most, key, last int
	r.expect("obs_sequence")
	r.expect("obs_type_definitions", "obs_kind_definitions")
	for r.scan("%d", &types); types > 0 && r.err == nil; types-- {
		var name string
		r.scan("%d %s", &key, &name)
		r.types[key] = name
	}
	r.scan("num_copies %d num_qc %d", &r.copies, &r.flags)
	r.scan("num_obs %d max_num_obs %d", &count, &most)
	if count > len(text) {
		r.fail("the header claims %d observations, in a file of %d bytes", count, len(text))
	}
	if min(r.copies, r.flags) < 0 || max(r.copies, r.flags) > len(text) {
		r.fail("the numbers of copies and flags are impossible")
	}
	for i := 0; i < r.copies+r.flags && r.err == nil; i++ { // their names may be blank
		_, r.text, _ = strings.Cut(r.text, "\n")
		r.line++
	}
	r.scan("first %d last %d", &key, &last)

	var (
		stored []Record
		nexts  []int
	)
	for len(stored) < count && r.err == nil {
		record, next := r.record()
		stored, nexts = append(stored, record), append(nexts, next)
	}
	if strings.TrimSpace(r.text) != "" {
		r.fail("there are more than the %d observations that the header announces", count)
	}
	for ; r.err == nil && key > 0; key = nexts[key-1] {
		if key > len(stored) || len(records) == len(stored) {
			return nil, false, fmt.Errorf("the links between the observations lead astray, to %d", key)
		}
		records = append(records, stored[key-1])
	}
	if r.err == nil && len(records) < len(stored) {
		r.err = errors.New("the links between the observations leave some out")
	}
	return records, r.onLine, r.err
}

func (r *dartReader) record() (o Record, next int) {
	r.expect("OBS")
	values := r.numbers(r.copies + r.flags)
	o.Value, o.Quality, o.Level, o.Height = math.NaN(), math.NaN(), math.NaN(), math.NaN()
	if r.copies > 0 && r.err == nil {
		o.Value = values[0]
	}
	if r.flags > 0 && r.err == nil {
		o.Quality = values[r.copies]
	}
	next = int(r.numbers(3)[1])
	r.expect("obdef")
	if r.onLine = r.expect("loc3d", "loc1d") == "loc1d"; r.onLine {
		o.Lon = r.numbers(1)[0]
	} else {
		at := r.numbers(4)
		o.Point = grid.Point{Lon: at[0] * 180 / math.Pi, Lat: min(max(at[1]*180/math.Pi, -90), 90)}
		if o.LevelUnits = dartLevels[at[3]]; o.LevelUnits != "" {
			o.Level = at[2]
		}
	}
	r.expect("kind")
	id := int(r.numbers(1)[0])
	if o.Variable = r.types[id]; id < 0 {
		o.Variable, o.Element = "IDENTITY", -id
	} else if o.Variable == "" {
		r.fail("the type %d is not in the header", id)
	}
	r.finish(&o)
	return o, next
}

// finish passes over what some types add, which has no count, to the time and
// the variance. Those are always the last two lines of a record.
func (r *dartReader) finish(o *Record) {
	var when, variance string
	for r.err == nil {
		if rest := strings.TrimLeft(r.text, " \t\n"); rest == "" || strings.HasPrefix(rest, "OBS") {
			break
		}
		line := r.next()
		if words := strings.Fields(line); len(words) > 1 && words[0] == "external_FO" {
			members, _ := strconv.Atoi(words[1])
			o.Hx = r.numbers(max(members, 0))
		}
		when, variance = variance, line
	}
	time, square := r.parse(when), r.parse(variance)
	if len(time) != 2 || len(square) != 1 || !(min(time[0], time[1]) >= 0 && max(time[0], time[1]) < 1e7) {
		r.fail("an observation must end with its seconds and days, and its variance")
		return
	}
	o.Time, o.Error = calendar.Calendar("").Date(dartEpoch+time[0]+86400*time[1]).String(), math.Sqrt(square[0])
}
