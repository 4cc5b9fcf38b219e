package preprocess

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// toUnitsOf returns the change from an observation's units to those of a field.
func toUnitsOf(field grid.Field, from string) (convert.Linear, bool) {
	name := strings.ToLower(cmp.Or(field.StandardName, field.Name))
	isSalinity := strings.Contains(name, "salin") || slices.Contains([]string{"salt", "sal", "psal", "so", "sos", "sss"}, name)
	switch {
	case !isSalinity:
		return convert.Between(from, field.Units)
	case !strings.Contains(name, "absolute"):
		return convert.BetweenSalinities(from, field.Units)
	case field.Units == "1": // an absolute salinity is a true mass fraction
		return convert.Between(from, "kg/kg")
	}
	return convert.Between(from, field.Units)
}

// findUnits sets a rule's changes of units for the value, the error and the position.
func (f *fileReader) findUnits(u *rule, r *obsfile.Record) (err error) {
	u.value = convert.Linear{Scale: 1}
	// Where H(x) is supplied, it is in the units of the value.
	target := grid.Field{Name: "its value", Units: cmp.Or(r.Units, u.settings.Units)}
	if u.variable != "" {
		target = u.target
		u.value, err = f.change(r.Variable, target, r.Units, cmp.Or(u.settings.Units, u.usualUnits))
		if err != nil {
			return err
		}
	}
	u.errorScale = u.value.Scale
	if r.ErrorUnits != "" && u.status == obs.Used {
		u.errorScale, err = f.errorScale(u, r, target)
		if err != nil {
			return err
		}
	}
	planeUnits, _ := u.Members.Plane()
	position, err := f.change("the position", grid.Field{Name: "the grid", Units: planeUnits}, r.PositionUnits, "")
	u.positionScale = position.Scale
	return err
}

// errorScale returns the factor for an error that has units of its own.
func (f *fileReader) errorScale(u *rule, r *obsfile.Record, target grid.Field) (float64, error) {
	if target.Units == "" { // the model is taken to have the units of the value
		target.Units = cmp.Or(r.Units, u.settings.Units)
	}
	change, ok := toUnitsOf(target, r.ErrorUnits)
	if ok {
		return change.Scale, nil
	}
	_, err := f.change("the error of "+r.Variable, target, r.ErrorUnits, "")
	return u.value.Scale, err
}

// change returns the change from a record's units, or else from the job's, to those of a field.
// A row of units that does not suit the field, or that the job contradicts, is passed over with a warning.
func (f *fileReader) change(subject string, to grid.Field, units, jobUnits string) (convert.Linear, error) {
	from := cmp.Or(units, jobUnits)
	if jobUnits != "" && f.file.IsFromUnitsRow(units) {
		from = jobUnits
		if between, _ := convert.Between(units, jobUnits); between != (convert.Linear{Scale: 1}) {
			f.warnOfUnitsRow(fmt.Errorf("%s is in %q, where the job has %q", subject, units, jobUnits))
		}
	}
	change, ok := toUnitsOf(to, from)
	if ok {
		return change, nil
	}
	err := fmt.Errorf("%s is in %q, which cannot be converted to the %q of %s", subject, from, to.Units, to.Name)
	if from != units || !f.file.IsFromUnitsRow(units) {
		return change, err
	}
	f.warnOfUnitsRow(err)
	return convert.Linear{Scale: 1}, nil
}

func (f *fileReader) warnOfUnitsRow(cause error) {
	f.warn(fmt.Sprintf("the row of units is passed over, since by it %v", cause))
}

// placeLevels is findLevels, but passes over a row of units that does not suit the field's levels.
func (f *fileReader) placeLevels(u *rule, r *obsfile.Record, supplied bool) error {
	err := u.findLevels(r, supplied, f.levelName)
	if err == nil || !f.file.IsFromUnitsRow(r.LevelUnits) {
		return err
	}
	bare := *r
	bare.LevelUnits = ""
	if u.findLevels(&bare, supplied, f.levelName) != nil {
		return err
	}
	f.warnOfUnitsRow(err)
	return nil
}
