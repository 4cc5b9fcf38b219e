package forecast

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// scores accumulates the verification of all cases, by lead time.
type scores struct {
	grid       *grid.Grid
	weights    []float64    // of each value in a state; each field's add up to 1
	rowWeights []float64    // the weight of each row of this rank's tile
	rowFields  []float64    // the index of each row's field
	events     []fieldValue // thresholds to exceed, where NaN stands for the analysis at the start
	byLead     []leadScores
}

// leadScores are the sums over all cases at one lead time. A checkpoint saves its fields.
type leadScores struct {
	Cases         int
	Tallies       []verify.Tally         // error and spread, by field
	Distributions []*verify.Distribution // CRPS, by field
	Events        []*verify.Event        // Brier score and ROC, by event
}

func newScores(s *session) (*scores, error) {
	g := s.tiling.grid
	sc := &scores{grid: g, weights: make([]float64, g.Len()), events: s.thresholds}
	if s.Model != nil {
		sc.weights = s.Model.Norm()
	}
	fields := make([]float64, g.Len())
	for k, f := range g.Fields() {
		if !s.restrictToRegion(fieldOf(g, sc.weights, k), f.Mesh) {
			return nil, fault.Input("--region holds no point of %s", f.Name)
		}
		floats.AddConst(float64(k), fieldOf(g, fields, k))
		if s.thresholds == nil {
			sc.events = append(sc.events, fieldValue{field: k, value: math.NaN()})
		}
	}
	sc.rowWeights = s.tiling.own(sc.weights)
	sc.rowFields = s.tiling.own(fields)
	for range s.steps + 1 {
		sc.byLead = append(sc.byLead, newLeadScores(len(g.Fields()), len(sc.events), s.members))
	}
	return sc, nil
}

func newLeadScores(fields, events, members int) leadScores {
	at := leadScores{Tallies: make([]verify.Tally, fields)}
	for range fields {
		at.Distributions = append(at.Distributions, verify.NewDistribution(members))
	}
	for range events {
		at.Events = append(at.Events, verify.NewEvent(members))
	}
	return at
}

// fieldOf returns the part of a state that holds field k.
func fieldOf(g *grid.Grid, state []float64, k int) []float64 {
	field := &g.Fields()[k]
	return state[g.Level(k, 0).Offset:][:field.Depth()*field.Mesh.Len()]
}

// restrictToRegion makes a field's weights zero outside the verification region, and add up to 1 inside.
// If the field has no weight there, areas take the place of weights. It reports whether any weight is left.
func (p *plan) restrictToRegion(weights []float64, mesh grid.Mesh) bool {
	for _, byArea := range []bool{false, true} {
		total := 0.0
		for i := range weights {
			at := mesh.At(i % mesh.Len())
			if !p.inRegion(mesh.Space(), at) {
				weights[i] = 0
			} else if byArea {
				weights[i] = grid.Area(mesh, at)
			}
			total += weights[i]
		}
		if total > 0 {
			for i := range weights {
				weights[i] /= total
			}
			return true
		}
	}
	return false
}

// add scores one forecast at one lead, given the tile's rows of the verifying state and of the initial analysis.
func (sc *scores) add(lead int, forecast *tile, verifying, start []float64) {
	at := &sc.byLead[lead]
	at.Cases++
	var members []float64
	for r, mean := range forecast.mean() {
		weight, field := sc.rowWeights[r], int(sc.rowFields[r])
		isMasked := math.IsNaN(mean + verifying[r] + start[r])
		if weight == 0 || isMasked {
			continue
		}
		members = forecast.row(members[:0], r)
		at.Tallies[field].Add(sc.rowWeights[r:r+1], verifying[r:], []float64{mean}, []float64{squares(members, mean)})
		at.Distributions[field].Add(weight, verifying[r], members)
		for k, event := range sc.events {
			if event.field != field {
				continue
			}
			threshold := event.value
			if math.IsNaN(threshold) {
				threshold = start[r]
			}
			at.Events[k].Add(weight, threshold, verifying[r], members)
		}
	}
}

// units returns the units of each variable, by its name in the tables.
func (sc *scores) units() map[string]string {
	units := map[string]string{}
	for _, f := range sc.grid.Fields() {
		units[output.Text(f.Name)] = f.Units
	}
	return units
}

// gather adds to the leader's sums those of the other ranks.
func (sc *scores) gather(c comm.Comm) error {
	for _, at := range sc.byLead {
		if at.Cases == 0 {
			continue
		}
		if err := collective.MergeLists(c, at.Tallies, (*verify.Tally).Merge); err != nil {
			return err
		}
		for _, distribution := range at.Distributions {
			if err := distribution.Gather(c); err != nil {
				return err
			}
		}
		for _, counts := range at.Events {
			if err := counts.Gather(c); err != nil {
				return err
			}
		}
	}
	return nil
}

// clear sets the sums to zero, and keeps the counts of cases.
func (sc *scores) clear(members int) {
	for lead, at := range sc.byLead {
		sc.byLead[lead] = newLeadScores(len(at.Tallies), len(at.Events), members)
		sc.byLead[lead].Cases = at.Cases
	}
}

// tabulate records the scores of each lead that was verified, once they are gathered.
func (sc *scores) tabulate(s *session) {
	for lead, at := range sc.byLead {
		if at.Cases == 0 {
			continue
		}
		sc.tabulateFields(s, lead)
		for k, counts := range at.Events {
			if lead > 0 || s.thresholds != nil { // nothing has risen at lead 0
				s.recordEvent(sc.eventName(sc.events[k]), s.time(lead*s.step), counts)
			}
		}
	}
}

// tabulateFields records the error, spread and CRPS of each field at one lead.
func (sc *scores) tabulateFields(s *session, lead int) {
	at := &sc.byLead[lead]
	columns := []string{"variable", "lead", "cases", "rmse", "spread", "crps"}
	for k, field := range sc.grid.Fields() {
		score, crps := at.Tallies[k].Score(s.members), at.Distributions[k].CRPS()
		s.record(output.LeadsFile, columns, field.Name, s.time(lead*s.step), at.Cases, score.RMSE, score.Spread, crps)
	}
}

func (sc *scores) eventName(event fieldValue) string {
	variable := sc.grid.Fields()[event.field].Name
	if math.IsNaN(event.value) {
		return variable + " rises"
	}
	return fmt.Sprintf("%s above %g", variable, event.value)
}

// recordEvent records an event's Brier score with its decomposition, its reliability diagram and its ROC curve.
func (s *session) recordEvent(name string, lead float64, counts *verify.Event) {
	brier := counts.Brier()
	curve, area := counts.ROC()
	columns := []string{"event", "lead", "brier", "reliability", "resolution", "uncertainty", "roc_area"}
	s.record(output.EventsFile, columns, name, lead, brier.Score, brier.Reliability, brier.Resolution, brier.Uncertainty, area)

	bins := counts.Reliability()
	columns = []string{"event", "lead", "probability", "share", "frequency", "false_alarms", "hits"}
	for k, bin := range bins {
		rates := curve[len(bins)-k]
		s.record(output.ReliabilityFile, columns,
			name, lead, bin.Probability, bin.Share, bin.Frequency, rates.FalseAlarms, rates.Hits)
	}
}
