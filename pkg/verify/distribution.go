package verify

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// sums are exact, so they do not depend on how the cases are shared.
type sums []exact.Sum

func (s sums) merge(other sums) {
	for i := range other {
		s[i].Merge(&other[i])
	}
}

// gather adds to the sums of rank 0 those of the others.
func (s sums) gather(c comm.Comm) error { return collective.MergeLists(c, s, (*exact.Sum).Merge) }

// values returns the sums, and their total.
func (s sums) values() (values []float64, total float64) {
	for i := range s {
		values = append(values, s[i].Value())
		total += values[i]
	}
	return values, total
}

// A Distribution gathers where the truth falls among the members, case by case.
type Distribution struct {
	sums   sums // the CRPS, and then the weight of each rank
	sorted []float64
}

// NewDistribution returns a Distribution with no cases, for an ensemble of some size.
func NewDistribution(members int) *Distribution { return &Distribution{sums: make(sums, members+2)} }

// Add adds a case with a weight, such as its area. A truth that equals some members is shared among their ranks.
func (d *Distribution) Add(weight, truth float64, members []float64) {
	d.sorted = append(d.sorted[:0], members...)
	slices.Sort(d.sorted)
	n := float64(len(members))
	below, equal := 0, 0
	score := 0.0
	for k, x := range d.sorted {
		// Over the sorted members, the mean of |x − y| less half that of |x − x′| is a sum of pinball losses.
		quantile := (float64(k) + 0.5) / n
		if x < truth {
			below++
			score += quantile * (truth - x)
		} else {
			score += (1 - quantile) * (x - truth)
		}
		if x == truth {
			equal++
		}
	}
	d.sums[0].Add(weight * 2 * score / n)
	for rank := below; rank <= below+equal; rank++ {
		d.sums[1+rank].Add(weight / float64(equal+1))
	}
}

// Merge adds the cases of another.
func (d *Distribution) Merge(other *Distribution) { d.sums.merge(other.sums) }

// Gather adds to the cases of rank 0 those of all others. Every rank calls it.
func (d *Distribution) Gather(c comm.Comm) error { return d.sums.gather(c) }

// Ranks returns the rank histogram: the share of the weight with 0, 1, … N members below the truth.
func (d *Distribution) Ranks() []float64 {
	shares, total := d.sums[1:].values()
	for rank := range shares {
		shares[rank] /= total
	}
	return shares
}

// CRPS returns the mean continuous ranked probability score of the members' own distribution.
func (d *Distribution) CRPS() float64 {
	_, total := d.sums[1:].values()
	return d.sums[0].Value() / total
}
