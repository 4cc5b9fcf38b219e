package job

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// This file has the keys that describe the analysis: its method, localization, inflation and quality control.

// off is the value of checks.bayesian that makes no check.
const off = "off"

func filterKeys(j *Job) []key {
	f, m := &j.Filter, &j.Minimization
	variational := j.methodHas(isVariational)
	rotates := j.mostMethodsHave(func(t filter.Traits) bool { return inflates(t) && !t.Probits })
	return []key{
		{name: "filter.method", value: word[filter.Method]{&f.Method, filter.Methods()},
			fallback: "letkf", flag: "filter", essential: true,
			doc: "The method of analysis."},
		{name: "filter.groups", value: integer{&f.Groups, 1, limit.Members}, fallback: "1", needs: j.methodHas(hasGroups),
			doc: "Number of sub-ensembles, each updated with a gain from the other members: 2 is the double EnKF, and the " +
				"ensemble size is leave-one-out. A method may have [its own default](filters.md#the-methods)."},
		{name: "filter.order", value: word[string]{&f.Order, []string{"input", "shuffled"}},
			fallback: "input", needs: j.methodHas(isSerial),
			doc: "Order in which a serial filter assimilates the observations."},
		{name: "filter.batch_size", value: integer{&f.BatchSize, 1, 10000}, fallback: "100", needs: j.methodHas(takesBatches),
			doc: "Largest number of observations that are assimilated as one batch."},
		{name: "filter.static_weight", value: number{&f.StaticWeight, fraction}, fallback: "0.5",
			needs: j.orSeparateEnsemble(j.methodHas(isHybrid)),
			doc: "Weight a of the static covariance B in the hybrid covariance (1 − a) P + a B, where P is the ensemble's. " +
				"Where P would come from a single member, it is 1."},
		{name: "filter.confidence", value: number{&f.Confidence, positive},
			needs: j.methodHas(func(t filter.Traits) bool { return t.FiniteSize }),
			doc: "A finite-size method's confidence in the ensemble's spread. A larger value inflates less. " +
				"The default is 1 for `enkf-n`; `ienks` finds its own inflation only if this is set."},
		{name: "filter.perturbed", value: boolean{&f.Perturbed}, fallback: "false", needs: variational,
			doc: "If true, each member gets its own variational analysis, " +
				"with perturbed observations and the ensemble covariance of the other members."},
		{name: "filter.blend", value: boolean{&f.Blend}, fallback: "false", needs: j.methodHas(interpolates),
			doc: "If true, the ensemble covariance is blended into the static covariance B, " +
				"with weights set by the ensemble size and the innovations."},
		{name: "filter.rotate", value: boolean{&f.Rotate}, fallback: "false", needs: rotates,
			doc: "If true, each group's anomalies get a random rotation after each analysis, which keeps mean and covariance."},
		{name: "filter.lag", value: integer{&f.Lag, 0, 1000}, fallback: "0", only: cycling, needs: j.takesLag(),
			doc: "Number of earlier analyses that the fixed-lag smoother updates in each cycle. " +
				"For a method that reruns the model it is the length of the window, in intervals, and 1 by default."},
		{name: "filter.iterations", value: integer{&f.Iterations, 1, 1000}, needs: j.methodHas(iterates),
			doc: "Number of analyses of each window, with a run of the model after each. " +
				"`ienks` makes at most 10 by default, and `esmda` 4."},
		{name: "minimization.tolerance", value: number{&m.Tolerance, chance}, fallback: "1e-06", needs: variational,
			doc: "Relative residual at which the minimization stops."},
		{name: "minimization.iterations", value: integer{&m.Iterations, 1, 1_000_000}, fallback: "500", needs: variational,
			doc: "Largest number of inner iterations in each outer loop."},
		{name: "minimization.outer_loops", value: integer{&m.OuterLoops, 1, 1000}, fallback: "30", needs: variational,
			doc: "Largest number of outer loops. 4D-Var, nonlinear observations and variational quality control need several."},
	}
}

