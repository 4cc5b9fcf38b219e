package job

import (
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// off is the word for no Bayesian check.
const off = "off"

func (j *Job) isLocal() condition {
	return condition{"any filter but etkf and 3dvar", func() bool { return j.Filter.Method != filter.ETKF && j.Filter.Method != filter.ThreeDVar }}
}

func (j *Job) usesEnsemble() condition {
	f := &j.Filter
	return condition{"any filter but oi, 3dvar and the perturbed hybrid", func() bool { return !f.Method.IsStatic() && (f.Method != filter.Hybrid || !f.Perturbed) }}
}

func (j *Job) usesCovariance() condition {
	return condition{"oi, 3dvar, hybrid or noise", func() bool { return j.UsesStatic() || j.UsesNoise() || j.Filter.Method == filter.Hybrid }}
}

func (j *Job) isVariational() condition {
	return condition{"3dvar or hybrid", func() bool { return j.Filter.Method.IsVariational() }}
}

func (j *Job) truthKeys() []key {
	t := &j.Truth
	return []key{
		{name: "truth.perturbed", value: boolean{&t.Perturbed}, fallback: "false", only: twin,
			doc: "Whether the truth, like each member, is drawn about the model's start. Otherwise it is that start, and the first guess is drawn."},
		{name: "truth.noise", value: number{&t.Noise, fromZero}, fallback: "0", only: twin,
			doc: "Like `inflation.model_noise`, for the truth."},
		{name: "truth.gross_errors", value: number{&t.GrossErrors, fraction}, fallback: "0", only: twin,
			doc: "The share of the observations that get a gross error in place of their usual one."},
		{name: "truth.gross_range", value: number{&t.GrossRange, positive}, fallback: "12", only: twin,
			needs: condition{"gross errors", func() bool { return t.GrossErrors > 0 }},
			doc:   "They are uniform within ± this many standard deviations."},
	}
}

func (j *Job) filterKeys() []key {
	f := &j.Filter
	return []key{
		{name: "filter.method", value: word[filter.Method]{&f.Method, filter.Methods()}, fallback: "letkf", flag: "filter",
			doc: "The filter."},
		{name: "filter.groups", value: integer{&f.Groups, 1, limit.Members}, fallback: "1",
			needs: condition{"enkf or batch", func() bool { return f.Method.HasGroups() }},
			doc:   "Each group takes its gain from the members outside it. 2 is the pair, and the default of `batch`. The number of members is leave-one-out."},
		{name: "filter.order", value: word[string]{&f.Order, []string{"input", "shuffled"}}, fallback: "input",
			needs: condition{"ensrf, eakf or batch", func() bool { return f.Method.IsSequential() }},
			doc:   "The order in which the observations are taken."},
		{name: "filter.batch_size", value: integer{&f.BatchSize, 1, 10000}, fallback: "100",
			needs: condition{"batch", func() bool { return f.Method == filter.Batch }},
			doc:   "The most observations in a batch."},
		{name: "filter.static_weight", value: number{&f.StaticWeight, fraction}, fallback: "0.5",
			needs: condition{"hybrid", func() bool { return f.Method == filter.Hybrid }},
			doc:   "The a of B = (1 − a) P + a B_static."},
		{name: "filter.perturbed", value: boolean{&f.Perturbed}, fallback: "false", needs: j.isVariational(),
			doc: "Give each member its own analysis, of perturbed observations and with the P of the other members."},
		{name: "filter.blend", value: boolean{&f.Blend}, fallback: "false",
			needs: condition{"oi", func() bool { return f.Method == filter.OI }},
			doc:   "Blend the ensemble's covariance into the modelled one, as far as the members and the innovations allow."},
		{name: "filter.rotate", value: boolean{&f.Rotate}, fallback: "false",
			doc: "Rotate each group's anomalies at random after each analysis. Their mean and covariance stay."},
		{name: "filter.lag", value: integer{&f.Lag, 0, 1000}, fallback: "0", only: cycling, needs: j.usesEnsemble(),
			doc: "How many earlier analyses each one smooths."},
		{name: "minimization.tolerance", value: number{&j.Minimization.Tolerance, chance}, fallback: "1e-06", needs: j.isVariational(),
			doc: "The relative residual at which it stops."},
		{name: "minimization.iterations", value: integer{&j.Minimization.Iterations, 1, 1_000_000}, fallback: "500", needs: j.isVariational(),
			doc: "The most iterations in each outer loop."},
		{name: "minimization.outer_loops", value: integer{&j.Minimization.OuterLoops, 1, 1000}, fallback: "30", needs: j.isVariational(),
			doc: "The most outer loops. Only nonlinear observations and the variational check take more than one."},
	}
}

func (j *Job) inflationKeys() []key {
	in := &j.Inflation
	adaptive := condition{"adaptive inflation", func() bool { return in.Adaptive }}
	return []key{
		{name: "inflation.factor", value: number{&in.Factor, positive}, fallback: "1",
			doc: "Multiplies the anomalies after each analysis, in every column."},
		{name: "inflation.prior_factor", value: number{&in.PriorFactor, positive}, fallback: "1",
			doc: "Multiplies them before it."},
		{name: "inflation.rtps", value: number{&in.RTPS, fromZero}, fallback: "0",
			doc: "The weight of the relaxation to prior spread. 1 restores it."},
		{name: "inflation.rtpp", value: number{&in.RTPP, fraction}, fallback: "0",
			doc: "The weight of the relaxation to prior perturbations."},
		{name: "inflation.adaptive", value: boolean{&in.Adaptive}, fallback: "false", needs: j.usesEnsemble(),
			doc: "Give each value its own factor, which starts from `inflation.factor` and follows the innovations nearby."},
		{name: "inflation.adaptive_std", value: number{&in.AdaptiveStd, positive}, fallback: "0.1", needs: adaptive,
			doc: "The uncertainty of the factor's square. More makes it move faster, and more noisily."},
		{name: "inflation.max_factor", value: number{&in.MaxFactor, fromOne}, fallback: "2", needs: adaptive,
			doc: "The factor stays between 1 and this."},
		{name: "inflation.file", value: paths{&in.File}, only: files, needs: adaptive,
			doc: "The `inflation.nc` of an earlier analysis, with the factors to start from."},
		{name: "inflation.additive", value: number{&in.Additive, fromZero}, fallback: "0",
			doc: "Adds noise of zero mean after each analysis, with this many times the standard deviations of the modelled covariance."},
		{name: "inflation.model_noise", value: number{&in.ModelNoise, fromZero}, fallback: "0",
			doc: "Likewise adds noise to each forecast, independently."},
		{name: "inflation.recentre", value: paths{&in.Recentre}, only: files,
			doc: "A state that replaces the mean of the analysis. Its name may have a date, like an observation file's."},
	}
}

func (j *Job) covarianceKeys() []key {
	c := &j.Covariance
	sampled := func() bool { return c.Sample != nil || c.Climate }
	given := condition{"a variable's std or a sample", func() bool { return j.GivesCovariance() || sampled() }}
	return []key{
		{name: "covariance.sample", value: paths{&c.Sample}, needs: j.usesCovariance(),
			doc: "States or errors, like the members, from which the modelled covariance is estimated."},
		{name: "covariance.climate", value: boolean{&c.Climate}, fallback: "false", only: twin, needs: j.usesCovariance(),
			doc: "Take a free run of the model for that sample."},
		{name: "covariance.scale", value: number{&c.Scale, positive}, fallback: "1",
			needs: condition{"oi, 3dvar or hybrid", func() bool { return j.UsesStatic() || j.Filter.Method == filter.Hybrid }},
			doc:   "Multiplies its variances in the analysis."},
		{name: "covariance.correlation", value: word[covariance.Shape]{&c.Correlation, covariance.Shapes()}, fallback: "gaussian", needs: given,
			doc: "Its shape."},
		{name: "covariance.length", value: quantity{&c.Length, units.Length, "length"}, required: all, excused: sampled,
			needs: condition{"a variable's std or a sample, unless white", func() bool { return given.holds() && c.Correlation != covariance.White }},
			doc:   "Its horizontal length. With a sample the default is the one that fits best."},
		{name: "covariance.vertical_length", value: quantity{&c.VerticalLength, units.Vertical, "vertical distance"}, needs: condition{"a variable's std", j.GivesCovariance},
			doc: "Its length between levels. By default they are independent."},
	}
}

func (j *Job) checkKeys() []key {
	c := &j.Checks
	bayesian := condition{"the Bayesian or the variational check", func() bool { return c.Bayesian != off || c.Variational }}
	return []key{
		{name: "checks.background", value: number{&c.Background, fromZero}, fallback: "0",
			doc: "Rejects an innovation of more than this many standard deviations. 0 is no check."},
		{name: "checks.bayesian", value: word[obs.Density]{&c.Bayesian, []obs.Density{off, obs.FromVariance, obs.FromEnsemble}}, fallback: off,
			doc: "Rejects what is more likely a gross error than not, by the ensemble's variance or by its members."},
		{name: "checks.variational", value: boolean{&c.Variational}, fallback: "false", needs: j.isVariational(),
			doc: "Weighs each observation by the probability that it is good, given all others, and rejects it below a half."},
		{name: "checks.gross_probability", value: number{&c.GrossProbability, chance}, fallback: "0.03", needs: bayesian,
			doc: "The share of gross errors that it expects."},
		{name: "checks.gross_range", value: number{&c.GrossRange, positive}, fallback: "12", needs: bayesian,
			doc: "It takes them as uniform within ± this many standard deviations."},
		{name: "checks.buddy", value: number{&c.Buddy, fromZero}, fallback: "0",
			needs: condition{"any filter but 3dvar", func() bool { return j.Filter.Method != filter.ThreeDVar }},
			doc:   "Rejects what is more than this many standard deviations from what its neighbours predict. 0 is no check."},
	}
}
