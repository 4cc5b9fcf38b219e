package preprocess

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A ruleKey is the parts of a record that decide how it becomes an observation.
type ruleKey struct {
	recordKind
	gives [5]bool // a level, a pressure, a height, a depth, an elevation
}

func keyOf(r *obsfile.Record) ruleKey {
	key := ruleKey{recordKind: kindOf(r)}
	for k, x := range [...]float64{r.Level, r.Pressure, r.Height, r.Depth, r.Elevation} {
		key.gives[k] = !math.IsNaN(x)
	}
	return key
}

// A rule turns the records that share a ruleKey into observations.
type rule struct {
	*Request
	number   uint16 // the index of their type in Batch.Types
	settings job.Type
	class    uint16
	status   obs.Status

	table      string // the job's for their type
	predictors []int  // of its bias: their places in a record's Extra, or −1 for the constant

	// What is observed:
	variable   string            // the name of a field, of a quantity of the model, or of a speed; "" if there is none
	quantities []int             // that field or quantity, or the components of that speed
	field      int               // the first of those, or −1 if it is no field
	quantity   *forward.Quantity // the first of those, if the members have a model
	target     grid.Field        // the first of those, described as a field
	isLinear   bool              // H is of a field, and is not supplied
	usualUnits string            // of a usual type, where neither its file nor the job gives any

	// The conversions to the model's units and coordinates:
	value          convert.Linear
	errorScale     float64
	positionScale  float64
	level          func(*obsfile.Record) float64
	coordinate     obs.Coordinate                 // of that level
	isBarePressure bool                           // that level is a pressure without units
	vertical       func(*obs.Observation) float64 // to the scale of vertical localization; nil without a cutoff
	nominal        error                          // why the observations cannot be placed among the field's levels
	unlocalized    string                         // why a vertical cutoff cannot apply, if the file gives a level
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
		u, err = f.newRule(r, key.hasHx)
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
	u = &rule{Request: &f.request, field: -1, settings: job.Type{Level: math.NaN(), Error: math.NaN()}}
	typeName, settings := typeInJob(j, r)
	if settings != nil {
		u.settings = *settings
		u.class = ClassOf(j)[typeName]
	}
	u.number, err = f.typeNumber(r, typeName)
	if err != nil {
		return nil, err
	}

	if err := f.findPredictors(u, typeName); err != nil {
		return nil, err
	}

	variable := cmp.Or(u.settings.Variable, r.Variable)
	if u.settings.SpeedOf != nil {
		variable = typeName
	}
	unmapped := *u
	if err := f.findVariable(u, r, variable, settings != nil); err != nil {
		return nil, err
	}
	isIntegral := u.settings.Weighting != nil && !supplied
	if isIntegral {
		u.observeIntegral(typeName)
	}
	err = f.placeLevels(u, r, supplied || isIntegral)
	// A station's report holds many quantities, and the model may have one of them only aloft.
	if errors.Is(err, errNoLevel) && f.file.Foreign() && r.Standard.Name != "" && u.settings.Variable == "" {
		*u = unmapped
		u.status = obs.Unmapped
		err = f.placeLevels(u, r, supplied)
	}
	if err != nil {
		return nil, err
	}
	if supplied {
		u.field, u.variable = -1, ""
	}
	if isIntegral {
		u.field, u.quantities = -1, nil
	}
	for k := 0; k < len(u.quantities) && f.model != nil && !supplied; k++ {
		f.model.Mark(f.isRead, u.Members.Grid, u.quantities[k], u.coordinate)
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
		Variable: u.variable,

		Coordinate: u.coordinate,
	}
	o.Lon *= u.positionScale
	o.Lat *= u.positionScale
	u.localize(&o)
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

// localize puts an observation's level on the scale of vertical localization.
func (u *rule) localize(o *obs.Observation) {
	if u.vertical != nil {
		o.Vertical = u.vertical(o)
	}
}
