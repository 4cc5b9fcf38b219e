package diagnostics

import (
	"cmp"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A LocalAnalysis describes the analysis of a column. Of several local domains it is the one with the most observations.
type LocalAnalysis struct {
	Column       int
	Observations int
	Signal       float64 // the degrees of freedom for signal, or NaN if the method does not tell
}

// surveyedColumns is about how many columns a survey takes. Each costs another local analysis.
const surveyedColumns = 600

// A Survey describes the local analyses of some columns, which are spread evenly over a grid. Each thread needs its own.
type Survey struct {
	Found []LocalAnalysis

	step    int // from one column to the next; zero for no survey
	signal  func(localize.Selection) float64
	busiest localize.Selection
}

// NewSurvey takes the number of a grid's columns, and the function that measures a local analysis.
func NewSurvey(columns int, signal func(localize.Selection) float64) Survey {
	return Survey{step: (columns + surveyedColumns - 1) / surveyedColumns, signal: signal}
}

func (s *Survey) takes(column int) bool { return s.step > 0 && column%s.step == s.step/2 }

// Domain looks at a local domain that has been updated.
func (s *Survey) Domain(d *localize.Domain) {
	if !s.takes(d.Column) {
		return
	}
	if main := d.Main(); len(main.IDs) > len(s.busiest.IDs) {
		s.busiest.Reset()
		s.busiest.Append(main.IDs, main.Weights)
	}
}

// EndColumn measures the busiest of the domains that Domain has seen since the last column.
func (s *Survey) EndColumn(c int) {
	if s.takes(c) {
		s.Found = append(s.Found, LocalAnalysis{Column: c, Observations: len(s.busiest.IDs), Signal: s.signal(s.busiest)})
		s.busiest.Reset()
	}
}

// GatherSurvey returns on rank 0 what the surveys of all ranks have found, by column. Every rank calls it.
func GatherSurvey(c comm.Comm, own []LocalAnalysis) ([]LocalAnalysis, error) {
	parts, err := collective.Counts(c, len(own))
	if err != nil {
		return nil, err
	}
	all, err := collective.Gather(c, parts, own)
	slices.SortFunc(all, func(a, b LocalAnalysis) int { return cmp.Compare(a.Column, b.Column) })
	return all, err
}
