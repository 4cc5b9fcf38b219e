package experiment

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/report/doubt"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// sums are the statistics of some observations, over all ranks. They hold no pointers, so that they can be sent.
type sums struct {
	counts statusCounts

	// Of one type:
	innovations innovations
	departures  doubt.Sums
	first       int // the number of its first observation, from 0
	field       int // that its first observation names, or −1

	// Of all types together:
	used, usedOrRejected normalizedInnovations
}

// sumUp makes the statistics of an analysis, from the shares of some ranks, which all call it. This rank's share starts
// with observation first. The ranks add in turn, so the sums are those of one rank to the bit.
func (a *outcome) sumUp(sharers comm.Comm, first int, g *grid.Grid) error {
	all := make([]sums, len(a.types)+1)
	a.byType, a.overall = all[:len(a.types)], &all[len(a.types)]
	return collective.InTurn(sharers, all, func() {
		for i := range a.Fits {
			a.add(i, first+i, g)
		}
	})
}

// add adds observation i of the share, which has a number among all.
func (a *outcome) add(i, number int, g *grid.Grid) {
	o, fit, status := &a.set.Items[i], a.Fits[i], a.Statuses[i]
	s := &a.byType[a.typeOf(i)]
	if s.innovations.count == 0 {
		s.first = number
		s.field = g.FieldNamed(o.Variable)
	}
	s.counts[status]++
	s.innovations.add(o, status, fit, a.rounding)
	if !math.IsNaN(fit.Mean) {
		s.departures.Add(doubt.Departure{
			Number: number + 1, Value: o.Value, Error: o.Error, Forecast: fit.Mean, Spread: nan.Or(fit.Spread, 0),
			IsUsed: status == obs.Used, ChiSquareShare: fit.ChiSquare,
		})
	}
	a.overall.counts[status]++
	if status == obs.Used {
		a.overall.used.add(o, fit)
	}
	if status == obs.Used || isRejected(status) {
		a.overall.usedOrRejected.add(o, fit)
	}
}
