package reproduce

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
)

// A study gathers what is found.
type study struct {
	Options
	threads int
	page    figure.Page
	claims  [][]string
	figures map[string]figure.Figure // by the name of their file
}

// claim records one of the paper's, with what was measured and whether it holds.
func (s *study) claim(where, claim string, holds bool, format string, args ...any) {
	answer := "no"
	if holds {
		answer = "yes"
	}
	s.claims = append(s.claims, []string{
		where,
		claim,
		fmt.Sprintf(format, args...),
		answer,
	})
}

// show adds a section with the panels of one of the paper's figures.
func (s *study) show(number int, title, text string, panels ...figure.Figure) {
	s.page.Add(figure.Section{Title: fmt.Sprintf("Figure %d: %s", number, title), Text: text, Figures: panels})
	for k, panel := range panels {
		name := fmt.Sprintf("figure%02d", number)
		if len(panels) > 1 {
			name += string(rune('a' + k))
		}
		s.figures[name+".svg"] = panel
	}
}

func (s *study) conclude(page string) error {
	out, diagnosis := console.New(true), &figure.Diagnosis{Status: figure.Good}
	for _, c := range s.claims[1:] {
		out.Printf("%-3s  %s: %s\n     %s", c[3], c[0], c[1], c[2])
		if c[3] != "yes" {
			diagnosis.Status = figure.Warning
			diagnosis.Findings = append(diagnosis.Findings, fmt.Sprintf("Not this one: %s. We measure %s.", c[1], c[2]))
		}
	}
	diagnosis.Headline = fmt.Sprintf("%d of the paper's %d claims hold.", len(s.claims)-1-len(diagnosis.Findings),
		len(s.claims)-1)
	s.page.Diagnosis = diagnosis
	s.page.Sections = slices.Insert(s.page.Sections, 0, figure.Section{Title: "The claims", Tables: []figure.Table{s.claims}})
	err := errors.Join(report.Save(page, &s.page),
		output.ClaimsTable.Replace(filepath.Join(s.Out, output.ClaimsFile), output.FormatTable(s.claims)))
	for _, name := range slices.Sorted(maps.Keys(s.figures)) {
		err = cmp.Or(err, output.Picture.Replace(filepath.Join(s.Out, name), s.figures[name].SVG))
	}
	out.Printf("\n%s The figures are in %s", diagnosis.Headline, page)
	return err
}
