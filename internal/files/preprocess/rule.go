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
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A ruleKey is the parts of a record that decide how it becomes an observation.
type ruleKey struct {
	obsType, variable                            string
	units, errorUnits, levelUnits, positionUnits string
	supplied                                     bool // the record has its own H(x)
}

func keyOf(r *obsfile.Record) ruleKey {
	return ruleKey{
		obsType: r.Type, variable: r.Variable, supplied: len(r.Hx) > 0,
		units: r.Units, errorUnits: r.ErrorUnits, levelUnits: r.LevelUnits, positionUnits: r.PositionUnits,
	}
}

// A rule turns the records that share a ruleKey into observations.
type rule struct {
	*Request
	number   uint16 // the index of their type in Batch.Types
	settings job.Type
	class    uint16
	status   obs.Status
	field    int    // the observed field, or the first component of a speed; −1 if there is none, or H(x) is supplied
	variable string // the name of that field or speed
	isLinear bool   // H is neither a speed nor supplied

	// The conversions to the model's units and coordinates:
	value         convert.Linear
	errorScale    float64
	positionScale float64
	level         func(*obsfile.Record) float64
	vertical      func(level float64) float64 // to the scale of vertical localization; nil without a cutoff
	nominal       error                       // why the observations cannot be placed among the field's levels
	unlocalized   string                      // why a vertical cutoff cannot apply, if the file gives a level
}

// lookUp returns the index of a name, or −1. It prefers the name as it is spelled to one in another letter case.
func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

// ruleFor returns the rule for a record, which it makes if the record is the first of its kind.
func (f *fileReader) ruleFor(r *obsfile.Record) (*rule, error) {
	key := keyOf(r)
	if f.lastRule != nil && key == f.lastKey { // a comparison is cheaper than a hash
		return f.lastRule, nil
	}
	u := f.rules[key]
	if u == nil {
		var err error
		u, err = f.newRule(r, key.supplied)
		if err != nil {
			return nil, err
		}
		f.rules[key] = u
	}
	f.lastKey = key
	f.lastRule = u
	return u, nil
}

// newRule works out the type, the variable, the levels and the units of a record.
func (f *fileReader) newRule(r *obsfile.Record, supplied bool) (u *rule, err error) {
	j := f.request.Job
	u = &rule{Request: &f.request, settings: job.Type{Level: math.NaN(), Error: math.NaN()}}
	typeName, settings := typeInJob(j, r)
	if settings != nil {
		u.settings = *settings
		u.class = ClassOf(j)[typeName]
	}
	u.number, err = f.typeNumber(r, typeName)
	if err != nil {
		return nil, err
	}

	variable := cmp.Or(u.settings.Variable, r.Variable)
	if u.settings.SpeedOf != nil {
		variable = typeName
	}
	if err := f.findVariable(u, variable, supplied, settings != nil); err != nil {
		return nil, err
	}
	if err := f.placeLevels(u, r, supplied); err != nil {
		return nil, err
	}
	if supplied {
		u.field = -1
	}
	return u, f.findUnits(u, r)
}

// typeInJob returns the job's table for a record's type, or else for its variable, or nil.
func typeInJob(j *job.Job, r *obsfile.Record) (name string, settings *job.Type) {
	types := slices.Sorted(maps.Keys(j.Types))
	for _, name := range []string{r.Type, r.Variable} {
		if i := lookUp(types, name); i >= 0 {
			return types[i], j.Types[types[i]]
		}
	}
	return "", nil
}

// findVariable sets the field or the speed that a rule observes. An unknown variable is an error, unless the job has a
// table for the type, or the file was made for another system and may well hold other variables.
func (f *fileReader) findVariable(u *rule, variable string, supplied, hasTable bool) error {
	names := u.Members.Names()
	if lookUp(names, variable) < 0 {
		switch paths := u.Members.FieldsInGroups(variable); {
		case len(paths) == 1:
			variable = paths[0]
		case len(paths) > 1 && !supplied && !f.file.Foreign():
			return fmt.Errorf("the variable %q could be %s; give its group too", variable, strings.Join(paths, " or "))
		}
	}
	u.field = lookUp(names, variable)
	u.isLinear = !supplied
	speed := slices.IndexFunc(f.speeds, func(d obs.Derived) bool { return strings.EqualFold(d.Name, variable) })
	switch {
	case u.field >= 0:
		u.variable = names[u.field]
	case speed >= 0:
		u.field = slices.Index(names, f.speeds[speed].Fields[0])
		u.variable = f.speeds[speed].Name
		u.isLinear = false
	case supplied:
	case variable == "":
		u.status = obs.Invalid
	case f.file.Foreign() || hasTable:
		u.status = obs.Unmapped
	default:
		return fmt.Errorf("the variable %q is not in the state (which has %s)", variable, strings.Join(names, ", "))
	}
	return nil
}

// observation converts a record to the model's units, and gives it the status that the record itself implies.
func (u *rule) observation(r *obsfile.Record) obs.Observation {
	o := obs.Observation{
		Point:    r.Point,
		Level:    nan.Or(u.level(r), u.settings.Level),
		Vertical: math.NaN(),
		Value:    u.value.Apply(r.Value),
		Error:    nan.Or(u.settings.Error*u.value.Scale, r.Error*u.errorScale),
		Class:    u.class,
		Status:   u.status,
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
