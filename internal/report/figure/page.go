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
	Verdict         *Verdict
	Sections        []Part
}

// A Mood colours a verdict.
type Mood string

// The moods.
const (
	Good    Mood = "good"
	Doubt   Mood = "doubt"
	Bad     Mood = "bad"
	Neutral Mood = "neutral"
)

// A Verdict is what a page finds, in words.
type Verdict struct {
	Mood     Mood
	Headline string
	Points   []string
}

func (v *Verdict) String() string {
	return strings.Join(append([]string{v.Headline}, v.Points...), "\n- ")
}

// A Part is a section of a page.
type Part struct {
	Title, Text string
	Tables      [][][]string // each starts with its heading
	Figures     []Figure
}

// Add appends a part, unless it has nothing to show.
func (p *Page) Add(part Part) {
	if len(part.Tables)+len(part.Figures) > 0 {
		p.Sections = append(p.Sections, part)
	}
}

//go:embed page.html
var layout string

// HTML returns the page as one file.
func (p *Page) HTML() ([]byte, error) {
	// The library that draws the figures has escaped their text.
	t, err := template.New("").Funcs(template.FuncMap{"svg": func(f Figure) template.HTML { return template.HTML(f.SVG) }}).Parse(output.PageBanner + layout)
	var page bytes.Buffer
	if err == nil {
		err = t.Execute(&page, p)
	}
	return page.Bytes(), err
}
