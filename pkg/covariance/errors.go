package covariance

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Errors returns a function that draws observation errors of unit variance. Within a class that has a correlation,
// the errors at one level are correlated horizontally. Other observations get NaN. If no class has a correlation,
// Errors returns nil.
//
// Deprecated: Errors is exported for the program's own use, and keeps working. Set assim.Class.Errors instead.
func Errors(space grid.Space, set *obs.Set, byClass []Correlation, threads int) func(*rand.Rand) []float64 {
	if !slices.ContainsFunc(byClass, func(c Correlation) bool { return c != nil }) {
		return nil
	}
	groups := correlatedGroups(space, set, byClass)
	fields := make([]*randomField, len(groups))
	for k, group := range groups {
		position := func(i int) grid.Point { return set.Items[group[i]].Point }
		fields[k] = newRandomField(space, len(group), position, byClass[set.Items[group[0]].Class], threads)
	}
	return func(random *rand.Rand) []float64 {
		errors := slices.Repeat([]float64{math.NaN()}, len(set.Items))
		for k, group := range groups {
			field := make([]float64, len(group))
			fields[k].draw(field, random)
			for j, i := range group {
				errors[i] = field[j]
			}
		}
		return errors
	}
}

// correlatedGroups groups by class and level the used observations whose class has a correlation.
func correlatedGroups(space grid.Space, set *obs.Set, byClass []Correlation) (groups [][]int) {
	type layer struct {
		class uint16
		level uint64 // the bits, so that NaN equals itself
	}
	groupOf := map[layer]int{}
	for i := range set.Items {
		o := &set.Items[i]
		if byClass[o.Class] == nil || o.Status != obs.Used || !space.Holds(o.Point) {
			continue
		}
		key := layer{o.Class, math.Float64bits(o.Level)}
		if _, known := groupOf[key]; !known {
			groupOf[key] = len(groups)
			groups = append(groups, nil)
		}
		groups[groupOf[key]] = append(groups[groupOf[key]], i)
	}
	return groups
}
