package perturb

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A parameter is a variable that holds one number, and its value in each member.
type parameter struct {
	name   string
	values []float64
}

// drawParameters draws the values of each --parameter. If there are several members, they have the given mean.
func (o *Options) drawParameters() (all []parameter, err error) {
	for k, text := range o.Parameters {
		name, both, _ := strings.Cut(text, "=")
		first, second, _ := strings.Cut(both, ",")
		mean, std := output.Number(strings.TrimSpace(first)), output.Number(strings.TrimSpace(second))
		isRepeated := slices.ContainsFunc(all, func(p parameter) bool { return p.name == name })
		if name == "" || isRepeated || !(std >= 0 && math.Abs(mean)+std < math.Inf(1)) {
			return nil, fault.Input("--parameter %s: expected NAME=MEAN,STD, once for each parameter", text)
		}
		values := make([]float64, o.Members)
		for m := range values {
			values[m] = std * keyed.New(uint64(o.Seed), keyed.InitialParameter, k, m).NormFloat64()
		}
		if o.Members > 1 {
			floats.AddConst(-stat.Mean(values, nil), values)
		}
		floats.AddConst(mean, values)
		all = append(all, parameter{name, values})
	}
	return all, nil
}

// writeParameters gives a member's file its value of each parameter, in a new variable if it has none.
func writeParameters(file *ensemble.Files, member int, parameters []parameter) error {
	for _, p := range parameters {
		if err := file.SupplyParameter(0, p.name, p.values[member]); err != nil {
			return fault.Input("--parameter %s: %w", p.name, err)
		}
		if err := file.WriteParameters(0, []string{p.name}, p.values[member:][:1]); err != nil {
			return err
		}
	}
	return nil
}
