package preprocess

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

var errNoLevel = errors.New(`no column "lev", "pressure", "height" or "depth"`)

// findLevels sets how a record's vertical position becomes an observation's level.
func (u *rule) findLevels(r *obsfile.Record, supplied bool, column string) error {
	u.take(position{read: func(*obsfile.Record) float64 { return math.NaN() }})
	isPlaced, err := u.placeAmongMovingLevels(r, u.quantity)
	switch {
	case err != nil && !supplied:
		return err
	case isPlaced || !supplied && u.placeAtStation():
		return u.localizeByMeanLevels()
	case (supplied || u.target.Depth() == 1) && u.placeForLocalization(r):
		return u.localizeByMeanLevels()
	}
	return u.findOwnLevels(r, supplied, column)
}

// localizingField returns the field by whose levels a rule's observations are localized: the observed one if it
// has levels, and else the first that has. It returns −1 if none has.
func (u *rule) localizingField() int {
	fields := u.Members.Grid.Fields()
	if u.field >= 0 && fields[u.field].Levels != nil {
		return u.field
	}
	if k := slices.IndexFunc(fields, func(f grid.Field) bool { return f.Levels != nil && f.Levels == u.target.Levels }); k >= 0 {
		return k
	}
	return slices.IndexFunc(fields, func(f grid.Field) bool { return f.Levels != nil })
}

// findOwnLevels sets how a record's level becomes a vertical coordinate of the observed field. If that has no levels,
// the level serves only vertical localization.
func (u *rule) findOwnLevels(r *obsfile.Record, supplied bool, column string) error {
	k, needed := u.localizingField(), !supplied && u.target.Depth() > 1
	if k < 0 {
		return nil
	}
	field := &u.Members.Grid.Fields()[k]
	name, l := field.Name, field.Levels
	if err := u.localizeBy(k); err != nil {
		return err
	}
	level := levelReader(r, column, l)
	u.nominal = u.checkNominal(r, column, k, needed)
	if u.nominal != nil && (!needed || level == nil) {
		return u.nominal
	}
	if needed {
		defer u.extendToSurface(l)
		u.isBarePressure = l.Logarithmic && !math.IsNaN(r.Pressure) && r.PressureUnits == "" &&
			(column == "pressure" || math.IsNaN(r.Level))
	}
	lacksLevel := level == nil || math.IsNaN(r.Level) && math.IsNaN(u.settings.Level)
	if needed && lacksLevel && u.Members.CheckTrueLevels(k) == nil && u.placeAmongFixedLevels(r, l) {
		return nil
	}
	unconvertible := fmt.Sprintf("its %s cannot be converted to the levels of %s, which are in %q",
		strings.TrimSuffix(column+" in "+r.LevelUnits, " in "), name, strings.TrimSpace(l.Units+" "+l.Positive))
	lacksColumn := column == "" && needed && math.IsNaN(u.settings.Level)
	switch {
	case lacksColumn && !math.IsNaN(r.Height) && u.Members.CheckTrueLevels(k) != nil:
		return fmt.Errorf("its height cannot be placed: %w", u.Members.CheckTrueLevels(k))
	case lacksColumn:
		return fmt.Errorf("%w, which %s needs unless types.%s.level gives one", errNoLevel, name, r.Variable)
	case needed && l.Units == ensemble.NumberedLevels && r.LevelUnits != l.Units && u.Job.Grid.Level != nil:
		return fmt.Errorf("%s has no vertical coordinate, since none in grid.level fits it", name)
	case level != nil:
		u.level = level
	case needed:
		return fmt.Errorf("%s; see grid.level", unconvertible)
	case column != "" && u.Vertical.Cutoff > 0:
		u.unlocalized = unconvertible
	}
	return nil
}

// levelReader returns what gives a record's level in the coordinate of a field, or nil if that cannot be done.
func levelReader(r *obsfile.Record, column string, l *grid.Levels) func(*obsfile.Record) float64 {
	change, ok := convert.Between(r.LevelUnits, l.Units)
	fromMetres, _ := convert.Between("m", l.Units)
	inMetres, numbered := convert.Measures(l.Units, "m"), l.Units == ensemble.NumberedLevels
	switch {
	case r.LevelUnits == ensemble.NumberedLevels && l.ByPoint == nil:
		return func(r *obsfile.Record) float64 { return atIndex(l.Values, r.Level) }
	case !ok && inMetres && !math.IsNaN(r.Height):
		return func(r *obsfile.Record) float64 { return fromMetres.Apply(r.Height) }
	case !ok || column == "pressure" && (inMetres || numbered) || column == "depth" && (l.Logarithmic || numbered):
		return nil
	case (column == "depth" || inMetres && r.LevelUnits != "") && isBelowZero(l):
		// The model counts upwards from the sea surface, and the file downwards.
		return func(r *obsfile.Record) float64 { return -math.Abs(change.Apply(r.Level)) }
	case column == "depth" && strings.EqualFold(l.Positive, "up"):
		return nil
	}
	return func(r *obsfile.Record) float64 { return change.Apply(r.Level) }
}

// isBelowZero reports whether the levels are negative on the whole.
func isBelowZero(l *grid.Levels) bool {
	sum := 0.0
	for _, x := range l.ByPoint {
		sum += nan.Or(float64(x), 0)
	}
	if l.ByPoint == nil {
		sum = l.Values[0] + l.Values[len(l.Values)-1]
	}
	return sum < 0
}

// atIndex interpolates the coordinate at a level number, which counts from 1.
// Beyond the levels it returns a coordinate that is outside any grid.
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