func localizationKeys(j *Job) []key {
	l := &j.Localization
	local := j.orSeparateEnsemble(j.mostMethodsHave(localizes))
	interpolatesWeights := j.methodHas(scheme.InterpolatesWeights)
	return []key{
		{name: "localization.cutoff", value: unlimited{length(&l.Cutoff)}, required: all, flag: "cutoff", needs: local,
			excused: func() bool { return isGlobalByDefault(j.traits()) },
			doc: "Distance at which an observation's weight reaches zero: twice the Gaspari-Cohn half-width. " +
				"For " + joinWords(methodsWith(isGlobalByDefault), "and") + " the default is `none`."},
		{name: "localization.vertical_cutoff", value: verticalDistance(&l.VerticalCutoff), only: files, needs: local,
			doc: "Vertical distance at which an observation's weight reaches zero. The default is no vertical localization."},
		{name: "localization.taper", value: word[grid.Taper]{&l.Taper, grid.Tapers()},
			fallback: "gaspari-cohn", flag: "taper", needs: local,
			doc: "The function by which an observation's weight falls with distance."},
		{name: "localization.distance", value: word[grid.Distance]{&l.Distance, grid.Distances()},
			fallback: "arc", flag: "distance", needs: local,
			doc: "Whether localization measures distance along the great circle or along the chord."},
		{name: "localization.weight_spacing", value: length(&l.WeightSpacing), needs: interpolatesWeights,
			doc: "Distance between the points at which the filter's weights are computed, to be interpolated to the columns. " +
				"The default is to compute them at every column."},
		{name: "localization.vertical_weight_spacing", value: verticalDistance(&l.VerticalWeightSpacing),
			only: files, needs: interpolatesWeights,
			doc: "Vertical distance between the levels on which the filter's weights are computed, " +
				"in the kind of unit that `localization.vertical_cutoff` has. The default is to compute them on every level."},
		{name: "localization.max_observations", value: integer{&l.MaxObservations, 1, math.MaxInt32},
			needs: j.methodHas(scheme.TakesCap),
			doc: "Largest number of observations in one local analysis. Those with the largest localization weight are kept. " +
				"The default is no limit."},
	}
}

func inflationKeys(j *Job) []key {
	in := &j.Inflation
	analyses := j.mostMethodsHave(inflates)
	adaptive := condition{"adaptive inflation", func() bool { return in.Adaptive }}
	return []key{
		{name: "inflation.factor", value: number{&in.Factor, positive}, fallback: "1", essential: true, needs: analyses,
			doc: "Posterior inflation: the factor applied to the anomalies after each analysis, in every column."},
		{name: "inflation.prior_factor", value: number{&in.PriorFactor, positive}, fallback: "1", needs: analyses,
			doc: "Prior inflation: the factor applied to the anomalies before each analysis."},
		{name: "inflation.rtps", value: number{&in.RTPS, fromZero}, fallback: "0", needs: analyses,
			doc: "Weight of the relaxation to prior spread. A weight of 1 restores the prior spread."},
		{name: "inflation.rtpp", value: number{&in.RTPP, fraction}, fallback: "0", needs: analyses,
			doc: "Weight of the relaxation to prior perturbations."},
		{name: "inflation.adaptive", value: boolean{&in.Adaptive}, fallback: "false", needs: j.usesEnsemble(assimilates),
			doc: "If true, each state value has its own inflation factor, " +
				"which starts at `inflation.factor` and is estimated from nearby innovations."},
		{name: "inflation.adaptive_std", value: number{&in.AdaptiveStd, positive}, fallback: "0.1", needs: adaptive,
			doc: "Prior standard deviation of the squared adaptive factor. A larger value adapts faster and more noisily."},
		{name: "inflation.max_factor", value: number{&in.MaxFactor, fromOne}, fallback: "2", needs: adaptive,
			doc: "Upper bound of the adaptive inflation factor. The lower bound is 1."},
		{name: "inflation.file", value: paths{&in.File}, only: files, needs: adaptive,
			doc: "The `inflation.nc` of an earlier analysis, from which the adaptive factors start."},
		{name: "inflation.additive", value: number{&in.Additive, fromZero}, fallback: "0", needs: analyses,
			doc: "Size of the zero-mean noise added after each analysis, in standard deviations of the static covariance B."},
		{name: "inflation.model_noise", value: number{&in.ModelNoise, fromZero}, fallback: "0", needs: analyses,
			doc: "Size of the independent noise added to each forecast, in standard deviations of the static covariance B."},
		{name: "inflation.recentre", value: paths{&in.Recentre}, only: files, needs: analyses,
			doc: "A state on which the analysis is recentred. Its name may contain `{yyyy}`, `{mm}`, `{dd}` and `{hh}`."},
	}
}

