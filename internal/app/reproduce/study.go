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

// A study gathers the figures and the claims of one paper.
type study struct {
	Options
	threads int
	page    figure.Page
	claims  []claim
	figures map[string]figure.Figure // by the name of their file
}

// A claim is a statement of the paper, put to the test.
type claim struct {
	where    string // the figure, table or section
	says     string
	holds    bool
	measured string
}

// judge records a claim, for the console, the report and the table of claims.
func (s *study) judge(c claim) { s.claims = append(s.claims, c) }

// showTables adds a section of tables to the report.
func (s *study) showTables(title, text string, tables ...figure.Table) {
	s.page.Add(figure.Section{Title: title, Text: text, Tables: tables})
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

// conclude prints the claims, and writes their table, the report and the figures.
func (s *study) conclude(page string) error {
	out := console.New(true)
	diagnosis := &figure.Diagnosis{Status: figure.Good}
	table := [][]string{{"where", "claim", "measured", "holds"}}
	for _, c := range s.claims {
		answer := "yes"
		if !c.holds {
			answer = "no"
			diagnosis.Status = figure.Warning
			diagnosis.Findings = append(diagnosis.Findings, fmt.Sprintf("Not this one: %s. We measure %s.", c.says, c.measured))
		}
		out.Printf("%-3s  %s: %s\n     %s", answer, c.where, c.says, c.measured)
		table = append(table, []string{c.where, c.says, c.measured, answer})
	}
	holding := len(s.claims) - len(diagnosis.Findings)
	diagnosis.Headline = fmt.Sprintf("%d of the paper's %d claims hold.", holding, len(s.claims))
	s.page.Diagnosis = diagnosis
	s.page.Sections = slices.Insert(s.page.Sections, 0, figure.Section{Title: "The claims", Tables: []figure.Table{table}})

	err := errors.Join(
		report.Save(page, &s.page),
		output.ClaimsTable.Replace(filepath.Join(s.Out, output.ClaimsFile), output.FormatTable(table)),
	)
	for _, name := range slices.Sorted(maps.Keys(s.figures)) {
		err = cmp.Or(err, output.Picture.Replace(filepath.Join(s.Out, name), s.figures[name].SVG))
	}
	out.Printf("\n%s The figures are in %s", diagnosis.Headline, page)
	return err
}
