package experiment

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// estimateParameters has the analyses estimate some parameters. It refuses a job that has settings for any other,
// with a message that says whose the names are.
func (r *run) estimateParameters(names []string, whose string) error {
	for _, name := range slices.Sorted(maps.Keys(r.job.Parameters)) {
		isCommandOption := r.job.Model.Name == job.External && r.job.Parameters[name].Option != nil
		if !slices.Contains(names, name) && !isCommandOption {
			return r.job.Errorf("parameters."+name, "is not among %s (%s)", whose, listed(names))
		}
	}
	for _, name := range names {
		p := r.job.Parameter(name)
		minSpread := nan.Or(p.MinSpread, nan.Or(p.Spread, 0)/20)
		r.config.Parameters = append(r.config.Parameters, assim.Parameter{Name: name, MinSpread: minSpread})
	}
	return nil
}

func listed(names []string) string { return cmp.Or(strings.Join(names, ", "), "there are none") }

func (t *twin) parameters() []model.Parameter {
	if tunable, ok := t.model.(model.Tunable); ok {
		return tunable.Parameters()
	}
	return nil
}

// configureParameters has all parameters estimated if any has a spread. One without a spread then keeps its bits.
func (t *twin) configureParameters(r *run) error {
	var names []string
	hasSpread := false
	for _, p := range t.parameters() {
		settings := r.job.Parameter(p.Name)
		names = append(names, p.Name)
		hasSpread = hasSpread || settings.Spread > 0
		if settings.MinSpread > 0 && !(settings.Spread > 0) {
			return r.job.Errorf("parameters."+p.Name+".min_spread", "needs a spread to start from")
		}
	}
	err := r.estimateParameters(names, "the model's parameters")
	if !hasSpread {
		r.config.Parameters = nil
	}
	return err
}

func (t *twin) setParameters(r *run, cycle *assim.Cycle) {
	j := r.job
	if len(j.Parameters) == 0 {
		return
	}
	for _, p := range t.parameters() {
		cycle.TruthParameters = append(cycle.TruthParameters, nan.Or(j.Parameter(p.Name).Truth, p.Default))
	}
	cycle.Parameters = func(member int) []float64 { return t.parametersOf(r, member, 1) }
}

// parametersOf returns a member's parameters before any is estimated, with the options that it has at a cycle.
func (t *twin) parametersOf(r *run, member, cycle int) (values []float64) {
	j := r.job
	random := keyed.New(uint64(j.Seed), keyed.InitialParameter, 0, member)
	options := r.optionsOf(member, cycle)
	for _, p := range t.parameters() {
		settings := j.Parameter(p.Name)
		if option, is := options[p.Name]; is {
			settings.Value = option
		}
		values = append(values, nan.Or(settings.Value, p.Default)+nan.Or(settings.Spread, 0)*random.NormFloat64())
	}
	return values
}

// estimates returns the mean and the spread of parameter k.
func (a *outcome) estimates(k int) (mean, spread float64) {
	var values []float64
	for _, member := range a.Parameters {
		values = append(values, member[k]-a.Parameters[0][k])
	}
	var sum exact.Sum
	for _, v := range values {
		sum.Add(v)
	}
	mean = sum.Value() / float64(len(values))
	variance := stat.MomentAbout(2, values, mean, nil) * float64(len(values)) / float64(len(values)-1)
	return a.Parameters[0][k] + mean, math.Sqrt(variance)
}

func (t tables) addParameters(r *run, a *outcome) {
	for k, p := range r.config.Parameters {
		mean, spread := a.estimates(k)
		t.add(output.ParametersFile, a.cycle, a.time, output.Text(p.Name), numbers(mean, spread)...)
	}
}

func (a *outcome) printParameters(c *console.Console, parameters []assim.Parameter) {
	rows := [][]string{{"parameter", "last estimate", "spread"}}
	for k, p := range parameters {
		rows = append(rows, append([]string{p.Name}, rounded(a.estimates(k))...))
	}
	if len(rows) > 1 {
		c.Printf("")
		c.Table(rows)
	}
}
