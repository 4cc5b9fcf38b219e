package verify

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// An Event gathers forecasts of whether a value exceeds a threshold. Their
// probability is the share of the members that do.
type Event struct {
	sums sums // by the count of members: the weight where it did not occur, and then where it did
}

// NewEvent returns an Event with no cases, for an ensemble of some size.
func NewEvent(members int) *Event { return &Event{make(sums, 2*(members+1))} }

// Add adds a case with a weight, such as its area.
func (e *Event) Add(weight, threshold, truth float64, members []float64) {
	at := 0
	for _, x := range members {
		if x > threshold {
			at++
		}
	}
	if truth > threshold {
		at += len(e.sums) / 2
	}
	e.sums[at].Add(weight)
}

// Merge adds the cases of another.
func (e *Event) Merge(other *Event) { e.sums.merge(other.sums) }

// Gather adds to the cases of rank 0 those of all others. Every rank calls it.
func (e *Event) Gather(c comm.Comm) error { return e.sums.gather(c) }

// A Bin is the cases with one forecast probability: their share of the weight, and how often the event occurred in them.
type Bin struct{ Probability, Share, Frequency float64 }

// Reliability returns the bins that have cases, from the lowest probability.
func (e *Event) Reliability() (bins []Bin) {
	weights, total := e.sums.values()
	n := len(weights) / 2
	for count, occurred := range weights[n:] {
		if both := weights[count] + occurred; both > 0 {
			bins = append(bins, Bin{float64(count) / float64(n-1), both / total, occurred / both})
		}
	}
	return bins
}

// A Brier is the mean squared error of the probabilities, which is Reliability − Resolution + Uncertainty (Murphy 1973).
type Brier struct{ Score, Reliability, Resolution, Uncertainty float64 }

// Skill compares the score with that of always forecasting the event's frequency.
func (b Brier) Skill() float64 { return 1 - b.Score/b.Uncertainty }

// frequency returns the base rate: how often the event occurred in all bins together.
func frequency(bins []Bin) (all float64) {
	for _, bin := range bins {
		all += bin.Share * bin.Frequency
	}
	return all
}

// Brier returns the score and its parts.
func (e *Event) Brier() (b Brier) {
	bins := e.Reliability()
	all := frequency(bins)
	for _, bin := range bins {
		p, f := bin.Probability, bin.Frequency
		b.Score += bin.Share * (f*(1-p)*(1-p) + (1-f)*p*p)
		b.Reliability += bin.Share * (p - f) * (p - f)
		b.Resolution += bin.Share * (f - all) * (f - all)
	}
	b.Uncertainty = all * (1 - all)
	return b
}

// Rates are the false alarm rate and the hit rate of a warning that is given from some probability on.
type Rates struct{ FalseAlarms, Hits float64 }

// ROC returns the relative operating characteristic, from never warning to always, and the area under it.
func (e *Event) ROC() (curve []Rates, area float64) {
	bins := e.Reliability()
	all, last := frequency(bins), Rates{}
	curve = append(curve, last)
	for _, bin := range slices.Backward(bins) {
		next := Rates{
			FalseAlarms: last.FalseAlarms + bin.Share*(1-bin.Frequency)/(1-all),
			Hits:        last.Hits + bin.Share*bin.Frequency/all,
		}
		curve = append(curve, next)
		area += (next.FalseAlarms - last.FalseAlarms) * (next.Hits + last.Hits) / 2
		last = next
	}
	return curve, area
}
