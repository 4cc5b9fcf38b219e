package obsfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

func isDART(text string) bool { return strings.HasPrefix(strings.TrimSpace(text), "obs_sequence") }

// A dartReader reads DART's obs_seq text. After an error it returns zeros.
type dartReader struct {
	text string // what is left
	line int
	err  error
	sequence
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
		// Fortran's free format may write "-1 -1" as "2*-1".
		repeats := 1
		if count, value, found := strings.Cut(word, "*"); found && isDigits(count) && len(count) <= 3 {
			repeats, _ = strconv.Atoi(count)
			word = value
		}
		x, ok := textfile.ParseNumber(word)
		if !ok {
			r.fail("%q is not a number", word)
		}
		for range repeats {
			numbers = append(numbers, x)
		}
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

func (r *dartReader) expect(words ...string) {
	line := r.next()
	if word, _, _ := strings.Cut(line, " "); !slices.Contains(words, strings.TrimRight(word, "0123456789")) {
		r.fail("expected %s, but found %q", words[0], line)
	}
}

func readDART(text string) (*sequence, error) {
	r := &dartReader{text: text}
	count := r.header()
	for len(r.records) < count && r.err == nil {
		r.observation()
	}
	if strings.TrimSpace(r.text) != "" {
		r.fail("there are more than the %d observations that the header announces", count)
	}
	return &r.sequence, r.err
}

// header returns the number of observations.
func (r *dartReader) header() (count int) {
	size := len(r.text)
	var types, most, last int
	r.expect("obs_sequence")
	r.expect("obs_type_definitions", "obs_kind_definitions")
	r.types = map[int]string{}
	for r.scan("%d", &types); types > 0 && r.err == nil; types-- {
		var (
			id   int
			name string
		)
		r.scan("%d %s", &id, &name)
		r.types[id] = name
	}
	r.scan("num_copies %d num_qc %d", &r.copies, &r.flags)
	r.scan("num_obs %d max_num_obs %d", &count, &most)
	if err := r.checkCounts(count, size); err != nil {
		r.fail("%v", err)
	}
	var names []string
	for len(names) < r.copies+r.flags && r.err == nil {
		var name string // may be blank
		name, r.text, _ = strings.Cut(r.text, "\n")
		names = append(names, name)
		r.line++
	}
	r.findObservedCopy(names)
	r.scan("first %d last %d", &r.first, &last)
	return count
}

func (r *dartReader) observation() {
	var o sequenceEntry
	r.expect("OBS")
	o.values = r.numbers(r.copies + r.flags)
	o.next = int(r.numbers(3)[1])
	r.expect("obdef")
	switch name := r.next(); name {
	case "loc3d":
		o.location = r.numbers(4)
	case "loc3Dxyz":
		o.location = r.numbers(3)
	case "loc1d":
		o.location = r.numbers(1)
	default:
		r.fail("expected loc3d, loc3Dxyz or loc1d, but found %q", name)
	}
	r.expect("kind")
	o.kind = int(r.numbers(1)[0])
	if err := r.checkKind(o.kind); err != nil {
		r.fail("%v", err)
	}
	r.finish(&o)
	if r.err != nil {
		return
	}
	if err := r.add(&o); err != nil {
		r.fail("%v", err)
	}
}

// finish passes over what some types add, which has no count, to the time and
// the variance. Those are always the last two lines of a record.
func (r *dartReader) finish(o *sequenceEntry) {
	var when, last string
	for r.err == nil {
		if rest := strings.TrimLeft(r.text, " \t\n"); rest == "" || strings.HasPrefix(rest, "OBS") {
			break
		}
		line := r.next()
		if header, found := strings.CutPrefix(line, "external_FO"); found {
			var members int
			_, _ = fmt.Sscan(header, &members)
			o.hx = r.numbers(max(members, 0))
		}
		when = last
		last = line
	}
	time := r.parse(when)
	variance := r.parse(last)
	if len(time) != 2 || len(variance) != 1 {
		r.fail("%v", errNoEnd)
		return
	}
	o.seconds = time[0]
	o.days = time[1]
	o.variance = variance[0]
}
