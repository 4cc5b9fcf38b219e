package job

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A condition says which jobs have a use for a key. Its name appears in errors and in the manual.
type condition struct {
	name  string
	holds func() bool
}

// A trait is a property that some methods declare.
type trait func(filter.Traits) bool

func localizes(t filter.Traits) bool      { return t.Localizes }
func hasGroups(t filter.Traits) bool      { return t.Groups > 0 }
func takesBatches(t filter.Traits) bool   { return t.Batches }
func hasStatic(t filter.Traits) bool      { return t.Static }
func isHybrid(t filter.Traits) bool       { return t.Static && t.Ensemble }
func isSerial(t filter.Traits) bool       { return t.Scheme == filter.SerialScheme }
func interpolates(t filter.Traits) bool   { return t.Scheme == filter.InterpolationScheme }
func isVariational(t filter.Traits) bool  { return t.Scheme == filter.VariationalScheme }
func takesOneMember(t filter.Traits) bool { return t.FewestMembers == 1 && assimilates(t) }

func iterates(t filter.Traits) bool { return t.Iterations > 0 }

func assimilates(t filter.Traits) bool { return !t.Passive }

// inflates is true of a method that updates the members' anomalies.
func inflates(t filter.Traits) bool { return assimilates(t) && !t.Sampled }

// isGlobalByDefault is true of a method that takes a cutoff, but is mostly used without.
func isGlobalByDefault(t filter.Traits) bool { return t.Reruns || t.FiniteSize }

// estimates is true of a method that may estimate parameters. The adjoint of a model gives no gradient by them.
func estimates(t filter.Traits) bool { return !t.Adjoint }

// schemeOrder is the order in which messages and the manual list the methods.
var schemeOrder = []filter.Scheme{
	filter.LocalScheme, filter.GlobalScheme, filter.SerialScheme, filter.InterpolationScheme, filter.VariationalScheme,
}

// methodsWith names the methods that have a trait, by scheme and then alphabetically.
func methodsWith(has trait) (names []string) {
	methods := filter.Methods()
	slices.SortStableFunc(methods, func(a, b filter.Method) int {
		return cmp.Compare(slices.Index(schemeOrder, a.Traits().Scheme), slices.Index(schemeOrder, b.Traits().Scheme))
	})
	for _, method := range methods {
		if has(method.Traits()) {
			names = append(names, string(method))
		}
	}
	return names
}

// joinWords returns a list as "a, b and c", with the given conjunction.
func joinWords(words []string, conjunction string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " " + conjunction + " " + words[last]
}

func (j *Job) traits() filter.Traits { return j.Filter.Method.Traits() }

func (j *Job) hasTruthFile() bool { return j.Truth.File != nil }

// Simulates reports whether the observations are drawn from a truth.
func (j *Job) Simulates() bool { return j.mode() == twin || j.Observations.Simulate }

// methodHas holds for a job whose method has the trait. Its name lists those methods.
func (j *Job) methodHas(has trait) condition {
	return condition{joinWords(methodsWith(has), "or"), func() bool { return has(j.traits()) }}
}

// mostMethodsHave is methodHas for a common trait. Its name lists the exceptions.
func (j *Job) mostMethodsHave(has trait) condition {
	exceptions := methodsWith(func(t filter.Traits) bool { return !has(t) })
	return condition{"any filter but " + joinWords(exceptions, "and"), func() bool { return has(j.traits()) }}
}

// usesEnsemble holds where an ensemble filter updates the members, as smoothing and parameter estimation require.
// The method must have any further traits too.
func (j *Job) usesEnsemble(further ...trait) condition {
	lacksAny := func(t filter.Traits) bool {
		return !t.Ensemble || slices.ContainsFunc(further, func(has trait) bool { return !has(t) })
	}
	hybrids := methodsWith(func(t filter.Traits) bool { return isHybrid(t) && !lacksAny(t) })
	exceptions := append(methodsWith(lacksAny), "the perturbed "+joinWords(hybrids, "or"))
	return condition{"any filter but " + joinWords(exceptions, "and"), func() bool {
		t := j.traits()
		return !lacksAny(t) && (!isVariational(t) || !j.Filter.Perturbed)
	}}
}

// takesLag holds where earlier analyses are smoothed, by the ensemble or by running the model again.
func (j *Job) takesLag() condition {
	exceptions := methodsWith(func(t filter.Traits) bool { return !t.Ensemble && !t.Reruns })
	hybrids := methodsWith(func(t filter.Traits) bool { return isHybrid(t) && !t.Reruns })
	name := "any filter but " + joinWords(append(exceptions, "the perturbed "+joinWords(hybrids, "or")), "and")
	return condition{name, func() bool { return j.traits().Reruns || j.usesEnsemble().holds() }}
}

// takesSeparateEnsemble is true of a method that minimizes at one time, and has no ensemble covariance of its own.
func takesSeparateEnsemble(t filter.Traits) bool { return isVariational(t) && !t.Ensemble && !t.Reruns }

func (j *Job) hasSeparateEnsemble() bool { return j.Covariance.Ensemble != nil }

// blendsEnsemble reports whether the covariance is a hybrid one, from the job's own members or from separate ones.
func (j *Job) blendsEnsemble() bool { return isHybrid(j.traits()) || j.hasSeparateEnsemble() }

// orSeparateEnsemble extends a condition to the jobs that have a separate ensemble.
func (j *Job) orSeparateEnsemble(c condition) condition {
	return condition{c.name + ", or with covariance.ensemble", func() bool { return c.holds() || j.hasSeparateEnsemble() }}
}

// usesCovariance holds where the static covariance enters the analysis, or noise is drawn from it.
func (j *Job) usesCovariance() condition {
	users := append(methodsWith(hasStatic), "noise")
	return condition{joinWords(users, "or"), func() bool { return j.traits().Static || j.UsesNoise() }}
}

// usesSample holds where the static covariance is used, or a static ensemble.
func (j *Job) usesSample() condition {
	users := append(methodsWith(hasStaticOrSample), "noise")
	return condition{joinWords(users, "or"), func() bool { return j.traits().Sampled || j.usesCovariance().holds() }}
}

func hasStaticOrSample(t filter.Traits) bool { return t.Static || t.Sampled }

func (j *Job) estimatesBias() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(j.Types)), func(t *Type) bool { return len(t.Bias) > 0 })
}
