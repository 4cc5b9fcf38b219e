package report

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// A finding is one point of a diagnosis.
type finding struct {
	status figure.Status
	text   string
}

type findings []finding

func (f *findings) add(status figure.Status, format string, args ...any) {
	*f = append(*f, finding{status, fmt.Sprintf(format, args...)})
}

// headlines are the headline of a diagnosis for each status.
type headlines map[figure.Status]string

// diagnosis lists the findings from the worst to the best, under the headline for the worst.
func (f findings) diagnosis(byStatus headlines) *figure.Diagnosis {
	d := &figure.Diagnosis{Status: figure.Neutral}
	for _, status := range []figure.Status{figure.Bad, figure.Warning, figure.Good} {
		for _, found := range f {
			if found.status != status {
				continue
			}
			if d.Findings == nil {
				d.Status = status
			}
			d.Findings = append(d.Findings, found.text)
		}
	}
	d.Headline = byStatus[d.Status]
	return d
}
