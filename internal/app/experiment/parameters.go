package experiment

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// estimate makes the analyses estimate some parameters, which are all that the job may have settings for.
func (r *run) estimate(names []string, whose string) error {
	for _, name := range slices.Sorted(maps.Keys(r.job.Parameters)) {
		if !slices.Contains(names, name) && (r.job.Model.Name != job.External || r.job.Parameters[name].Option == nil) {
			return r.job.Errorf("parameters."+name, "is not among %s (%s)", whose, cmp.Or(strings.Join(names, ", "), "there are none"))
		}
	}
	for _, name := range names {
		p := r.job.Parameter(name)
		r.config.Parameters = append(r.config.Parameters, assim.Parameter{Name: name, MinSpread: given(p.MinSpread, given(p.Spread, 0)/20)})
	}
	return nil
}

func given(setting, fallback float64) float64 {
	if math.IsNaN(setting) {
		return fallback
	}
	return setting
}

func (t *twin) parameters() []model.Parameter {
	if tunable, ok := t.model.(model.Tunable); ok {
		return tunable.Parameters()
	}
	return nil
}

// configureParameters estimates none unless one has a spread. Those without then keep their bits.
func (t *twin) configureParameters(r *run) error {
	var names []string
	spread := false
	for _, p := range t.parameters() {
		settings := r.job.Parameter(p.Name)
		if names, spread = append(names, p.Name), spread || settings.Spread > 0; settings.MinSpread > 0 && !(settings.Spread > 0) {
			return r.job.Errorf("parameters."+p.Name+".min_spread", "needs a spread to start from")
		}
	}
	err := r.estimate(names, "the model's parameters")
	if !spread {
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
		cycle.TruthParameters = append(cycle.TruthParameters, given(j.Parameter(p.Name).Truth, p.Default))
	}
	cycle.Parameters = func(member int) (values []float64) {
		random, options := keyed.New(uint64(j.Seed), keyed.InitialParameter, 0, member), r.optionsOf(member)
		for _, p := range t.parameters() {
			settings := j.Parameter(p.Name)
			if option, is := options[p.Name]; is {
				settings.Value = option
			}
			values = append(values, given(settings.Value, p.Default)+given(settings.Spread, 0)*random.NormFloat64())
		}
		return values
	}
}

// estimates returns the mean and the spread of parameter k.
func (a *analysed) estimates(k int) (mean, spread float64) {
	var values []float64
	for _, member := range a.Parameters {
		values = append(values, member[k]-a.Parameters[0][k])
	}
	var sum exact.Sum
	for _, v := range values {
		sum.Add(v)
	}
	mean = sum.Value() / float64(len(values))
	return a.Parameters[0][k] + mean, math.Sqrt(stat.MomentAbout(2, values, mean, nil) * float64(len(values)) / float64(len(values)-1))
}

func (l ledger) addParameters(r *run, a *analysed) {
	for k, p := range r.config.Parameters {
		mean, spread := a.estimates(k)
		l[output.ParametersFile].Row(strconv.Itoa(a.cycle), a.time, output.Text(p.Name), textfile.Number(mean), textfile.Number(spread))
	}
}

func (a *analysed) printParameters(c *console.Console, parameters []assim.Parameter) {
	rows := [][]string{{"parameter", "last estimate", "spread"}}
	for k, p := range parameters {
		rows = append(rows, append([]string{p.Name}, rounded(a.estimates(k))...))
	}
	if len(rows) > 1 {
		c.Printf("")
		c.Table(rows)
	}
}