func covarianceKeys(j *Job) []key {
	c := &j.Covariance
	sampled := func() bool { return c.Sample != nil || c.Climate }
	given := condition{"a variable's std or a sample", func() bool {
		return j.GivesCovariance() || sampled() && j.usesCovariance().holds()
	}}
	correlated := condition{given.name + ", unless white", func() bool {
		return given.holds() && c.Correlation != covariance.White
	}}
	separate := condition{"covariance.ensemble", j.hasSeparateEnsemble}
	return []key{
		{name: "covariance.sample", value: paths{&c.Sample}, needs: j.usesSample(),
			doc: "Files of states or errors, shaped like the members: a static ensemble, " +
				"or the sample from which the static covariance B is estimated."},
		{name: "covariance.ensemble", value: paths{&c.Ensemble}, only: files, needs: j.methodHas(takesSeparateEnsemble),
			doc: "Members that make the covariance a hybrid one, and are not analysed. " +
				"They may be on [a coarser grid](variational.md#an-ensemble-on-a-coarser-grid) than the state."},
		{name: "covariance.ensemble_grid", value: paths{&c.EnsembleGrid}, only: files, needs: separate,
			doc: "Files with the coordinates and masks that the files of `covariance.ensemble` lack."},
		{name: "covariance.ensemble_member_dim", value: text{&c.EnsembleMemberDim}, only: files, needs: separate,
			doc: "The dimension along which one file of `covariance.ensemble` holds several members."},
		{name: "covariance.climate", value: boolean{&c.Climate}, fallback: "false", only: twin, needs: j.usesSample(),
			doc: "If true, a free run of the model takes the place of `covariance.sample`."},
		{name: "covariance.scale", value: number{&c.Scale, positive}, fallback: "1", needs: j.methodHas(hasStaticOrSample),
			doc: "Factor applied to the variances of the static covariance B, or of a static ensemble, in the analysis."},
		{name: "covariance.correlation", value: word[covariance.Shape]{&c.Correlation, covariance.Shapes()},
			fallback: "gaussian", needs: given,
			doc: "Correlation function of the static covariance B."},
		{name: "covariance.length", value: length(&c.Length), required: all, excused: sampled, needs: correlated,
			doc: "Horizontal correlation length of the static covariance B. With a sample, the default is the best fit."},
		{name: "covariance.vertical_length", value: verticalDistance(&c.VerticalLength),
			needs: condition{"a variable's std", j.GivesCovariance},
			doc:   "Vertical correlation length of the static covariance B. By default the levels are uncorrelated."},
	}
}

func checkKeys(j *Job) []key {
	c := &j.Checks
	densities := []obs.Density{off, obs.FromVariance, obs.FromEnsemble}
	bayesian := condition{"the Bayesian or the variational check", func() bool { return c.Bayesian != off || c.Variational }}
	return []key{
		{name: "checks.background", value: number{&c.Background, fromZero}, fallback: "0", essential: true,
			doc: "An observation is rejected if its innovation exceeds this many standard deviations. 0 is no check."},
		{name: "checks.bayesian", value: word[obs.Density]{&c.Bayesian, densities}, fallback: off,
			doc: "Rejects an observation that is more likely a gross error than not. " +
				"The forecast's density is a Gaussian with the ensemble's `variance`, or comes from the whole `ensemble`."},
		{name: "checks.variational", value: boolean{&c.Variational}, fallback: "false", needs: j.methodHas(isVariational),
			doc: "If true, each observation is weighted by the probability that it is good, and rejected below one half."},
		{name: "checks.gross_probability", value: number{&c.GrossProbability, chance}, fallback: "0.03", needs: bayesian,
			doc: "Prior probability of a gross error, in the Bayesian and the variational check."},
		{name: "checks.gross_range", value: number{&c.GrossRange, positive}, fallback: "12", needs: bayesian,
			doc: "The Bayesian and the variational check take gross errors as uniform within ± this many standard deviations."},
		{name: "checks.buddy", value: number{&c.Buddy, fromZero}, fallback: "0",
			needs: j.mostMethodsHave(func(t filter.Traits) bool { return t.Ensemble || !isVariational(t) }),
			doc: "An observation is rejected if it is more than this many standard deviations " +
				"from what its neighbours predict. 0 is no check."},
	}
}
