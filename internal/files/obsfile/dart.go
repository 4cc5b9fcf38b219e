package obsfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// DART's codes of a vertical position.
const (
	dartSurface     = -1
	dartLevel       = 1
	dartPressure    = 2
	dartHeight      = 3
	dartScaleHeight = 4
)

// dartLevels has the units of each code of a vertical position. The others have no level.
var dartLevels = map[float64]string{dartLevel: "level", dartPressure: "Pa", dartHeight: "m", dartScaleHeight: "scale heights"}

var dartEpoch = gregorian.Seconds(calendar.Date{Year: 1601, Month: 1, Day: 1})

// A sequence is the content of one of DART's obs_seq files, whether that is text or unformatted.
type sequence struct {
	types         map[int]string
	copies, flags int
	observedCopy  int
	space         geometry

	records []Record // in the order of the file
	first   int      // the key of the earliest record; keys count from 1
	next    []int    // the key that follows each record in time
}

// A sequenceEntry is an observation as DART stores it.
type sequenceEntry struct {
	values        []float64 // the copies, then the flags
	next          int
	location      []float64 // loc3d has 4 numbers, loc3Dxyz 3, and loc1d 1
	kind          int
	hx            []float64
	seconds, days float64
	variance      float64
}

var errNoEnd = errors.New("an observation must end with its seconds and days, and its variance")

// checkCounts refuses a header whose numbers cannot be those of a file of some size.
func (s *sequence) checkCounts(observations, size int) error {
	if observations < 0 || observations > size {
		return fmt.Errorf("the header claims %d observations, in a file of %d bytes", observations, size)
	}
	if min(s.copies, s.flags) < 0 || max(s.copies, s.flags) > size {
		return errors.New("the numbers of copies and flags are impossible")
	}
	return checkCount(observations)
}

// findObservedCopy takes the first copy with "observation" in its name, as DART's filter does, or else the first.
func (s *sequence) findObservedCopy(names []string) {
	at := slices.IndexFunc(names, func(name string) bool { return strings.Contains(strings.ToLower(name), "observation") })
	if at >= 0 && at < s.copies {
		s.observedCopy = at
	}
}

func (s *sequence) checkKind(kind int) error {
	if kind >= 0 && s.types[kind] == "" {
		return fmt.Errorf("the type %d is not in the header", kind)
	}
	return nil
}

// orMissing returns NaN for DART's missing value.
func orMissing(x float64) float64 {
	if x == -888888 {
		return math.NaN()
	}
	return x
}

func (s *sequence) add(o *sequenceEntry) error {
	if !(min(o.seconds, o.days) >= 0 && max(o.seconds, o.days) < 1e7) {
		return errNoEnd
	}
	none := math.NaN()
	r := Record{Variable: s.types[o.kind], Value: none, Quality: none, Level: none, Vertical: Nowhere(), Hx: o.hx}
	if s.copies > 0 {
		r.Value = orMissing(o.values[s.observedCopy])
	}
	if s.flags > 0 {
		r.Quality = orMissing(o.values[s.copies])
	}
	if o.kind < 0 {
		r.Variable = "IDENTITY"
		r.Element = -o.kind
	}
	for m, x := range r.Hx {
		r.Hx[m] = orMissing(x)
	}
	r.Error = math.Sqrt(o.variance)
	r.Time = gregorian.Date(dartEpoch + o.seconds + day*o.days).String()

	space := locate(&r, o.location)
	if len(s.records) > 0 && space != s.space {
		return errors.New("the location is of another kind than those before it")
	}
	s.space = space
	s.records = append(s.records, r)
	s.next = append(s.next, o.next)
	return nil
}

// locate sets a record's position and level.
func locate(r *Record, at []float64) geometry {
	r.Lon = orMissing(at[0])
	if len(at) == 1 {
		return oneDimension
	}
	r.Lat = orMissing(at[1])
	if len(at) == 3 {
		r.Level = orMissing(at[2])
		r.LevelUnits = "m"
		r.Height = r.Level
		return plane
	}
	r.Lon = r.Lon * 180 / math.Pi
	r.Lat = min(max(r.Lat*180/math.Pi, -90), 90)
	r.LevelUnits = dartLevels[at[3]]
	if r.LevelUnits != "" {
		r.Level = orMissing(at[2])
	}
	switch at[3] {
	case dartSurface:
		r.Elevation = orMissing(at[2])
	case dartPressure:
		r.Pressure = r.Level
	case dartHeight:
		r.Height = r.Level
	}
	return sphere
}

// findDepths turns the heights of the sea's types into depths, since DART has one code for both. A type that is not
// known is taken for one of the sea if the file has such types and none of the air.
func findDepths(records []Record) {
	var hasSea, hasAir bool
	for i := range records {
		s := StandardOf(records[i].Variable, 0)
		hasSea = hasSea || s.isMarine()
		hasAir = hasAir || s.Name != "" && !s.isMarine()
	}
	for i := range records {
		r := &records[i]
		if hasSea && !hasAir || StandardOf(r.Variable, 0).isMarine() {
			r.Depth = math.Abs(r.Height)
			r.Height = math.NaN()
		}
	}
}

// inTimeOrder follows the links between the records.
func (s *sequence) inTimeOrder() ([]Record, error) {
	ordered := make([]Record, 0, len(s.records))
	for key := s.first; key > 0; key = s.next[key-1] {
		if key > len(s.records) || len(ordered) == len(s.records) {
			return nil, fmt.Errorf("the links between the observations lead astray, to %d", key)
		}
		ordered = append(ordered, s.records[key-1])
	}
	if len(ordered) < len(s.records) {
		return nil, errors.New("the links between the observations leave some out")
	}
	return ordered, nil
}

// sequenceAsCSV takes what a reader of DART's files returns.
func (f *File) sequenceAsCSV(s *sequence, err error) (string, error) {
	f.format = dartFormat
	var records []Record
	if err == nil {
		records, err = s.inTimeOrder()
	}
	if err != nil {
		return "", fmt.Errorf("%s, %w", f.path, err)
	}
	findDepths(records)
	header, rows, err := asCSV(f, records, s.space)
	return header + rows, err
}
