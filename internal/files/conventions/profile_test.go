package conventions

import (
	"os"
	"reflect"
	"strings"
	"testing"
)

func TestTheManualListsEachProfile(t *testing.T) {
	all, err := entries()
	if err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../../../docs/conventions.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range all {
		p, err := e.parse()
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(e.Recognise, p.Recognise) {
			t.Errorf("%s is chosen by %v, but has %v", p.Name, e.Recognise, p.Recognise)
		}
		if p.Title == "" || p.Recognise == nil || !strings.Contains(string(manual), "[`"+p.Name+"`]") {
			t.Errorf("the profile %s lacks a title, a way to recognise it, or a row in the manual", p.Name)
		}
	}
}

var wrongProfiles = map[string]string{
	"\ntitlle = 'x'":           `line 2: titlle: unknown key; did you mean "title"?`,
	"title = 3":                "line 1: title: must be a text",
	"title = WRF":              "line 1: cannot read",
	"grid = 'x'":               "line 1: grid: must be a table",
	"[grid]\n\nmask = []":      "line 3: grid.mask: the list is empty",
	"[grid]\nvectors = 'u'":    "line 2: grid: vectors needs pairs",
	"include = 'sea'":          `line 1: include: there is no profile "sea"`,
	"[derived.x]\nunits = 'K'": "line 2: derived.x: the key formula is missing",
	"state.variables = 'a['":   `line 1: state.variables: "a[" is no pattern`,
	"[[time]]\ncount = 't'":    "line 2: time.1: count and units go together",

	"variables.h = { min = 2, max = 1 }":           "line 1: variables.h: min is above max",
	"variables.h.min = nan":                        "line 1: variables.h.min: must be a number",
	"derived.x = { formula = 'a', surface = 'y' }": "line 1: derived.x.surface: the profile defines no quantity y",
	"[[time]]\ndate = 't'\ncalendar = 'lunar'":     `line 2: time.1: the calendar "lunar" is unknown`,

	"[[levels]]\ndimensions = 'a'\ndepth = 'z'\n[[levels]]\ndimensions = 'b'\ndepth = 'z +'": "line 6: levels.2.depth: ",
}

func TestWrongProfiles(t *testing.T) {
	for text, want := range wrongProfiles {
		if _, err := Parse(text, "mine.toml"); err == nil || !strings.HasPrefix(err.Error(), "mine.toml, "+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAnIncludedProfileYields(t *testing.T) {
	p, err := Parse("include = 'nemo'\ngrid.mask = 'wet'\nderived.sea_water_salinity.formula = 'sn / 1.0047'", "mine.toml")
	if err != nil {
		t.Fatal(err)
	}
	own, inherited := p.Derived["sea_water_salinity"].Formula[0], p.Derived["sea_water_temperature"].Formula[0]
	if own.String() != "sn / 1.0047" || !own.IsUsers || inherited.IsUsers {
		t.Errorf("got the formulas %+v and %+v", own, inherited)
	}
	if strings.Join(p.Grid.Mask, " ") != "wet" || p.Grid.Longitude[0] != "glamt" || p.Name != "mine.toml" {
		t.Errorf("got %s with the grid %+v", p.Name, p.Grid)
	}
}

func FuzzParse(f *testing.F) {
	for text := range wrongProfiles {
		f.Add(text)
	}
	whole, _ := files.ReadFile("profiles/nemo.toml")
	f.Add(string(whole))
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(text, "mine.toml"); err != nil && !strings.HasPrefix(err.Error(), "mine.toml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
