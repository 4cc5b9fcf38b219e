package intake

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A ruleKey is all of a record that decides how it is treated.
type ruleKey struct {
	file                              *obs.File
	kind, variable, units, levelUnits string
	supplied                          bool
}

// A rule makes observations of records that share a key.
type rule struct {
	*Request
	number   uint16 // of the type
	settings job.Type
	class    uint16
	status   obs.Status
	field    int // −1 if H(x) is supplied, or there is none

	value    convert.Linear
	level    func(*obs.Record) float64
	vertical func(level float64) float64
}

// lookUp prefers the name as it is spelled to one in another letter case.
func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

func (f *fileReader) ruleFor(r *obs.Record) (_ *rule, err error) {
	key := ruleKey{f.file, r.Type, r.Variable, r.Units, r.LevelUnits, len(r.Hx) > 0}
	if known := f.rules[key]; known != nil {
		return known, nil
	}
	j, nan := f.request.Job, math.NaN()
	u := &rule{Request: &f.request, settings: job.Type{Error: nan}, value: convert.Linear{Scale: 1}}
	var settings *job.Type
	types := slices.Sorted(maps.Keys(j.Types))
	for _, name := range []string{r.Variable, r.Type} {
		if i := lookUp(types, name); i >= 0 {
			settings, u.settings, u.class = j.Types[types[i]], *j.Types[types[i]], uint16(slices.Index(classes(j), types[i])+1)
		}
	}
	if u.number, err = f.typeNumber(r, settings); err != nil {
		return nil, err
	}

	names, variable := u.Members.Names(), cmp.Or(u.settings.Variable, r.Variable)
	switch u.field = lookUp(names, variable); {
	case u.field >= 0 || key.supplied:
	case variable == "":
		u.status = obs.Invalid
	case f.file.Foreign() || settings != nil:
		u.status = obs.Unmapped
	default:
		return nil, fmt.Errorf("the variable %q is not in the state (which has %s)", variable, strings.Join(names, ", "))
	}
	if err := u.findLevels(r, key.supplied, f.hasLevels); err != nil {
		return nil, err
	}
	if key.supplied {
		u.field = -1
	} else if u.field >= 0 {
		from, to := cmp.Or(r.Units, u.settings.Units), u.Members.Grid.Fields()[u.field].Units
		var ok bool
		if u.value, ok = convert.Between(from, to); !ok {
			return nil, fmt.Errorf("%s is in %q, which cannot be converted to the %q of %s", r.Variable, from, to, variable)
		}
	}
	f.rules[key] = u
	return u, nil
}

// findLevels takes those of the observation's field. Any other observation's
// level serves vertical localization only, and is like those of the first field that has any.
func (u *rule) findLevels(r *obs.Record, supplied, hasColumn bool) (err error) {
	fields := u.Members.Grid.Fields()
	k := u.field
	needed := k >= 0 && !supplied && fields[k].Depth() > 1
	if k < 0 || fields[k].Levels == nil {
		k = slices.IndexFunc(fields, func(f grid.Field) bool { return f.Levels != nil })
	}
	if u.level = func(*obs.Record) float64 { return math.NaN() }; k < 0 {
		return nil
	}
	if needed && !hasColumn {
		return fmt.Errorf("no column \"lev\", which %s needs", fields[k].Name)
	}
	l := fields[k].Levels
	if u.Vertical.Cutoff > 0 {
		if u.vertical, err = u.Vertical.Measure(l); err != nil {
			return err
		}
	}

	change, ok := convert.Between(r.LevelUnits, l.Units)
	fromMetres, _ := convert.Between("m", l.Units)
	switch inMetres := convert.Measures(l.Units, "m"); {
	case r.LevelUnits == "level" && l.ByPoint == nil:
		u.level = func(r *obs.Record) float64 { return atIndex(l.Values, r.Level) }
	case ok && inMetres && r.LevelUnits != "" && max(l.At(0, 0), l.At(len(l.Values)-1, 0)) <= 0 && len(l.Values) > 1:
		// The model counts upwards from the sea surface, and the file downwards.
		u.level = func(r *obs.Record) float64 { return -math.Abs(change.Apply(r.Level)) }
	case ok:
		u.level = func(r *obs.Record) float64 { return change.Apply(r.Level) }
	case inMetres && !math.IsNaN(r.Height):
		u.level = func(r *obs.Record) float64 { return fromMetres.Apply(r.Height) }
	case needed:
		return fmt.Errorf("the level is in %q, which cannot be converted to the %q of %s", r.LevelUnits, l.Units, fields[k].Name)
	}
	return nil
}

// atIndex returns the coordinate of a level that counts from 1, or one that is outside.
func atIndex(values []float64, index float64) float64 {
	if index < 1 || index > float64(len(values)) {
		return math.MaxFloat32
	}
	if math.IsNaN(index) {
		return index
	}
	below, share := math.Modf(index - 1)
	return (1-share)*values[int(below)] + share*values[min(int(below)+1, len(values)-1)]
}

func (u *rule) observation(r *obs.Record) obs.Observation {
	o := obs.Observation{
		Point: r.Point, Level: u.level(r), Vertical: math.NaN(), Class: u.class, Status: u.status,
		Value: u.value.Apply(r.Value), Error: orElse(u.settings.Error, r.Error) * u.value.Scale,
	}
	if u.field >= 0 {
		o.Variable = u.Members.Grid.Fields()[u.field].Name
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
