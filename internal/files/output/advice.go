package output

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// ConvergenceAdvice is the advice for a minimization that does not converge.
const ConvergenceAdvice = "Raise minimization.iterations or minimization.outer_loops, " +
	"or look for observations whose error_std is far too small."

// DivergenceAdvice returns the advice for a job whose filter diverges.
func DivergenceAdvice(j *job.Job) string {
	traits := j.Filter.Method.Traits()
	checks := qualityControlAdvice(j)
	if j.UsesOnlyStatic() {
		return fmt.Sprintf("Raise covariance.scale. %s, and see that their error_std is not too small.", checks)
	}
	inflation := "--set inflation.adaptive=true, a larger inflation.factor"
	switch {
	case traits.Static:
		inflation = "a larger inflation.factor, covariance.scale or filter.static_weight"
	case traits.Iterations > 0:
		inflation = "a larger inflation.factor, more filter.iterations"
	case j.Inflation.Adaptive:
		inflation = "a larger inflation.factor for the adaptive one to start from, " +
			"a larger inflation.adaptive_std or inflation.max_factor"
	}
	cutoff := "a shorter localization.cutoff"
	if !traits.Localizes {
		cutoff = "a filter with a cutoff"
	}
	return fmt.Sprintf("Try %s, %s or more members. %s, "+
		"and see that their units are the model's and their error_std is not too small.", inflation, cutoff, checks)
}

func qualityControlAdvice(j *job.Job) string {
	switch {
	case j.Checks.Variational || j.Checks.Background+j.Checks.Buddy > 0 || j.Checks.Bayesian != "off":
		return "See that the checks do not reject good observations"
	case j.Filter.Method.Traits().Scheme == filter.VariationalScheme:
		return "If the observations may have gross errors, try --set checks.variational=true"
	}
	return "If the observations may have gross errors, try --set checks.buddy=4"
}
