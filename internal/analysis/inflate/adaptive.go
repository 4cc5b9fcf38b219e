package inflate

import (
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Statistics are what the innovations of some observations say of the spread.
type Statistics struct {
	Weight      float64 // the sum of their tapers
	Innovations float64 // of those times their squared innovations, in units of their errors
	Spreads     float64 // of those times the ensemble's variances, in the same units
}

// Innovations are the Statistics of each observation alone. The zero value serves an analysis that does not adapt.
type Innovations struct {
	order  localize.Order
	each   []Statistics
	global map[localize.Kind]Statistics
}

// ShareInnovations tells each rank those of the observations in its view. An analysis
// without cutoffs passes the selections of its global finder. Every rank calls it.
func ShareInnovations(c comm.Comm, s *obsspace.Screened, order localize.Order, global map[localize.Kind]localize.Selection,
) (Innovations, error) {
	first, _ := s.Range()
	own := make([]Statistics, len(s.Priors))
	for k, prior := range s.Priors {
		o := &s.Set.Items[first+k]
		innovation, spread := (o.Value-prior.Mean)/o.Error, prior.Spread/o.Error
		own[k] = Statistics{1, innovation * innovation, spread * spread}
	}
	each, err := obsspace.Announce(c, s.View, own)
	in := Innovations{order: order, each: each, global: map[localize.Kind]Statistics{}}
	for _, kind := range slices.Sorted(maps.Keys(global)) {
		if err == nil {
			in.global[kind], err = in.sumOfAll(c, s, global[kind])
		}
	}
	return in, err
}

// sumOfAll returns the statistics of a global selection. Unless the view is whole, the selection is
// in the order of the input, and the owners add their observations in turn.
func (in Innovations) sumOfAll(c comm.Comm, s *obsspace.Screened, all localize.Selection) (Statistics, error) {
	if s.IsWhole() {
		return in.add(Statistics{}, all), nil
	}
	first, end := s.Range()
	place := func(observation int) int {
		return sort.Search(len(all.IDs), func(k int) bool { return int(in.order.Observations[all.IDs[k]]) >= observation })
	}
	own := all.Slice(place(first), place(end))
	return collective.Accumulate(c, Statistics{}, func(total *Statistics) { *total = in.add(*total, own) })
}

// Of returns the statistics of a domain's observations. For an analysis that does not adapt,
// the Weight only says whether there are any.
func (in Innovations) Of(d *localize.Domain) Statistics {
	switch {
	case in.global == nil:
		return Statistics{Weight: float64(len(d.Obs.IDs) + len(d.Parts))}
	case d.Obs.IsGlobal:
		return in.global[d.Key.Kind]
	}
	total := in.add(Statistics{}, d.Obs)
	for _, part := range d.Parts {
		s := in.add(Statistics{}, part.Obs)
		total.Weight += part.Share * s.Weight
		total.Innovations += part.Share * s.Innovations
		total.Spreads += part.Share * s.Spreads
	}
	return total
}

func (in Innovations) add(total Statistics, s localize.Selection) Statistics {
	for k, id := range s.IDs {
		taper, each := s.Weights[k]*s.Weights[k], &in.each[in.order.Observations[id]]
		total.Weight += taper
		total.Innovations += taper * each.Innovations
		total.Spreads += taper * each.Spreads
	}
	return total
}

// Note gives the rows of a domain their statistics, between Before and After.
func (in *Inflator[T]) Note(d *localize.Domain, statistics Statistics) {
	if in.settings.Adaptive == 0 {
		return
	}
	for _, row := range d.Rows[:len(d.Rows)-d.Values.Augmented] {
		in.innovations[row] = statistics
	}
}

// adapt updates the factor of a row in its tile, and returns it.
func (in *Inflator[T]) adapt(c, row int) float64 {
	s := &in.settings
	factors, _ := s.Factors.Column(c)
	if math.IsNaN(in.stats.Squares()[row]) {
		factors[row] = T(math.NaN())
		return 1
	}
	factor := s.Factor
	if factors[row] > 0 {
		factor = float64(factors[row])
	}
	factors[row] = T(min(nextFactor(factor, s.Adaptive, in.innovations[row]), s.MaxFactor))
	in.Totals.Adapted++
	in.Totals.Factors.Add(float64(factors[row]))
	return float64(factors[row])
}

// forgetting is the share of its excess over 1 that a factor loses in an analysis without observations.
const forgetting = 0.1

// nextFactor updates a factor whose square has some uncertainty (Miyoshi 2011).
//
// The innovations ask for (Innovations − Weight) / Spreads times the prior's variance, an estimate whose own
// variance is 2 (1 + Weight/Spreads)² / Weight. The square moves towards that multiple of itself by a Kalman gain.
func nextFactor(factor, uncertainty float64, s Statistics) float64 {
	if !(s.Spreads > 0) {
		return factor - forgetting*(factor-1)
	}
	square := factor * factor
	ratio := (s.Innovations - s.Weight) / s.Spreads
	doubt := square * (1 + s.Weight/s.Spreads)
	gain := uncertainty * uncertainty / (uncertainty*uncertainty + 2*doubt*doubt/s.Weight)
	if !(gain > 0) {
		return factor
	}
	return math.Sqrt(max(square*(1+gain*(ratio-1)), 1))
}
