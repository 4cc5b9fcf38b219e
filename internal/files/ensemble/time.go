package ensemble

import (
	"fmt"
	"math"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A timeVariable is a variable that could give the time of a state, with the forecast step that is added to it, if any.
type timeVariable struct {
	name, step string
	part       int    // which of a member's files has it
	dim        string // along which it has records, or ""
	isStart    bool   // it says when a run began, and has no step

	stated *statedTime // nil if the variable has CF's units
}

var (
	startName = regexp.MustCompile(
		`^(dstart|(forecast_)?(ref|reference|base|start|init|initial)_?(time|date)\d*(_hours)?|time_?(ref|origin|start|init))$`)
	startLongName = regexp.MustCompile(`\b(initial time|initiali[sz]ation|initilization|(reference|start) (time|date))\b`)
	stepName      = regexp.MustCompile(`^(step|lead_?time|forecast_period|forecast_time\d*)$`)
)

func lowerName(e *entry) string { return strings.ToLower(path.Base(e.Name)) }

// isStart reports whether a time is that of a forecast's reference, or of the start of a run.
func isStart(e *entry) bool {
	if standard := e.Attrs.Text("standard_name"); standard != "" {
		return standard == "forecast_reference_time"
	}
	return startName.MatchString(lowerName(e)) || startLongName.MatchString(strings.ToLower(e.Attrs.Text("long_name")))
}

func isStep(e *entry) bool {
	if e.Attrs.Text("standard_name") != "forecast_period" && !stepName.MatchString(lowerName(e)) {
		return false
	}
	_, err := calendar.Calendar("").ParseUnit(e.Attrs.Text("units"))
	return err == nil && e.Type.IsNumber()
}

// A timeCandidate is a time variable, and its variables in the first member.
type timeCandidate struct {
	*timeVariable
	entries []*entry // the time, and then the step if there is one
}

// findTimeVariables lists the variables that could be a time, and notes the best along each dimension of records.
func (c *catalog) findTimeVariables() {
	c.timeCandidates = nil
	c.recordTimes = map[recordDim]*timeVariable{}
	steps := slices.DeleteFunc(slices.Clone(c.entries), func(e *entry) bool { return !isStep(e) })
	for _, e := range c.entries {
		if !e.Type.IsNumber() || !calendar.HasOrigin(e.Attrs.Text("units")) {
			continue
		}
		if _, err := encodingOf(e.Var); err != nil {
			c.undecoded = fmt.Sprintf("%s cannot be decoded: %v", e.Name, err)
			continue
		}
		k := timeCandidate{&timeVariable{name: e.Name, part: e.part, isStart: isStart(e)}, []*entry{e}}
		beside := func(step *entry) bool { return step.file == e.file && path.Dir(step.Name) == path.Dir(e.Name) }
		if i := slices.IndexFunc(steps, beside); i >= 0 && k.isStart {
			k.step = steps[i].Name
			k.isStart = false
			k.entries = append(k.entries, steps[i])
		}
		if c.findRecordDim(k) {
			c.timeCandidates = append(c.timeCandidates, k)
		}
	}
	if k, found := c.findStatedTime(); found {
		c.timeCandidates = append(c.timeCandidates, k)
	}
	best := map[recordDim]int{}
	for _, k := range c.timeCandidates {
		key := recordDim{k.entries[0].file, k.dim}
		rank := k.rank(map[string]bool{k.dim: true}, c.auxiliary)
		if k.dim != "" && (c.recordTimes[key] == nil || rank > best[key]) {
			c.recordTimes[key] = k.timeVariable
			best[key] = rank
		}
	}
}

// findRecordDim sets the dimension of a time variable. It returns false if the time variable varies along anything but records.
func (c *catalog) findRecordDim(k timeCandidate) bool {
	var long []netcdf.Dim
	for _, e := range k.entries {
		for _, d := range e.Dims {
			isRecords := c.countsRecords(d, e)
			if d.Len != 1 && !isRecords {
				return false
			}
			if d.Len != 1 && !slices.Contains(long, d) {
				long = append(long, d)
			}
			if isRecords && (k.dim == "" || d.Len != 1) {
				k.dim = d.Name
			}
		}
	}
	return len(long) <= 1
}

// countsRecords reports whether a dimension of a time counts states, and not members, points, levels or bounds.
func (c *catalog) countsRecords(d netcdf.Dim, time *entry) bool {
	if d.Name == c.memberDim {
		return false
	}
	if own := c.find(path.Base(d.Name), time); own != nil && len(own.Dims) == 1 {
		return roleOf(own.Name, own.Attrs) == timeRole || isStep(own)
	}
	if r := roleOf(d.Name, nil); r != other {
		return r == timeRole
	}
	return !slices.ContainsFunc(c.entries, func(e *entry) bool {
		place := slices.Index(e.Dims, d)
		return place > 0 || place == 0 && len(e.Dims) == 1 && roleOf(e.Name, e.Attrs) >= levelRole
	})
}

// rank weighs the signs that a time variable is the time of some fields, which have the given dimensions and coordinates.
func (k timeCandidate) rank(dims, coordinates map[string]bool) int {
	if k.isStart {
		return -1
	}
	e := k.entries[0]
	rank := 0
	for _, sign := range []struct {
		holds  bool
		weight int
	}{
		{k.stated != nil, 64},
		{lowerName(e) == "valid_time", 16},
		{k.dim != "" && dims[k.dim], 4},
		{e.Attrs.Text("standard_name") == "time", 4},
		{coordinates[e.Name], 4},
		{k.dim == e.Name, 2},
		{lowerName(e) == "time" && k.step == "", 2},
		{k.step != "" || strings.EqualFold(e.Attrs.Text("axis"), "T"), 1},
	} {
		if sign.holds {
			rank += sign.weight
		}
	}
	return rank
}

// bestTimeVariables returns the candidates that are most likely the time of some fields.
func (c *catalog) bestTimeVariables(fields []*entry) (best []timeCandidate) {
	dims := map[string]bool{}
	coordinates := map[string]bool{}
	groups := map[string]bool{".": true} // from which the fields can take a time
	for _, v := range fields {
		for _, d := range v.Dims {
			dims[d.Name] = true
		}
		for name := range strings.FieldsSeq(v.Attrs.Text("coordinates")) {
			if e := c.find(name, v); e != nil {
				coordinates[e.Name] = true
			}
		}
		for group := path.Dir(v.Name); group != "."; group = path.Dir(group) {
			groups[group] = true
		}
	}
	for _, k := range c.timeCandidates {
		isLone := !slices.ContainsFunc(k.entries, func(e *entry) bool { return e.Len() != 1 })
		isVisible := groups[path.Dir(k.name)] || coordinates[k.name]
		if k.part == gridPart || !isVisible || !isLone && !dims[k.dim] && k.stated == nil {
			continue
		}
		switch rank := k.rank(dims, coordinates); {
		case best == nil || rank > best[0].rank(dims, coordinates):
			best = []timeCandidate{k}
		case rank == best[0].rank(dims, coordinates):
			best = append(best, k)
		}
	}
	return best
}

// findTime sets the time of the members from the best time variable of some fields, and notes any doubt about it.
func (e *Files) findTime(c *catalog, fields []*entry) {
	e.time = nil
	e.Time = math.NaN()
	e.TimeDoubt = c.undecoded
	for _, k := range c.bestTimeVariables(fields) {
		times, err := k.read(k.entries[0].file)
		if err != nil {
			continue
		}
		stamp := times.stamp(e.when)
		switch {
		case math.IsNaN(stamp.Seconds):
		case e.time == nil:
			e.time = k.timeVariable
			e.Calendar = times.calendar
			e.Time = stamp.Seconds
			e.TimeDoubt = ""
			if k.isStart {
				e.TimeDoubt = k.name + " is the start of a run, but the file gives no other time"
			}
		case stamp.Differs(e.Time):
			e.TimeDoubt = fmt.Sprintf("%s gives that time, but %s gives %s",
				e.time.name, k.name, times.calendar.Date(stamp.Seconds))
		}
	}
}
