package forecast

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// scores accumulates the verification of all cases, by lead time.
type scores struct {
	grid    *grid.Grid
	weights []float64 // as a state; each field's add up to 1
	own     []float64 // of the tile's rows
	fields  []float64 // of those rows
	events  []setting // with a value of NaN for a rise above the analysis
	byLead  []atLead
}

type atLead struct {
	cases         int
	tallies       []verify.Tally // by field
	distributions []*verify.Distribution
	events        []*verify.Event
}

func newScores(s *session) (*scores, error) {
	g := s.tiling.grid
	sc := &scores{grid: g, weights: make([]float64, g.Len()), byLead: make([]atLead, s.steps+1), events: s.thresholds}
	if s.Model != nil {
		sc.weights = s.Model.Norm()
	}
	fields := make([]float64, g.Len())
	for k, f := range g.Fields() {
		offset, size := g.Level(k, 0).Offset, f.Depth()*f.Mesh.Len()
		if !s.weigh(sc.weights[offset:][:size], f.Mesh) {
			return nil, fault.Input("--region holds no point of %s", f.Name)
		}
		copy(fields[offset:], slices.Repeat([]float64{float64(k)}, size))
		if s.thresholds == nil {
			sc.events = append(sc.events, setting{k, math.NaN()})
		}
	}
	sc.own, sc.fields = s.tiling.own(sc.weights), s.tiling.own(fields)
	for lead := range sc.byLead {
		at := &sc.byLead[lead]
		for range g.Fields() {
			at.tallies = append(at.tallies, verify.Tally{})
			at.distributions = append(at.distributions, verify.NewDistribution(s.members))
		}
		for range sc.events {
			at.events = append(at.events, verify.NewEvent(s.members))
		}
	}
	return sc, nil
}

// weigh keeps a field's weights within the region, or if that leaves none takes the areas. It reports whether any is left.
func (p *plan) weigh(weights []float64, mesh grid.Mesh) bool {
	for _, byArea := range []bool{false, true} {
		total := 0.0
		for i := range weights {
			if at := mesh.At(i % mesh.Len()); !p.holds(mesh.Space(), at) {
				weights[i] = 0
			} else if byArea {
				weights[i] = grid.Area(mesh, at)
			}
			total += weights[i]
		}
		for i := 0; i < len(weights) && total > 0; i++ {
			weights[i] /= total
		}
		if total > 0 {
			return true
		}
	}
	return false
}

func (sc *scores) add(lead int, x *tile, verifying, start []float64) {
	at := &sc.byLead[lead]
	at.cases++
	var members []float64
	for r, mean := range x.mean() {
		weight, field := sc.own[r], int(sc.fields[r])
		if weight == 0 || math.IsNaN(mean+verifying[r]+start[r]) {
			continue
		}
		members = x.row(members[:0], r)
		at.tallies[field].Add(sc.own[r:r+1], verifying[r:], []float64{mean}, []float64{squares(members, mean)})
		for k, e := range sc.events {
			if math.IsNaN(e.value) {
				e.value = start[r]
			}
			if e.field == field {
				at.events[k].Add(weight, e.value, verifying[r], members)
			}
		}
		at.distributions[field].Add(weight, verifying[r], members)
	}
}

func (sc *scores) units() map[string]string {
	units := map[string]string{}
	for _, f := range sc.grid.Fields() {
		units[output.Text(f.Name)] = f.Units
	}
	return units
}

func (sc *scores) tabulate(s *session) error {
	for lead, at := range sc.byLead {
		if at.cases == 0 {
			continue
		}
		n, time := len(at.tallies), s.time(lead*s.step)
		tallies, err := collective.Gather(s, decomp.Even(n*s.Size(), s.Size()), at.tallies)
		for k := n; k < len(tallies); k++ {
			tallies[k%n].Merge(&tallies[k])
		}
		for k := 0; k < n && err == nil; k++ {
			err = at.distributions[k].Gather(s)
			if err == nil && s.Leads() {
				score := tallies[k].Score(s.members)
				s.record(output.LeadsFile, []string{"variable", "lead", "cases", "rmse", "spread", "crps"},
					sc.grid.Fields()[k].Name, time, at.cases, score.RMSE, score.Spread, at.distributions[k].CRPS())
			}
		}
		for k := 0; k < len(sc.events) && err == nil; k++ {
			err = at.events[k].Gather(s)
			if err == nil && s.Leads() && (lead > 0 || s.thresholds != nil) {
				sc.tabulateEvent(s, sc.events[k], time, at.events[k])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (sc *scores) tabulateEvent(s *session, event setting, lead float64, e *verify.Event) {
	name := fmt.Sprintf("%s above %g", sc.grid.Fields()[event.field].Name, event.value)
	if math.IsNaN(event.value) {
		name = sc.grid.Fields()[event.field].Name + " rises"
	}
	b, bins := e.Brier(), e.Reliability()
	curve, area := e.ROC()
	s.record(output.EventsFile, []string{"event", "lead", "brier", "reliability", "resolution", "uncertainty", "roc_area"},
		name, lead, b.Score, b.Reliability, b.Resolution, b.Uncertainty, area)
	for k, bin := range bins {
		rates := curve[len(bins)-k]
		s.record(output.ReliabilityFile, []string{"event", "lead", "probability", "share", "frequency", "false_alarms", "hits"},
			name, lead, bin.Probability, bin.Share, bin.Frequency, rates.FalseAlarms, rates.Hits)
	}
}
