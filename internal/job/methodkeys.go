package job

import (
	"github.com/enkf-mpi/enkf-mpi/internal/units"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// off is the word for no Bayesian check.
const off = "off"

func (j *Job) isLocal() condition {
	return condition{"any filter but etkf", func() bool { return j.Filter.Method != filter.ETKF }}
}

func (j *Job) usesEnsemble() condition {
	return condition{"any filter but oi", func() bool { return j.Filter.Method != filter.OI }}
}

func (j *Job) usesCovariance() condition { return condition{"oi or noise", j.UsesCovariance} }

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
		{name: "filter.groups", value: integer{&f.Groups, 1, MaxMembers}, fallback: "1",
			needs: condition{"enkf or batch", func() bool { return f.Method.HasGroups() }},
			doc:   "Each group takes its gain from the members outside it. 2 is the pair, and the default of `batch`. The number of members is leave-one-out."},
		{name: "filter.order", value: word[string]{&f.Order, []string{"input", "shuffled"}}, fallback: "input",
			needs: condition{"ensrf, eakf or batch", func() bool { return f.Method.IsSequential() }},
			doc:   "The order in which the observations are taken."},
		{name: "filter.batch_size", value: integer{&f.BatchSize, 1, 10000}, fallback: "100",
			needs: condition{"batch", func() bool { return f.Method == filter.Batch }},
			doc:   "The most observations in a batch."},
		{name: "filter.rotate", value: boolean{&f.Rotate}, fallback: "false",
			doc: "Rotate each group's anomalies at random after each analysis. Their mean and covariance stay."},
		{name: "filter.lag", value: integer{&f.Lag, 0, 1000}, fallback: "0", only: cycling, needs: j.usesEnsemble(),
			doc: "How many earlier analyses each one smooths."},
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
	given := condition{"a variable's std", j.GivesCovariance}
	return []key{
		{name: "covariance.correlation", value: word[covariance.Shape]{&c.Correlation, covariance.Shapes()}, fallback: "gaussian", needs: given,
			doc: "The shape of the modelled covariance."},
		{name: "covariance.length", value: quantity{&c.Length, units.Length, "length"}, required: all,
			needs: condition{"a variable's std, unless white", func() bool { return given.holds() && c.Correlation != covariance.White }},
			doc:   "Its horizontal length."},
		{name: "covariance.vertical_length", value: quantity{&c.VerticalLength, units.Vertical, "vertical distance"}, needs: given,
			doc: "Its length between levels. By default they are independent."},
	}
}

func (j *Job) checkKeys() []key {
	c := &j.Checks
	bayesian := condition{"the Bayesian check", func() bool { return c.Bayesian != off }}
	return []key{
		{name: "checks.background", value: number{&c.Background, fromZero}, fallback: "0",
			doc: "Rejects an innovation of more than this many standard deviations. 0 is no check."},
		{name: "checks.bayesian", value: word[obs.Density]{&c.Bayesian, []obs.Density{off, obs.FromVariance, obs.FromEnsemble}}, fallback: off,
			doc: "Rejects what is more likely a gross error than not, by the ensemble's variance or by its members."},
		{name: "checks.gross_probability", value: number{&c.GrossProbability, chance}, fallback: "0.03", needs: bayesian,
			doc: "The share of gross errors that it expects."},
		{name: "checks.gross_range", value: number{&c.GrossRange, positive}, fallback: "12", needs: bayesian,
			doc: "It takes them as uniform within ± this many standard deviations."},
		{name: "checks.buddy", value: number{&c.Buddy, fromZero}, fallback: "0",
			doc: "Rejects what is more than this many standard deviations from what its neighbours predict. 0 is no check."},
	}
}
