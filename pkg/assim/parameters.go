package assim

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A Parameter is a number of the model that differs between members. It joins
// every column, and moves by the mean of its increments in those that have
// observations (Aksoy et al. 2006). It is not inflated with the state.
type Parameter struct {
	Name      string
	MinSpread float64 // to which a smaller spread is widened, so that the estimate can still move
}

func (a *analysis[T]) checkParameters() error {
	first, end := a.Members()
	if len(a.config.Parameters) == 0 {
		return nil
	}
	if len(a.Parameters) != end-first {
		return fmt.Errorf("parameters are given for %d members, but this rank has %d", len(a.Parameters), end-first)
	}
	for m, values := range a.Parameters {
		if len(values) != len(a.config.Parameters) || countNotFinite(values) > 0 {
			return fmt.Errorf("%s has the parameters %v, and needs %d finite ones", a.nameOf(first+m), values, len(a.config.Parameters))
		}
	}
	return nil
}

func (a *analysis[T]) gatherParameters() error {
	count := len(a.config.Parameters)
	if count == 0 {
		return nil
	}
	parts := slices.Clone(a.members)
	for r := range parts {
		parts[r] *= count
	}
	all, err := collective.AllGather(a.comm, parts, slices.Concat(a.Parameters...))
	a.parameters = slices.Collect(slices.Chunk(all, count))
	return err
}

// parameterSums returns, of some totals, how many columns have informed a parameter, and then each member's increments.
func (a *analysis[T]) parameterSums(t *totals, k int) []exact.Sum {
	size := 1 + a.config.Filter.Members
	return t.exact[1+k*size:][:size]
}

func (w *worker[T]) readParameters() {
	a := w.analysis
	for k := range a.config.Parameters {
		if row, sums := w.firstParameter()+k, a.parameterSums(&w.totals, k); w.evidence[row].weight > 0 {
			sums[0].Add(1)
			for m, prior := range a.parameters {
				sums[1+m].Add(w.joint.Row(m)[row] - prior[k])
			}
		}
	}
}

// finishParameters needs the sums of all increments on rank 0.
func (a *analysis[T]) finishParameters(result *Result) error {
	members, count := a.config.Filter.Members, len(a.config.Parameters)
	if count == 0 {
		return nil
	}
	values := slices.Concat(a.parameters...)
	if a.comm.Rank() == 0 {
		for i := range values {
			sums := a.parameterSums(&a.totals, i%count)
			values[i] += sums[1+i/count].Value() / max(sums[0].Value(), 1)
		}
		x, anomalies, stats := kernel.NewMatrix(members, count), kernel.NewMatrix(members, count), kernel.NewMatrix(2, count)
		kernel.Load(x, values, count)
		if a.config.Rotate {
			a.workers[0].filter.Apply(asColumn(x, 0), a.rotation)
		}
		kernel.Moments(stats.Row(0), stats.Row(1), anomalies, x)
		for k, p := range a.config.Parameters {
			spread := math.Sqrt(stats.Row(1)[k] / float64(members-1))
			for m := 0; m < members && 0 < spread && spread < p.MinSpread; m++ {
				x.Row(m)[k] += (p.MinSpread/spread - 1) * anomalies.Row(m)[k]
			}
		}
		kernel.Store(values, count, x)
	}
	err := collective.Broadcast(a.comm, 0, values)
	result.Parameters = slices.Collect(slices.Chunk(values, count))
	result.Digest.add(hash(values, -1))
	return err
}
