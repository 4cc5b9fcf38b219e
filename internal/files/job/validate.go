package job

import (
	"math"
	"regexp"
	"slices"
	"strings"

	runner "github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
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
	for _, check := range []func() error{j.checkCommand, j.checkTimeUnits, j.checkObservationStep, j.checkAnalysis} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

var placeholder = regexp.MustCompile(`^\{([a-z_]+)\}$`)

// checkCommand makes sure that the command of an external model has known placeholders, and one for each option.
func (j *Job) checkCommand() error {
	builtIn := runner.Placeholders()
	known := slices.Concat(builtIn, j.OptionNames())
	for _, argument := range j.Model.Command {
		if name := placeholder.FindStringSubmatch(argument); name != nil && !slices.Contains(known, name[1]) {
			return j.Errorf("model.command", "%s is unknown; did you mean {%s}?", argument, fault.Nearest(name[1], known))
		}
	}
	if j.mode() != external {
		return nil
	}
	for _, name := range j.OptionNames() {
		takesOption := func(argument string) bool { return strings.Contains(argument, "{"+name+"}") }
		if !slices.ContainsFunc(j.Model.Command, takesOption) || slices.Contains(builtIn, name) {
			return j.Errorf("parameters."+name+".option",
				"model.command must take it as {%s}, which must be none of %s", name, strings.Join(builtIn, ", "))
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

// mostSlots limits the number of observations.step in an interval.
const mostSlots = 10000

func (j *Job) checkObservationStep() error {
	slots := j.Cycle.Interval.Value / j.Observations.Step.Value
	isWhole := math.Abs(slots-math.Round(slots)) < 1e-9*slots
	if j.Observations.Step.Text == "" || isWhole && slots <= mostSlots {
		return nil
	}
	return j.Errorf("observations.step",
		"must go into cycle.interval, %s, a whole number of times up to %d", j.Cycle.Interval.Text, mostSlots)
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
	case j.Filter.Method.IsStatic() && j.Checks.Bayesian == obs.FromEnsemble:
		return j.Errorf("checks.bayesian", "%s does not weigh by the ensemble; choose variance", j.Filter.Method)
	case isHybrid(j.traits()) && j.Filter.StaticWeight < 1 && l.Taper == grid.NoTaper && hasCutoff:
		return j.Errorf("localization.taper",
			"a sharp cutoff leaves the hybrid no valid covariance; choose gaspari-cohn, or the cutoff none")
	case j.Covariance.Climate && j.Covariance.Sample != nil:
		return j.Errorf("covariance.sample", "give this or covariance.climate, not both")
	case in.Adaptive && in.Factor > in.MaxFactor:
		return j.Errorf("inflation.factor", "is above inflation.max_factor, %g", in.MaxFactor)
	}
	return nil
}
