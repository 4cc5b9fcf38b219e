package augment

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Parameter is a number of the model that differs between members. It joins
// every column, and moves by the mean of its increments in those that have
// observations (Aksoy et al. 2006). It is not inflated with the state.
type Parameter struct {
	Name      string
	MinSpread float64 // to which a smaller spread is widened, so that the estimate can still move
}

// Parameters are the prior values of some parameters in all members.
type Parameters struct {
	list   []Parameter
	priors [][]float64 // by member; nil if the list is empty
}

func (p *Parameters) count() int { return len(p.list) }

// GatherParameters gives every rank the values of all members, given those of its own. Every rank calls it.
func GatherParameters(c comm.Comm, list []Parameter, members decomp.Partition, own [][]float64) (*Parameters, error) {
	p := &Parameters{list: list}
	if len(list) == 0 {
		return p, nil
	}
	parts := slices.Clone(members)
	for r := range parts {
		parts[r] *= len(list)
	}
	all, err := collective.AllGather(c, parts, slices.Concat(own...))
	p.priors = slices.Collect(slices.Chunk(all, len(list)))
	return p, err
}

// Increments are the sums of the parameters' increments over some columns. They are exact, so their order is free.
type Increments struct {
	members int
	sums    []exact.Sum // of each parameter: the number of columns, and then the sum of each member
}

// NewIncrements returns sums of zero.
func (p *Parameters) NewIncrements() *Increments {
	return &Increments{members: len(p.priors), sums: make([]exact.Sum, (1+len(p.priors))*p.count())}
}

func (i *Increments) of(parameter int) []exact.Sum {
	return i.sums[parameter*(1+i.members):][:1+i.members]
}

// add takes the analysis of a parameter from a row of a local domain.
func (i *Increments) add(parameter int, p *Parameters, domain filter.Column, row int) {
	sums := i.of(parameter)
	sums[0].Add(1)
	for m, prior := range p.priors {
		sums[1+m].Add(domain.Member(m)[row] - prior[parameter])
	}
}

// Merge adds the sums of another thread or pass.
func (i *Increments) Merge(other *Increments) {
	for k := range other.sums {
		i.sums[k].Merge(&other.sums[k])
	}
}

// Analysed returns each member's analysed parameters, or nil if there are none. It takes this rank's
// increments, and a function that rotates the anomalies like those of the state. Only a final analysis is widened
// to the MinSpread. Every rank calls it.
func (p *Parameters) Analysed(c comm.Comm, increments *Increments, rotate func(kernel.Matrix), isFinal bool,
) ([][]float64, error) {
	if p.count() == 0 {
		return nil, nil
	}
	if err := collective.MergeLists(c, increments.sums, (*exact.Sum).Merge); err != nil {
		return nil, err
	}
	values := slices.Concat(p.priors...)
	if c.Rank() == 0 {
		x := kernel.NewMatrix(len(p.priors), p.count())
		for m, prior := range p.priors {
			for k, value := range prior {
				sums := increments.of(k)
				x.Row(m)[k] = value + sums[1+m].Value()/max(sums[0].Value(), 1)
			}
		}
		rotate(x)
		if isFinal {
			p.widen(x)
		}
		kernel.Store(values, p.count(), x)
	}
	return slices.Collect(slices.Chunk(values, p.count())), collective.Broadcast(c, 0, values)
}

// widen gives each parameter at least its MinSpread.
func (p *Parameters) widen(x kernel.Matrix) {
	var stats kernel.Stats
	stats.Compute(x)
	for k, parameter := range p.list {
		spread := math.Sqrt(stats.Squares()[k] / float64(x.Rows-1))
		if !(0 < spread && spread < parameter.MinSpread) {
			continue
		}
		for m := range x.Rows {
			x.Row(m)[k] += (parameter.MinSpread/spread - 1) * stats.Anomalies.Row(m)[k]
		}
	}
}
