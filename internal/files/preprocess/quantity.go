package preprocess

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// lookUp returns the index of a name, or −1. It prefers the name as it is spelled to one in another letter case.
func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

// takesUsualTypes reports whether the types of DART, IODA and the known products find their quantities by themselves.
// By default they do not in a job that maps any type itself, since it may leave the others out on purpose.
func takesUsualTypes(j *job.Job) bool {
	if choice := j.Observations.UsualTypes; choice != "" {
		return choice == "use"
	}
	for _, t := range j.Types {
		if t.Variable != "" || t.SpeedOf != nil {
			return false
		}
	}
	return true
}

// findVariable sets what a rule observes: a field, a speed, or a quantity of the model. An unknown variable is an error,
// unless the job has a table for the type, or the file was made for another system and may well hold other variables.
func (f *fileReader) findVariable(u *rule, r *obsfile.Record, variable string, hasTable bool) error {
	names, supplied := u.Members.Names(), len(r.Hx) > 0
	if lookUp(names, variable) < 0 {
		switch paths := u.Members.FieldsInGroups(variable); {
		case len(paths) == 1:
			variable = paths[0]
		case len(paths) > 1 && !supplied && !f.file.Foreign():
			return fmt.Errorf("the variable %q could be %s; give its group too", variable, strings.Join(paths, " or "))
		}
	}
	isUnasked := u.settings.Variable == "" && (f.file.Foreign() || r.Standard.Name != "")
	isFound := f.observe(u, r, variable, !supplied && (!isUnasked || takesUsualTypes(u.Job)))
	if !isFound && !supplied && isUnasked {
		isFound = f.observeUsual(u, r)
	}
	u.isLinear = u.isLinear && !supplied
	switch {
	case isFound || supplied:
	case variable == "":
		u.status = obs.Invalid
	case f.file.Foreign() || hasTable || isUnasked:
		u.status = obs.Unmapped
	default:
		return f.errUnknown(variable)
	}
	return nil
}

func (f *fileReader) errUnknown(variable string) error {
	if why := f.request.Members.WhyUnderived(variable); why != "" {
		return fmt.Errorf("%s cannot be derived from the members: %s", variable, why)
	}
	names := f.request.Members.Names()
	text := fmt.Sprintf("the variable %q is not in the state (which has %s)", variable, strings.Join(names, ", "))
	if others := f.request.Members.ObservableNames()[len(names):]; len(others) > 0 {
		text += ", and is none of the quantities that follow from it (" + strings.Join(others, ", ") + ")"
	}
	return errors.New(text)
}

// observeUsual makes a rule observe what a usual type stands for. If the job forbids that, it says what the job forgoes.
func (f *fileReader) observeUsual(u *rule, r *obsfile.Record) bool {
	trial := *u
	if !f.observe(&trial, r, r.Standard.Name, true) && !f.observe(&trial, r, r.Variable, true) {
		return false
	}
	if !takesUsualTypes(u.Job) {
		if u.Job.Observations.UsualTypes == "" {
			f.warn(fmt.Sprintf("%s could be used as %s; since the job maps types itself, "+
				"that takes observations.usual_types = %q",
				f.Types[u.number], trial.variable, "use"))
		}
		return false
	}
	*u = trial
	u.usualUnits = r.Standard.Units
	return true
}

// observe makes a rule observe a variable, and reports whether there is one of that name.
// It looks beyond the fields and the speeds if it may derive.
func (f *fileReader) observe(u *rule, r *obsfile.Record, variable string, mayDerive bool) bool {
	names := f.request.Members.ObservableNames()
	fields := len(u.Members.Names())
	if field := lookUp(names[:fields], variable); field >= 0 {
		f.observeQuantities(u, "", field)
		return true
	}
	if k := slices.IndexFunc(f.speeds, func(d obs.Derived) bool { return strings.EqualFold(d.Name, variable) }); k >= 0 {
		speed := f.speeds[k]
		twin := slices.IndexFunc(f.speeds, func(d obs.Derived) bool { return d.Name == speed.Name+atTheSurface })
		if twin >= 0 && u.isAtSurface(r) {
			speed = f.speeds[twin]
		}
		f.observeQuantities(u, speed.Name, slices.Index(names, speed.Fields[0]), slices.Index(names, speed.Fields[1]))
		return true
	}
	k := lookUp(names, variable)
	if k < 0 || !mayDerive {
		return false
	}
	if twin := slices.Index(names, f.model.Quantities[k].AtSurface); twin >= 0 && u.isAtSurface(r) {
		k = twin
	}
	f.observeQuantities(u, "", f.resolveAlias(k))
	return true
}

// resolveAlias returns the field that a quantity of the model only renames, or else the quantity.
func (b *Batch) resolveAlias(quantity int) int {
	if field := b.model.Quantities[quantity].Field; field >= 0 {
		return field
	}
	return quantity
}

// isAtSurface reports whether a record gives no level, or only the elevation of its station.
func (u *rule) isAtSurface(r *obsfile.Record) bool {
	isAloft := !math.IsNaN(r.Pressure) || !math.IsNaN(r.Height) || !math.IsNaN(r.Depth)
	return !isAloft && math.IsNaN(u.settings.Level) && (math.IsNaN(r.Level) || !math.IsNaN(r.Elevation))
}

// observeQuantities makes a rule observe one quantity, or a function of several that has a name.
func (f *fileReader) observeQuantities(u *rule, function string, quantities ...int) {
	fields, first := u.Members.Grid.Fields(), quantities[0]
	u.quantities, u.field = quantities, -1
	if first < len(fields) {
		u.field, u.target = first, fields[first]
	}
	if f.model != nil {
		u.quantity = &f.model.Quantities[first]
		u.target = targetOf(u.quantity, u.target)
	}
	u.variable = cmp.Or(function, u.target.Name)
	u.isLinear = function == "" && u.field >= 0
}

// targetOf describes a quantity as a field, given the field that it is, if any.
func targetOf(q *forward.Quantity, field grid.Field) grid.Field {
	if field.Name == "" {
		return grid.Field{Name: q.Name, StandardName: q.Name, Units: q.Units, Levels: q.Levels}
	}
	field.Units = cmp.Or(field.Units, q.Units)
	return field
}
