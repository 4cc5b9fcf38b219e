package obsfile

import (
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// A role is what a column holds.
type role int

// The roles. Those before levColumn are required numbers, and those from dateColumn to secondColumn are parts of
// a time. The column of a pressure or a depth may be the levColumn too.
const (
	lonColumn role = iota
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
	errorUnitsColumn
	xyUnitsColumn
	dateColumn
	yearColumn
	monthColumn
	dayColumn
	dayOfYearColumn
	hourColumn
	minuteColumn
	secondColumn
	pressureColumn
	depthColumn
	elevationColumn
	roles
)

// A naming lists the names of a role. All but the usual one are in the form that fold gives.
type naming struct {
	usual    string
	synonyms []string
	likely   []string // these count only where no column has one of the others
}

var namings = [roles]naming{
	lonColumn:      {"lon", words("longitude long lng x"), nil},
	latColumn:      {"lat", words("latitude y"), nil},
	valueColumn:    {"value", words("val obs obsvalue observation"), nil},
	errorColumn:    {"error_std", words("errstd error err std stddev sigma obserror"), nil},
	levColumn:      {"lev", words("level plev depth pressure"), nil},
	variableColumn: {"variable", words("var varname variablename field"), nil},
	typeColumn:     {"type", words("obstype"), nil},
	timeColumn: {"time", words("datetime timestamp validtime timeutc"),
		words("obstime observationtime date/time utc utctime isotime unixtime epoch epochtime mjd yyyymmddhh yyyymmddhhmm")},
	unitsColumn:    {"units", words("unit"), nil},
	levUnitsColumn: {"lev_units", nil, words("levunit levelunits levelunit")},
	heightColumn:   {"height", nil, nil},
	qcColumn: {"qc", nil,
		words("qcflag qcflags qccode qualityflag qualitycontrol qualitymarker preqc dataqc obsqc valueqc")},
	passiveColumn:    {"passive", nil, nil},
	errorUnitsColumn: {"error_units", nil, nil},
	xyUnitsColumn:    {"xy_units", nil, nil},
	dateColumn:       {"date", nil, words("obsdate yyyymmdd")},
	yearColumn:       {"year", words("yr yyyy yy"), nil},
	monthColumn:      {"month", words("mon mo mm"), nil},
	dayColumn:        {"day", words("dd dy dayofmonth"), nil},
	dayOfYearColumn:  {"doy", words("dayofyear yearday yday jday julianday"), nil},
	hourColumn:       {"hour", words("hr hh hhmm hhmmss hh:mm hh:mm:ss timeofday"), nil},
	minuteColumn:     {"minute", words("min mn mi"), nil},
	secondColumn:     {"second", words("sec ss"), nil},
	pressureColumn:   {"pressure", words("plev"), nil},
	depthColumn:      {"depth", nil, nil},
	elevationColumn:  {"elevation", words("elev stationelevation stationelev stnelev stationheight stationaltitude"), nil},
}

func words(list string) []string { return strings.Fields(list) }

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

// A label is the name of a column, taken apart.
type label struct {
	whole string // folded
	stem  string // folded, and without the note
	note  string // units or a zone, as in "depth (m)", "value [K]", "depth_m" and "time UTC+1"
}

func labelOf(name string) label {
	l := label{whole: fold(name)}
	l.stem = l.whole
	if isKnownName(l.whole) {
		return l
	}
	if opening := strings.IndexAny(name, "(["); opening > 0 && strings.ContainsAny(name[len(name)-1:], ")]") {
		l.stem = fold(name[:opening])
		l.note = strings.TrimSpace(name[opening+1 : len(name)-1])
		return l
	}
	const longest = 60
	for cut := min(len(name), longest) - 1; cut > 0; cut-- {
		if !strings.ContainsAny(name[cut:cut+1], " _,/") {
			continue
		}
		stem := fold(strings.TrimRight(name[:cut], ", "))
		note := strings.TrimSpace(name[cut+1:])
		if isKnownName(stem) && isSuffix(stem, note) {
			return label{whole: l.whole, stem: stem, note: note}
		}
	}
	return l
}

// isSuffix reports whether the end of a name is a note. Without brackets that takes a unit or a zone which suits
// the stem, since "depth_min" and "time_id" are columns of other things.
func isSuffix(stem, note string) bool {
	measures := func(kinds string) bool {
		return slices.ContainsFunc(words(kinds), func(kind string) bool { return convert.Measures(note, kind) })
	}
	has := func(r role) bool { return namings[r].rank(stem) != unnamed }
	switch {
	case has(timeColumn) || has(dateColumn) || has(hourColumn):
		_, isZone := calendar.ParseZone(note)
		return isZone || strings.EqualFold(note, "local")
	case has(lonColumn) || has(latColumn):
		return measures("m rad")
	case has(levColumn) || has(heightColumn) || has(elevationColumn):
		return measures("m Pa")
	case has(valueColumn) || has(errorColumn):
		return measures("K Pa m m/s psu") && !startsAsNumber.MatchString(note)
	}
	return false
}

func isKnownName(folded string) bool {
	return slices.ContainsFunc(namings[:], func(n naming) bool { return n.rank(folded) != unnamed })
}

// A rank says how surely a name stands for a role. Of several columns, the one with the highest rank has the role.
type rank int

const (
	unnamed rank = iota
	likelyName
	notedSynonym
	notedUsualName
	synonym
	usualName
)

func (n *naming) rank(folded string) rank {
	switch {
	case folded == strings.ReplaceAll(n.usual, "_", ""):
		return usualName
	case slices.Contains(n.synonyms, folded):
		return synonym
	case slices.Contains(n.likely, folded):
		return likelyName
	}
	return unnamed
}

func (l label) rank(r role) rank {
	rank := namings[r].rank(l.stem)
	switch {
	case l.stem == l.whole:
		return rank
	case r == typeColumn || r == passiveColumn || r == unitsColumn: // a note would make them something else
		return unnamed
	case rank == usualName:
		return notedUsualName
	case rank == synonym:
		return notedSynonym
	}
	return rank
}

// resemblesFlag reports whether a column may hold quality flags, on a scale that is not known.
func (l label) resemblesFlag() bool {
	return slices.ContainsFunc(words("qc quality flag"), func(part string) bool { return strings.Contains(l.stem, part) }) ||
		slices.Contains(words("qf qm qa qual"), l.stem)
}

func (l label) resemblesZone() bool {
	return slices.Contains(words("tz timezone utcoffset gmtoffset tzoffset"), l.stem)
}
