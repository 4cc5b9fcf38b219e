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
	claims  []claim                  // the paper's
	checks  []claim                  // our own
	figures map[string]figure.Figure // by the name of their file
}

// A claim is a statement put to the test. docs/papers.md has a row for each, with the same four columns.
type claim struct {
	where    string // the figure, table or section
	says     string // with the limit that is tested, and the same in the quick version
	holds    verdict
	measured string
}

// judge records a claim of the paper, for the console, the report and the table of claims.
func (s *study) judge(c claim) { s.claims = append(s.claims, c) }

// check records a statement that the paper does not make. It is listed apart, and is not counted among the claims.
func (s *study) check(c claim) { s.checks = append(s.checks, c) }

// needsFullVersion returns the claim as undecided, because the quick version lacks the runs that would test it.
func (c claim) needsFullVersion(lacking string) claim {
	c.holds = undecided
	c.measured = "not tested: the quick version has no " + lacking
	return c
}

// showTables adds a section of tables to the report.
func (s *study) showTables(title, text string, tables ...figure.Table) {
	s.page.Add(figure.Section{Title: title, Text: text, Tables: tables})
}

// show adds a section with the panels of one of the paper's figures.
func (s *study) show(number int, title, text string, panels ...figure.Figure) {
	s.showNamed(fmt.Sprintf("figure%02d", number), fmt.Sprintf("Figure %d: %s", number, title), text, panels...)
}

// showNamed adds a section of panels, whose files start with a name.
func (s *study) showNamed(file, title, text string, panels ...figure.Figure) {
	s.page.Add(figure.Section{Title: title, Text: text, Figures: panels})
	for k, panel := range panels {
		name := file
		if len(panels) > 1 {
			name += string(rune('a' + k))
		}
		s.figures[name+".svg"] = panel
	}
}

// The values of the column source in the table of claims.
const (
	fromPaper = "paper"
	fromUs    = "ours"
)

var claimColumns = []string{"where", "claim", "measured", "holds"}

func (c claim) row() []string { return []string{c.where, c.says, c.measured, c.holds.String()} }

// diagnose counts the verdicts on the paper's claims, and names the claims and checks that fail.
func (s *study) diagnose() *figure.Diagnosis {
	d := &figure.Diagnosis{Status: figure.Good}
	counts := map[verdict]int{}
	for _, c := range s.claims {
		counts[c.holds]++
	}
	d.Headline = fmt.Sprintf("The paper's %d claims: %d yes, %d no, %d undecided.",
		len(s.claims), counts[yes], counts[no], counts[undecided])
	noteFailures := func(kind string, claims []claim) {
		for _, c := range claims {
			if c.holds != yes {
				d.Status = figure.Warning
			}
			if c.holds == no {
				d.Findings = append(d.Findings, fmt.Sprintf("%s fails: %s. We measure %s.", kind, c.says, c.measured))
			}
		}
	}
	noteFailures("A claim of the paper", s.claims)
	noteFailures("A check of our own", s.checks)
	return d
}

// listClaims prints the paper's claims and then our checks. It returns them as sections of the report, and as claims.csv.
func (s *study) listClaims(out *console.Console) (sections []figure.Section, csv [][]string) {
	const caption = "Brackets after a result give its 90% confidence interval. " +
		"A claim is undecided if that interval reaches across the claim's limit, or if these runs cannot test it."
	csv = [][]string{append(slices.Clone(claimColumns), "source")}
	for _, part := range []struct {
		title, source string
		claims        []claim
	}{
		{"The paper's claims", fromPaper, s.claims},
		{"Checks of our own", fromUs, s.checks},
	} {
		if part.claims == nil {
			continue
		}
		out.Printf("\n%s", part.title)
		table := figure.Table{claimColumns}
		for _, c := range part.claims {
			out.Printf("%-9s  %s: %s\n           %s", c.holds, c.where, c.says, c.measured)
			table = append(table, c.row())
			csv = append(csv, append(c.row(), part.source))
		}
		sections = append(sections, figure.Section{Title: part.title, Tables: []figure.Table{table}})
	}
	sections[0].Text = caption
	return sections, csv
}

// conclude prints the claims, and writes their table, the report and the figures.
func (s *study) conclude(page string) error {
	out := console.New(true)
	sections, csv := s.listClaims(out)
	s.page.Diagnosis = s.diagnose()
	s.page.Sections = slices.Concat(sections, s.page.Sections)
	err := errors.Join(
		report.Save(page, &s.page),
		output.ClaimsTable.Replace(filepath.Join(s.Out, output.ClaimsFile), output.FormatTable(csv)),
	)
	for _, name := range slices.Sorted(maps.Keys(s.figures)) {
		err = cmp.Or(err, output.Picture.Replace(filepath.Join(s.Out, name), s.figures[name].SVG))
	}
	out.Printf("\n%s The figures are in %s", s.page.Diagnosis.Headline, page)
	return err
}
