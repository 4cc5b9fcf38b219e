package preprocess

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// integralName returns the name under which H knows the vertical integral that a type measures.
func integralName(typeName string) string { return "the weighting of " + typeName }

// integrals lists the vertical integrals that the job's types measure.
func integrals(j *job.Job, g *grid.Grid) (all []forward.Integral) {
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		if t := j.Types[name]; t.Weighting != nil {
			all = append(all, forward.Integral{Name: integralName(name), Field: g.FieldNamed(t.Variable), Weights: t.Weighting})
		}
	}
	return all
}

// checkWeighting checks that of a type whose variable is in the state, if it has one.
func checkWeighting(j *job.Job, name string, g *grid.Grid) error {
	t, key := j.Types[name], "types."+name+".weighting"
	if t.Weighting == nil {
		return nil
	}
	if t.Variable == "" {
		return j.Errorf(key, "needs types.%s.variable, whose levels it weighs", name)
	}
	switch f := &g.Fields()[g.FieldNamed(t.Variable)]; {
	case f.Levels == nil:
		return j.Errorf(key, "%s has no levels", f.Name)
	case len(t.Weighting) != f.Depth():
		return j.Errorf(key, "has %d weights, but %s has %d levels", len(t.Weighting), f.Name, f.Depth())
	case floats.Norm(t.Weighting, 1) == 0:
		return j.Errorf(key, "gives no level any weight")
	case f.Vector != nil:
		return j.Errorf(key, "%s is a component of a vector that follows the grid, and cannot be summed alone", f.Name)
	}
	return nil
}

// observeIntegral makes a rule for a field one for its type's weighted sum. The observations need no level, but one
// localizes them. By default that is the level of the largest weight.
func (u *rule) observeIntegral(typeName string) {
	weights, levels := u.settings.Weighting, u.target.Levels
	if math.IsNaN(u.settings.Level) {
		peak := slices.IndexFunc(weights, func(w float64) bool { return math.Abs(w) == floats.Norm(weights, math.Inf(1)) })
		u.settings.Level = levels.Values[peak]
		if levels.ByPoint != nil {
			u.settings.Level = meanLevel(&u.target, peak)
		}
	}
	u.variable, u.isLinear = integralName(typeName), false
}
