package covariance

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Errors returns draws of unit variance for some observations. Those of one class and level are correlated
// horizontally, if the class has a correlation, and the others get NaN. It returns nil if no class has one.
func Errors(space grid.Space, set *obs.Set, byClass []Correlation, threads int) func(*rand.Rand) []float64 {
	if !slices.ContainsFunc(byClass, func(c Correlation) bool { return c != nil }) {
		return nil
	}
	type layer struct {
		class uint16
		level uint64
	}
	var groups [][]int
	groupOf := map[layer]int{}
	for i := range set.Items {
		if o := &set.Items[i]; byClass[o.Class] != nil && o.Status == obs.Used && space.Holds(o.Point) {
			key := layer{o.Class, math.Float64bits(o.Level)}
			if _, known := groupOf[key]; !known {
				groupOf[key], groups = len(groups), append(groups, nil)
			}
			groups[groupOf[key]] = append(groups[groupOf[key]], i)
		}
	}
	fields := make([]*conditional, len(groups))
	for k, group := range groups {
		fields[k] = newConditional(space, len(group), func(i int) grid.Point { return set.Items[group[i]].Point }, byClass[set.Items[group[0]].Class], threads)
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
