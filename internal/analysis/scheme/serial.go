package scheme

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/anamorphosis"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/num/rankhistogram"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// serial assimilates the observations in turn in observation space. The columns then repeat those steps, in order.
type serial struct {
	*local
	report Report
}

func newSerial(p Problem) *serial {
	s := &serial{local: newLocal(p)}
	s.needs.InOrder = true
	s.needs.Neighbours = true
	if p.Filter.Method.Traits().Batches { // a batch's neighbours lie beyond its first observation's, and so do their batches
		s.needs.Margin = p.Localizer.LongestCutoff()
	}
	s.needs.Colouring = obsspace.NoneColoured
	s.needs.TableCopies = 3 // a region has a copy, and sends it back
	return s
}

func (s *serial) Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition) (localize.Order, error) {
	if err := screened.Whiten(team, s.perturbations(), s.needs.Colouring); err != nil {
		return localize.Order{}, err
	}
	if s.Filter.OnProbits() {
		s.toProbits(screened)
	}
	used, batches, err := s.orderBatches(team, screened, passes)
	if err != nil {
		return localize.Order{}, err
	}
	order := localize.NewOrder(used, len(screened.Statuses))
	r := &region{team: team, problem: &s.Problem, owned: screened.Owned, batches: batches}
	err = r.gather(order, r.cut(order, passes))
	if err != nil {
		return order, err
	}
	chain, err := r.assimilate()
	// In a random order, the longest chain is about 3.3 times the number of earlier observations that act on each.
	shuffled := 10 + 3.3*float64(chain.Links)/float64(max(chain.Observations, 1))
	s.report = Report{
		Rounds:    chain.Longest,
		IsChained: !s.Shuffle && chain.Longest > 500 && float64(chain.Longest) > 4*shuffled,
		HeldRows:  len(r.halo.Observations),
	}
	return order, err
}

// orderBatches returns the used observations in the order of assimilation, and cuts them into batches.
// Most methods take one observation in each.
func (s *serial) orderBatches(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition,
) (used []int32, batches decomp.Partition, err error) {
	used, hasBatches := obsspace.UpTo(obs.Used, screened.Statuses), s.Filter.Method.Traits().Batches
	if s.Shuffle || hasBatches {
		queue, err := screened.Queue(team)
		if err != nil {
			return nil, nil, err
		}
		if s.Shuffle {
			queue.Shuffle(keyed.New(s.Seed, keyed.Shuffle, s.Cycle, 0))
		}
		if hasBatches {
			return formBatches(team, &s.Problem, screened.View, queue, passes)
		}
		used = queue.Observations
	}
	return used, tiling.EachAlone(0, len(used)), nil
}

// toProbits gives this rank's observations the bounds of their variables, in the units of their rows.
// Whitening has mixed the observations of a report with correlated errors, so those have no bounds.
func (s *serial) toProbits(screened *obsspace.Screened) {
	first, _ := screened.Range()
	for k, prior := range screened.Priors {
		o, status := &s.Set.Items[first+k], screened.Statuses[first+k]
		if status > obs.Passive {
			continue
		}
		b, unit := anamorphosis.BoundsOf(s.Bounds, o.Variable), 1.0
		if status == obs.Used {
			unit = o.Error
		}
		if status == obs.Used && s.Set.ReportOf(first+k).IsCorrelated() {
			b = rankhistogram.Unbounded()
		}
		lower, upper := (b.Min-prior.Mean)/unit, (b.Max-prior.Mean)/unit
		s.Workspace.Filters[0].ToProbits(screened.Table, screened.Row(first+k), lower, upper, s.Inflation)
	}
}

// Finish takes χ² from the steps in observation space if there is a taper, which leaves a column no Kalman gain.
func (s *serial) Finish(screened *obsspace.Screened, fits []diagnostics.Fit) Report {
	if !s.Localizer.IsTapered() || !s.Filter.Method.Traits().KalmanGain {
		return s.report
	}
	first, _ := screened.Range()
	for k := range fits {
		if screened.Statuses[first+k] == obs.Used {
			fits[k].Signal = math.NaN()
			fits[k].ChiSquare = screened.Table.SerialChiSquare(screened.Row(first + k))
		}
	}
	return s.report
}
