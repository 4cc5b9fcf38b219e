package forecast

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/zeebo/xxh3"
	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// NoRoutine is the value of Options.Routine that leaves out the routine network.
const NoRoutine = "none"

// mostRanked limits the rows of one forecast in the table of candidates.
const mostRanked = 1000

// A targeting is what a session needs to choose extra observations.
type targeting struct {
	candidates candidates
	routine    *experiment.Network // nil for the run's own network, or for none
	files      []string
	warnings   []string
}

// newTargeting reads the candidates and the routine network. It returns an empty targeting if none is wanted.
func newTargeting(s *session) (t targeting, err error) {
	if s.target == 0 {
		return t, nil
	}
	if s.Routine != "" && s.Routine != NoRoutine {
		t.routine, err = t.read(s, "--routine", s.Routine)
		if err != nil {
			return t, err
		}
	}
	if s.Candidates == "" {
		t.candidates, err = newGridCandidates(s.tiling.grid, s.candidateErrors)
		return t, err
	}
	network, err := t.read(s, "--candidates", s.Candidates)
	if err != nil {
		return t, err
	}
	t.candidates, err = newFileCandidates(network)
	return t, err
}

// read reads the network that a flag names, which must have a usable observation.
func (t *targeting) read(s *session, flag, path string) (*experiment.Network, error) {
	network, err := s.ReadNetwork(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	unusable := describeUnusable(network)
	if usable(network) == nil {
		return nil, fault.Input("%s: %s has no observation that can be used (%s)", flag, path, cmp.Or(unusable, "no rows"))
	}
	t.files = append(t.files, network.Files()...)
	t.warnings = append(t.warnings, network.Warnings...)
	if unusable != "" {
		t.warnings = append(t.warnings, fmt.Sprintf("%s: leaving out observations of %s: %s", flag, path, unusable))
	}
	return network, nil
}

// targetSettings describes all that decides the targeting, so that no other is resumed.
func (s *session) targetSettings() (string, error) {
	text := fmt.Sprintf("%s, for %d of", fault.Count(s.target, "cycle"), s.Choose)
	if s.Candidates == "" {
		text += fmt.Sprint(" ", s.CandidateErrors)
	}
	for _, path := range s.targeting.files {
		data, err := os.ReadFile(path)
		if err != nil {
			return "", err
		}
		text += fmt.Sprintf(" a file with the hash %016x", xxh3.Hash(data))
	}
	if s.Routine == NoRoutine {
		text += " without the routine network"
	}
	return text, nil
}

// targetObservations ranks the candidates by the forecast variance that each would remove, and chooses some in turn.
func (s *session) targetObservations(ctx context.Context, cycle int) error {
	forecast, err := s.StartForecast(cycle, s.size)
	if err != nil {
		return err
	}
	routine, err := s.advanceToTarget(ctx, forecast, cycle)
	if err != nil {
		return err
	}
	candidates, err := s.targeting.candidates.observe(s, forecast)
	if err != nil {
		return err
	}
	sensitivity, err := s.advanceToVerification(ctx, forecast)
	if err != nil {
		return err
	}
	without := sensitivity.variance()
	if err := sensitivity.assimilate(routine); err != nil {
		return err
	}
	withRoutine := sensitivity.variance()
	reductions := s.reductions(sensitivity, candidates)
	if err := s.recordRanking(cycle, candidates, reductions, withRoutine); err != nil {
		return err
	}
	if s.Candidates == "" {
		if err := s.writeReductions(cycle, candidates, reductions, withRoutine); err != nil {
			return err
		}
	}
	if err := s.chooseInTurn(cycle, sensitivity, candidates, reductions); err != nil {
		return err
	}
	columns := []string{"cycle", "target", "lead", "variance", "with_routine", "with_chosen"}
	s.record(output.TargetTotalsFile, columns, cycle, s.time(s.target), s.time(s.steps*s.step),
		without, withRoutine, sensitivity.variance())
	return nil
}

// advanceToTarget forecasts to the time of the candidates. It returns SᵀS of the routine observations of all cycles on
// the way, the last included.
func (s *session) advanceToTarget(ctx context.Context, forecast experiment.Forecast, start int) ([]float64, error) {
	total := make([]float64, s.size*s.size)
	if s.Routine == NoRoutine {
		return total, forecast.Advance(ctx, s.target)
	}
	for cycle := start + 1; cycle <= start+s.target; cycle++ {
		if err := forecast.Advance(ctx, 1); err != nil {
			return nil, err
		}
		gram, err := s.observeRoutine(forecast, start, cycle)
		if err != nil {
			return nil, err
		}
		floats.Add(total, gram)
	}
	return total, nil
}

// observeRoutine returns SᵀS of the routine observations of the cycle that a forecast has reached.
func (s *session) observeRoutine(forecast experiment.Forecast, start, cycle int) ([]float64, error) {
	network := s.targeting.routine
	err := s.Together(func() (err error) {
		if network == nil {
			network, err = s.RoutineNetwork(start, cycle)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	observations := usable(network)
	if observations == nil {
		return make([]float64, s.size*s.size), nil
	}
	x, err := s.whitenedAnomalies(network, [][]int{observations}, wholeBlocks(len(observations), s.Size()), forecast)
	if err != nil {
		return nil, err
	}
	return x.products(x.states...)
}

// advanceToVerification forecasts from the time of the candidates to the last lead time, and measures the anomalies.
func (s *session) advanceToVerification(ctx context.Context, forecast experiment.Forecast) (*sensitivity, error) {
	if cycles := s.steps*s.step - s.target; cycles > 0 {
		if err := forecast.Advance(ctx, cycles); err != nil {
			return nil, err
		}
	}
	anomalies, _, err := s.norm.anomalies(s.size, forecast.State)
	if err != nil {
		return nil, err
	}
	gram, err := s.norm.products(anomalies.states...)
	if err != nil {
		return nil, err
	}
	return newSensitivity(s.size, gram)
}

// reductions returns the variance that each of this rank's candidates would remove by itself.
func (s *session) reductions(sensitivity *sensitivity, candidates *pool) []float64 {
	reductions := make([]float64, len(candidates.numbers))
	shares := decomp.Even(len(reductions), s.Threads)
	_ = parallel.For(s.Threads, s.Threads, func(_, share int) error {
		var rows []float64
		reduction := sensitivity.reducer()
		first, end := shares.Range(share)
		for k := first; k < end; k++ {
			rows = candidates.appendRows(rows[:0], k)
			reductions[k] = reduction(rows)
		}
		return nil
	})
	return reductions
}

// An offer is the variance that a candidate would remove.
type offer struct {
	reduction float64
	number    int
	rank      int // that holds the candidate
}

// compareOffers puts the better offer first, and of two equal ones the earlier candidate.
func compareOffers(a, b offer) int {
	return cmp.Or(cmp.Compare(b.reduction, a.reduction), cmp.Compare(a.number, b.number))
}

func better(a, b offer) offer {
	if compareOffers(b, a) < 0 {
		return b
	}
	return a
}

// recordRanking tabulates the best candidates, each with the variance that it would remove by itself.
func (s *session) recordRanking(cycle int, candidates *pool, reductions []float64, variance float64) error {
	best := func(offers []offer) []offer {
		slices.SortFunc(offers, compareOffers)
		return offers[:min(len(offers), mostRanked)]
	}
	own := make([]offer, len(reductions))
	for k, reduction := range reductions {
		own[k] = offer{reduction: reduction, number: candidates.numbers[k]}
	}
	own = best(own)
	counts, err := collective.Counts(s, len(own))
	if err != nil {
		return err
	}
	all, err := collective.Gather(s, counts, own)
	for k, o := range best(all) {
		s.recordOffer(output.CandidatesFile, cycle, k+1, o, variance)
	}
	return err
}

// chooseInTurn takes the best candidate, assimilates it, and judges the others again, until it has enough or none helps.
func (s *session) chooseInTurn(cycle int, sensitivity *sensitivity, candidates *pool, reductions []float64) error {
	variance := sensitivity.variance()
	var chosen []int
	for len(chosen) < s.Choose {
		if chosen != nil {
			reductions = s.reductions(sensitivity, candidates)
		}
		var best offer
		for k, number := range candidates.numbers {
			if reductions[k] > 0 && !slices.Contains(chosen, number) {
				best = better(best, offer{reduction: reductions[k], number: number, rank: s.Rank()})
			}
		}
		best, err := collective.Reduce(s, best, better)
		if err != nil || best.reduction == 0 {
			return err
		}
		gram := make([]float64, s.size*s.size)
		if k, isOwn := slices.BinarySearch(candidates.numbers, best.number); isOwn {
			gram = gramOf(s.size, candidates.appendRows(nil, k))
		}
		if err := collective.Broadcast(s, best.rank, gram); err != nil {
			return err
		}
		if err := sensitivity.assimilate(gram); err != nil {
			return err
		}
		chosen = append(chosen, best.number)
		s.recordOffer(output.TargetsFile, cycle, len(chosen), best, variance)
	}
	return nil
}

// recordOffer adds a candidate to a table, with its share of the variance that the routine network leaves.
func (s *session) recordOffer(table string, cycle, place int, o offer, variance float64) {
	columns := []string{"cycle", "rank", "candidate", "lon", "lat", "lev", "type", "reduction", "share"}
	if s.tiling.grid.Space().Plane {
		columns[3], columns[4] = "x", "y"
	}
	l := s.targeting.candidates.label(o.number)
	s.record(table, columns, cycle, place, l.name, l.point.Lon, l.point.Lat, l.level, l.kind, o.reduction, o.reduction/variance)
}

// writeReductions maps the share of the variance that each candidate of the grid would remove.
func (s *session) writeReductions(cycle int, candidates *pool, reductions []float64, variance float64) error {
	x := s.tiling.newTile(1)
	shares := x.states[0]
	for r := range shares {
		shares[r] = math.NaN()
	}
	for k, reduction := range reductions {
		shares[candidates.rows[k][0]] = reduction / variance
	}
	w := ensemble.NewCreator[float64](s.Members(cycle).Layout, experiment.Source, func(int) ensemble.Product {
		return ensemble.Product{
			Path:  s.pathOf(cycle, output.ReductionFile),
			Title: "Where to observe",
			Ratio: "share of the forecast variance removed by an observation",
		}
	})
	err := x.toLeader(func(_ int, state []float64) error { return ensemble.WriteState(w, x.grid, 0, state) })
	return cmp.Or(err, s.Together(w.Close))
}
