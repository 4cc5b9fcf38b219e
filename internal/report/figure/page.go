package figure

import (
	"bytes"
	_ "embed"
	"html/template"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// A Page is a report. All its text is escaped.
type Page struct {
	Title, Subtitle string
	Diagnosis       *Diagnosis
	Sections        []Section
}

// A Status says how good a diagnosis is, and colours it on the page.
type Status string

// The statuses. Their values are classes in page.html.
const (
	Good    Status = "good"
	Warning Status = "doubt"
	Bad     Status = "bad"
	Neutral Status = "neutral"
)

// A Diagnosis is the conclusion at the top of a page.
type Diagnosis struct {
	Status   Status
	Headline string
	Findings []string
}

func (v *Diagnosis) String() string {
	return strings.Join(append([]string{v.Headline}, v.Findings...), "\n- ")
}

// A Section is a titled part of a page.
type Section struct {
	Title, Text string
	Tables      []Table
	Figures     []Figure
}

// A Table is rows of cells. The first row is the heading.
type Table = [][]string

// Add appends a section, unless it has neither tables nor figures.
func (p *Page) Add(section Section) {
	if len(section.Tables)+len(section.Figures) > 0 {
		p.Sections = append(p.Sections, section)
	}
}

//go:embed page.html
var layout string

// HTML returns the page as one self-contained file.
func (p *Page) HTML() ([]byte, error) {
	svg := func(f Figure) template.HTML { return template.HTML(f.SVG) } // the SVG canvas has escaped the text
	t, err := template.New("").Funcs(template.FuncMap{"svg": svg}).Parse(output.PageBanner + layout)
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	err = t.Execute(&page, p)
	return page.Bytes(), err
}
