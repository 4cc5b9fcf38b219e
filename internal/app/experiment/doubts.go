package experiment

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/doubt"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// The mean χ² that is beyond belief. A twin's filter may lose its truth for a while, and has its scores to show that.
const (
	unbelievable       = 100
	unbelievableInTwin = 1000
)

// mostDoubts keeps the warnings few where many types or variables share one fault.
const mostDoubts = 10

// departures returns the sums over each type's observations that have a forecast.
func (a *outcome) departures() []doubt.Type {
	types := make([]doubt.Type, len(a.types))
	for k, name := range a.types {
		types[k] = doubt.Type{Name: name, Sums: a.byType[k].departures}
	}
	return types
}

// raiseDoubts warns if an analysis cannot be believed.
func (r *run) raiseDoubts(a *outcome, g *grid.Grid) {
	types, limit := a.departures(), float64(unbelievable)
	if r.isTwin() {
		limit = unbelievableInTwin
	}
	for k := range types {
		if !r.isTwin() || types[k].ChiSquare() > limit {
			r.doubt(a.cycle, "type "+types[k].Name, types[k].Doubt(limit))
		}
	}
	for f, e := range a.Extents {
		name, priorRange := g.Fields()[f].Name, e.High-e.Low+4*e.Spread
		r.doubt(a.cycle, "variable "+name, doubt.Increment(name, e.Increment, priorRange, types))
	}
}

// doubt notes the first doubt about a subject in the summary, and warns of it. An empty text is none.
func (r *run) doubt(cycle int, subject, text string) {
	doubts := &r.summary.Doubts
	isKnown := slices.ContainsFunc(*doubts, func(d output.Doubt) bool { return d.Subject == subject })
	if text == "" || isKnown || len(*doubts) == mostDoubts {
		return
	}
	*doubts = append(*doubts, output.Doubt{Cycle: cycle, Subject: subject, Text: text})
	if r.isDryRun {
		r.console.Warnf("%s.", text)
	} else {
		r.console.Warnf("%sthe analysis cannot be believed: %s.", r.when(cycle), text)
	}
}
