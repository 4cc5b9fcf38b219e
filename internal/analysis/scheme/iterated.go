package scheme

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// iterated is the local scheme for one of several analyses of a window. It differs only in the rows of its table.
type iterated struct{ *local }

func newIterated(p Problem) iterated {
	s := iterated{newLocal(p)}
	if p.Filter.Method.Traits().Relinearizes {
		s.needs.TableCopies = 4 // the rows that are kept, the new ones on their tiles, and the weights there
	}
	return s
}

func (s iterated) Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition) (localize.Order, error) {
	if err := s.keepStatuses(team, screened); err != nil {
		return localize.Order{}, err
	}
	order, err := s.local.Prepare(team, screened, passes)
	if err != nil {
		return order, err
	}
	step, err := s.measure(team, screened)
	if err != nil {
		return order, err
	}
	if len(s.Sequence.Steps()) > 0 { // the members have been inflated, and the quality control has done so again
		eachUsed(screened, func(i int) { floats.Scale(1/s.Inflation, screened.Members(i)) })
	}
	traits := s.Filter.Method.Traits()
	if traits.Relinearizes {
		step.Length, err = s.relinearize(team, screened, order, passes)
	} else {
		eachUsed(screened, func(i int) { floats.Scale(1/s.errorFactor(), screened.Table.Row(screened.Row(i))) })
	}
	s.Sequence.Add(step, traits, s.Iterations)
	return order, err
}

// errorFactor is √α of ES-MDA. All α are the same, and their inverses add up to 1.
func (s iterated) errorFactor() float64 { return math.Sqrt(float64(s.Iterations)) }

// eachUsed visits the used observations that this rank owns.
func eachUsed(screened *obsspace.Screened, visit func(observation int)) {
	for i, end := screened.Range(); i < end; i++ {
		if screened.Statuses[i] == obs.Used {
			visit(i)
		}
	}
}

func (s iterated) keepStatuses(team collective.Team, screened *obsspace.Screened) (err error) {
	first, end := screened.Range()
	hasHx := func(k int) bool { return !math.IsNaN(screened.Priors[k].Mean) }
	own := s.Sequence.KeepStatuses(screened.Statuses[first:end], hasHx)
	screened.Statuses, err = obsspace.Announce(team, screened.View, own)
	return err
}

// measure compares the latest members with the observations of all ranks.
func (s iterated) measure(team collective.Team, screened *obsspace.Screened) (iterate.Step, error) {
	type sums struct {
		count   int
		squares exact.Sum
	}
	var own sums
	first, _ := screened.Range()
	eachUsed(screened, func(i int) {
		o := &s.Set.Items[i]
		misfit := (o.Value - screened.Priors[i-first].Mean) / o.Error
		own.count++
		own.squares.Add(misfit * misfit)
	})
	all, err := collective.Reduce(team, own, func(total, next sums) sums {
		total.count += next.count
		total.squares.Merge(&next.squares)
		return total
	})
	misfit := math.Sqrt(all.squares.Value() / float64(all.count))
	return iterate.Step{Observations: all.count, Misfit: misfit, Length: math.NaN()}, err
}

// Finish withdraws what a step cannot tell whose errors or whose prior are inflated.
func (s iterated) Finish(_ *obsspace.Screened, fits []diagnostics.Fit) Report {
	if s.Filter.Method.Traits().Relinearizes && s.Filter.Confidence == 0 {
		return Report{}
	}
	for k := range fits {
		fits[k].Increment, fits[k].Signal, fits[k].ChiSquare = math.NaN(), math.NaN(), math.NaN()
	}
	return Report{}
}
