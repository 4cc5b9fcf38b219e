package preprocess

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A ruleKey is all of a record that decides how it is treated.
type ruleKey struct {
	kind, variable                               string
	units, errorUnits, levelUnits, positionUnits string
	supplied                                     bool
}

// A rule makes observations of records that share a key.
type rule struct {
	*Request
	number   uint16 // of the type
	settings job.Type
	class    uint16
	status   obs.Status
	field    int // −1 if H(x) is supplied, or there is none; of a speed, its first component
	variable string
	isLinear bool

	value         convert.Linear
	errorScale    float64
	positionScale float64
	level         func(*obsfile.Record) float64
	vertical      func(level float64) float64
	unlocalized   string // why a vertical cutoff cannot apply, if the file gives a level
}

// lookUp prefers the name as it is spelled to one in another letter case.
func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

func (f *fileReader) ruleFor(r *obsfile.Record) (_ *rule, err error) {
	key := ruleKey{
		kind: r.Type, variable: r.Variable, supplied: len(r.Hx) > 0,
		units: r.Units, errorUnits: r.ErrorUnits, levelUnits: r.LevelUnits, positionUnits: r.PositionUnits,
	}
	if f.lastRule != nil && key == f.lastKey { // rows mostly come in runs, and a comparison is cheaper than a hash
		return f.lastRule, nil
	}
	if known := f.rules[key]; known != nil {
		f.lastKey = key
		f.lastRule = known
		return known, nil
	}
	j, nan := f.request.Job, math.NaN()
	u := &rule{Request: &f.request, settings: job.Type{Level: nan, Error: nan}}
	var settings *job.Type
	typeName, types := "", slices.Sorted(maps.Keys(j.Types))
	for _, name := range []string{r.Variable, r.Type} {
		if i := lookUp(types, name); i >= 0 {
			typeName = types[i]
			settings, u.settings, u.class = j.Types[types[i]], *j.Types[types[i]], ClassOf(j)[types[i]]
		}
	}
	if u.number, err = f.typeNumber(r, settings); err != nil {
		return nil, err
	}

	names, variable := u.Members.Names(), cmp.Or(u.settings.Variable, r.Variable)
	if u.settings.SpeedOf != nil {
		variable = typeName
	}
	if paths := u.Members.FieldsInGroups(variable); lookUp(names, variable) < 0 {
		if len(paths) == 1 {
			variable = paths[0]
		} else if len(paths) > 1 && !key.supplied && !f.file.Foreign() {
			return nil, fmt.Errorf("the variable %q could be %s; give its group too", variable, strings.Join(paths, " or "))
		}
	}
	if u.field = lookUp(names, variable); u.field >= 0 {
		u.variable = names[u.field]
	} else if k := slices.IndexFunc(f.speeds, func(d obs.Derived) bool { return strings.EqualFold(d.Name, variable) }); k >= 0 {
		u.field, u.variable = slices.Index(names, f.speeds[k].Fields[0]), f.speeds[k].Name
	}
	switch {
	case u.field >= 0 || key.supplied:
	case variable == "":
		u.status = obs.Invalid
	case f.file.Foreign() || settings != nil:
		u.status = obs.Unmapped
	default:
		return nil, fmt.Errorf("the variable %q is not in the state (which has %s)", variable, strings.Join(names, ", "))
	}
	u.isLinear = !key.supplied && (u.field < 0 || u.variable == names[u.field])
	if err := f.placeLevels(u, r, key.supplied); err != nil {
		return nil, err
	}
	if key.supplied {
		u.field = -1
	}
	if err := f.findUnits(u, r); err != nil {
		return nil, err
	}
	f.rules[key] = u
	return u, nil
}

func (u *rule) observation(r *obsfile.Record) obs.Observation {
	o := obs.Observation{
		Point: r.Point, Level: orElse(u.level(r), u.settings.Level), Vertical: math.NaN(), Class: u.class, Status: u.status,
		Value: u.value.Apply(r.Value), Error: orElse(u.settings.Error*u.value.Scale, r.Error*u.errorScale),
	}
	o.Lon *= u.positionScale
	o.Lat *= u.positionScale
	if u.field >= 0 {
		o.Variable = u.variable
	}
	if u.vertical != nil {
		o.Vertical = u.vertical(o.Level)
	}
	switch {
	case o.Status != obs.Used:
	case !o.Valid() || u.field >= 0 && u.Members.IsMissing(u.field, r.Value):
		o.Status = obs.Invalid
	case r.Quality > u.Job.Observations.MaxQC:
		o.Status = obs.Flagged
	case r.Passive || u.settings.Passive:
		o.Status = obs.Passive
	}
	return o
}
