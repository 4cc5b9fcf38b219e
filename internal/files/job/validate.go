package job

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// validate refuses settings that are wrong only in combination with others.
func (j *Job) validate() error {
	for _, axis := range j.Grid.Periodic {
		if axis != "x" && axis != "y" {
			return j.Errorf("grid.periodic", "%q is unknown; choose x or y", axis)
		}
	}
	if periods := j.Grid.Period; periods != nil && (len(periods) != len(j.Grid.Periodic) || slices.Min(periods) <= 0) {
		return j.Errorf("grid.period", "needs a positive length for each axis in grid.periodic")
	}
	checks := []func() error{
		j.checkTimeUnits, j.checkTimeStep, j.checkObservationStep, j.checkWindow, j.checkAnalysis, j.checkBiases,
	}
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// checkTimeUnits makes sure that times are in steps if, and only if, the model counts steps.
func (j *Job) checkTimeUnits() error {
	inSteps := models.Named(j.Model.Name).InSteps
	for _, k := range j.keys() {
		q, _ := k.value.(quantity)
		if q.name != "time" || q.into.Text == "" {
			continue
		}
		if inSteps && (q.into.Unit != "steps" || q.into.Value != math.Round(q.into.Value)) {
			return j.Errorf(k.name, "%s counts whole steps, as in \"5steps\"", j.Model.Name)
		}
		if !inSteps && q.into.Unit == "steps" {
			return j.Errorf(k.name, "steps are for the Lorenz models; use s, min, h or d")
		}
	}
	return nil
}

func isWhole(ratio float64) bool { return math.Abs(ratio-math.Round(ratio)) < 1e-9*ratio }

// checkTimeStep makes sure that each forecast of an external model is a whole number of its steps.
func (j *Job) checkTimeStep() error {
	step := j.Model.TimeStep
	check := func(key string, length Quantity) error {
		steps := length.Value / step.Value
		if step.Text == "" || length.Text == "" || isWhole(steps) {
			return nil
		}
		return j.Errorf("model.time_step", "%s, %s, is %.10g steps of %s, but must be a whole number of steps",
			key, length.Text, steps, step.Text)
	}
	return cmp.Or(check("cycle.interval", j.Cycle.Interval), check("observations.step", j.Observations.Step))
}

// mostSlots limits the number of observations.step in an interval.
const mostSlots = 10000

func (j *Job) checkObservationStep() error {
	slots := j.Cycle.Interval.Value / j.Observations.Step.Value
	if j.Observations.Step.Text == "" || isWhole(slots) && slots <= mostSlots {
		return nil
	}
	return j.Errorf("observations.step",
		"must go into cycle.interval, %s, a whole number of times up to %d", j.Cycle.Interval.Text, mostSlots)
}

// checkWindow checks a job whose method reruns the model.
func (j *Job) checkWindow() error {
	switch method, traits := j.Filter.Method, j.traits(); {
	case traits.Adjoint && !models.Named(j.Model.Name).HasAdjoint:
		return j.Errorf("filter.method", "%s needs the model's tangent linear and adjoint, which only %s have; "+
			"the method %s takes observations at their own times without them",
			method, joinWords(models.WithAdjoint(), "and"), filter.Hybrid)
	case traits.Reruns && j.Filter.Lag == 0 && j.Slots() > 1:
		return j.Errorf("filter.lag", "must be at least 1, so that the window holds the observations of each observations.step")
	case iterates(traits):
		return j.checkIterations()
	}
	return nil
}

// checkIterations checks a job whose method analyses each window several times.
func (j *Job) checkIterations() error {
	const remedy = "; take inflation.%s, or add --set %s="
	method, in := j.Filter.Method, &j.Inflation
	refuse := func(key, reason, instead string) error {
		return j.Errorf(key, "%s %s"+remedy, method, reason, instead, key)
	}
	const goesOn = "starts its last step from the step before, so it cannot relax to the prior"
	switch {
	case j.Kind == Analyze:
		return j.Errorf("filter.method", "%s runs the model again after each analysis, so it needs the command run and "+
			"a [model]; one of its analyses alone is that of %s", method, filter.LETKF)
	case j.Model.Name == Coupled:
		return j.Errorf("filter.method", "%s runs the model again from earlier times, but a model that is coupled in memory "+
			"is told only how long to run, so its clock and its forcing would go on; couple it through files", method)
	case in.ModelNoise > 0:
		return refuse("inflation.model_noise", "fits the start of its window with a model that it takes as exact", "additive")
	case in.Recentre != nil:
		return j.Errorf("inflation.recentre", "%s ends with a run of the model, whose mean cannot be set", method)
	case in.Adaptive:
		return refuse("inflation.adaptive", "sees each observation several times, so its innovations tell no inflation", "factor")
	case in.RTPS > 0 && !j.traits().Relinearizes:
		return refuse("inflation.rtps", goesOn, "factor")
	case in.RTPP > 0 && !j.traits().Relinearizes:
		return refuse("inflation.rtpp", goesOn, "factor")
	}
	return nil
}

// checkOneMember refuses the settings that need an ensemble, for a method that can do without one.
func (j *Job) checkOneMember() error {
	for _, setting := range []struct {
		key   string
		isSet bool
	}{
		{"filter.static_weight", j.Filter.StaticWeight < 1},
		{"localization.cutoff", !math.IsInf(j.Localization.Cutoff.Value, 1)},
		{"inflation.factor", j.Inflation.Factor != 1},
		{"inflation.prior_factor", j.Inflation.PriorFactor != 1},
		{"inflation.rtps", j.Inflation.RTPS > 0},
		{"inflation.rtpp", j.Inflation.RTPP > 0},
		{"inflation.adaptive", j.Inflation.Adaptive},
		{"checks.bayesian", j.Checks.Bayesian == obs.FromEnsemble},
		{"checks.buddy", j.Checks.Buddy > 0},
	} {
		if setting.isSet {
			return j.Errorf(setting.key, "needs an ensemble, but there is one member; "+
				"raise ensemble.members, or add --set %s=", setting.key)
		}
	}
	return nil
}

func (j *Job) checkAnalysis() error {
	l, in := &j.Localization, &j.Inflation
	hasCutoff := !math.IsInf(l.Cutoff.Value, 1) || l.VerticalCutoff.Text != ""
	switch {
	case l.VerticalWeightSpacing.Text != "" && l.VerticalCutoff.Text == "":
		return j.Errorf("localization.vertical_weight_spacing",
			"needs localization.vertical_cutoff; without that, all levels of a column share their weights already")
	case l.VerticalWeightSpacing.Text != "" && l.VerticalWeightSpacing.verticalScale() != l.VerticalCutoff.verticalScale():
		return j.Errorf("localization.vertical_weight_spacing", "is %s, but must be in the kind of unit of vertical_cutoff, %s",
			l.VerticalWeightSpacing.Text, l.VerticalCutoff.Text)
	case !j.traits().Ensemble && j.Checks.Bayesian == obs.FromEnsemble:
		return j.Errorf("checks.bayesian", "%s does not weigh by the ensemble; choose variance", j.Filter.Method)
	case j.blendsEnsemble() && j.Filter.StaticWeight < 1 && l.Taper == grid.NoTaper && hasCutoff:
		return j.Errorf("localization.taper",
			"a sharp cutoff leaves the hybrid no valid covariance; choose gaspari-cohn, or the cutoff none")
	case j.Covariance.Climate && j.Covariance.Sample != nil:
		return j.Errorf("covariance.sample", "give this or covariance.climate, not both")
	case in.Adaptive && in.Factor > in.MaxFactor:
		return j.Errorf("inflation.factor", "is above inflation.max_factor, %g", in.MaxFactor)
	}
	return nil
}

// checkSampled checks a job whose method has a static ensemble.
func (j *Job) checkSampled(members int) error {
	key, sources := "ensemble.files", "covariance.sample"
	if j.mode() == twin {
		key, sources = "ensemble.members", "covariance.sample, or set covariance.climate"
	}
	switch {
	case members > 1:
		return j.Errorf(key, "gives %d members, but %s analyses one background; name the static ensemble with %s",
			members, j.Filter.Method, sources)
	case j.Covariance.Sample == nil && !j.Covariance.Climate:
		return j.Errorf("filter.method", "%s needs a static ensemble; name its files with %s", j.Filter.Method, sources)
	}
	return nil
}

func (j *Job) checkBiases() error {
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		switch t := j.Types[name]; {
		case j.mode() == twin && slices.ContainsFunc(t.Bias, func(p string) bool { return p != ConstantPredictor }):
			return j.Errorf("types."+name+".bias", "a built-in network has no columns; take %s", ConstantPredictor)
		case hasNameTwice(t.Bias):
			return j.Errorf("types."+name+".bias", "names a predictor twice, since a column's letter case does not count")
		case t.TrueBias != nil && len(t.TrueBias) != len(t.Bias):
			return j.Errorf("types."+name+".true_bias", "needs a coefficient for each of the %d predictors", len(t.Bias))
		}
	}
	return nil
}

func hasNameTwice(names []string) bool {
	for k, name := range names {
		if slices.ContainsFunc(names[:k], func(earlier string) bool { return strings.EqualFold(earlier, name) }) {
			return true
		}
	}
	return false
}
