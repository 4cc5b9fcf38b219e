package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// A table is a column whose lane i holds i+1 times the listed values.
type table struct {
	inputs map[int][]float64
	loads  int
}

func (c *table) Load(values []float64, lanes, input, first int) {
	c.loads += len(values) / lanes
	for i := range values {
		values[i] = float64(i%lanes+1) * c.inputs[input][first+i/lanes]
	}
}

func newTable() *table {
	return &table{inputs: map[int][]float64{
		0: {1, 2, 4}, 1: {0, 10, 30, 70}, -1: {5}, 3: {3, 2, 1}, 4: {1, math.NaN(), 1}, 5: {1, 1, 1},
	}}
}

var errUnknown = errors.New("no such variable")

func resolve(name string) (Symbol, error) {
	symbols := map[string]Symbol{
		"h":     {Input: 0, Levels: 3},
		"z":     {Input: 1, Levels: 4},
		"ps":    {Input: -1, Levels: 1},
		"a b-c": {Input: -1, Levels: 1},
		"u":     {Input: 3, Levels: 3, Staggered: true},
		"holed": {Input: 4, Levels: 3},
		"b":     {Constant: []float64{0.25, 0.5, 1}},
	}
	if symbol, ok := symbols[name]; ok {
		return symbol, nil
	}
	derived := map[string]string{"depth": "cumsum(h) - h/2", "hen": "1 + egg", "egg": "2 * hen", "broken": "h + q"}
	if text, ok := derived[name]; ok {
		f, err := Parse(text)
		return Symbol{Formula: f}, err
	}
	return Symbol{}, fmt.Errorf("%w %q", errUnknown, name)
}

func resolvePrior(name string) (Symbol, error) {
	if name == "h" {
		return Symbol{Input: 5, Levels: 3}, nil
	}
	return resolve(name)
}

func build(text string) (*Program, error) {
	f, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return f.CompileRule(resolve, resolvePrior)
}

func mustBuild(t *testing.T, text string) *Program {
	t.Helper()
	p, err := build(text)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// firstLane evaluates some levels together, and returns the first lane of each.
func firstLane(m *Machine, lanes, first, end int) (result []float64) {
	out := make([]float64, (end-first)*lanes)
	m.Evaluate(out, newTable(), lanes, first)
	for level := range slices.Chunk(out, lanes) {
		result = append(result, level[0])
	}
	return result
}

func same(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

var examples = map[string][]float64{
	"1 + 2*3 - 8/4/2":                    {6},
	"-2^2 + 2^3**2 + 2^-1":               {508.5},
	"1.5e1 - .5 - -1":                    {15.5},
	"b * ps + `a b-c`":                   {6.25, 7.5, 10},
	"(h < 2) + 2*(h >= 4) + 4*(h == 2)":  {1, 4, 2},
	"(h <= 2) + 2*(h > 2) + 4*(h != 2)":  {5, 1, 6},
	"where(h > 1, ps, -h)":               {-1, 5, 5},
	"where(1, ps, h)":                    {5, 5, 5},
	"where(holed > 0, 1, 2)":             {1, math.NaN(), 1},
	"where(missing(holed), 7, holed)":    {1, 7, 1},
	"clip(h, 1.5, 3) + min(h, 2)":        {2.5, 4, 5},
	"max(abs(-h), sqrt(hypot(0, 4)))":    {2, 2, 4},
	"exp(log(ps)) + log10(100) + 16^.25": {9},
	"sin(1)/cos(1) - tan(1)":             {0},
	"sinh(1)/cosh(1) - tanh(1)":          {0},
	"atan2(1, 0)":                        {math.Pi / 2},
	"destagger(z)":                       {5, 20, 50},
	"destagger(2*u) + h":                 {7, 6, 6},
	"destagger(destagger(u))":            {2.5, 1.5},
	"diff(z)":                            {10, 20, 40},
	"h / sum(h) * 7":                     {1, 2, 4},
	"h + last(h) + 10*first(h)":          {15, 16, 18},
	"level(z, 1 + 2) * index(h)":         {30, 60, 90},
	"depth":                              {0.5, 2, 5},
	"h - rcumsum(h)":                     {-6, -4, 0},
	"interfaces(h)":                      {0, 1, 3, 7},
	"rinterfaces(h)":                     {7, 6, 4, 0},
	"diff(cumsum(z)) + destagger(z)":     {15, 50, 120},
	"h * 1 + ps * 1 + sum(ps)":           {11, 12, 14},
	"interfaces(ps) + 2*rinterfaces(ps)": {10, 5},
	"cumsum(b)":                          {0.25, 0.75, 1.75},
	"increment(depth) + 10*prior(h)":     {10, 10.5, 12.5},
}

func TestValues(t *testing.T) {
	for text, want := range examples {
		p := mustBuild(t, text)
		got := firstLane(p.NewMachine(), 3, 0, p.Levels())
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return same(a, b) || math.Abs(a-b) < 1e-13 }) {
			t.Errorf("%s = %v, want %v", text, got, want)
		}
	}
}

func TestEachLaneHasARunningSumOfItsOwn(t *testing.T) {
	const lanes = 7
	for _, text := range []string{"depth", "h - rcumsum(h)", "interfaces(h)", "rinterfaces(h)"} {
		p := mustBuild(t, text)
		out := make([]float64, p.Levels()*lanes)
		p.NewMachine().Evaluate(out, newTable(), lanes, 0)
		for i, got := range out {
			if want := float64(i%lanes+1) * examples[text][i/lanes]; got != want {
				t.Errorf("%s = %v in lane %d of level %d, want %v", text, got, i%lanes, i/lanes, want)
			}
		}
	}
}

func TestSeaWater(t *testing.T) {
	for text, want := range map[string]float64{
		"in_situ_temperature(1.15, 34.7, sea_pressure(4000, 30))": 1.48,
		"potential_temperature(40, 40, 10000)":                    36.89,
		"potential_from_conservative(28.8099, 34.7118)":           28.783,
	} {
		if got := mustBuild(t, text).Constant()[0]; !(math.Abs(got-want) < 0.01) {
			t.Errorf("%s = %g, want %g", text, got, want)
		}
	}
}

func TestErrorsPointAtTheirPlace(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"", "but the formula ends\n    \n    ^"},
		{"h + * 2", "but found \"*\"\n    h + * 2\n        ^"},
		{"2 h", "expected an operator, but found \"h\"\n    2 h\n      ^"},
		{"2 * (h + 1", "not closed\n    2 * (h + 1\n        ^"},
		{"θ − 1", "write - to subtract\n    θ − 1\n      ^"},
		{"h +\r\n\tq\r\n+ 1", "\"q\"\n     q\n     ^"},
		{"1 + system(h)", "where)\n    1 + system(h)\n        ^"},
		{"clip(h, 1)", "write clip(x, low, high)\n    clip(h, 1)\n    ^"},
		{"h * z", "on 3 levels with one on 4; destagger(x) takes a value from the interfaces to the layers\n    h * z\n      ^"},
		{"level(h, 4)", "from 1 to 3"},
		{"level(h, ps)", "must be one number"},
		{"destagger(ps)", "at least two levels"},
		{"0 < h < 1", "cannot be chained"},
		{"1e999", "too large"},
		{"`h", "closing backquote"},
		{"hen", "(hen → egg → hen)\n    2 * hen\n        ^"},
		{"2 * broken", "in broken: no such variable \"q\"\n    h + q\n        ^"},
		{"prior(increment(h))", "cannot stand within"},
		{strings.Repeat("(", 100), "nested more than"},
		{strings.Repeat("h+", mostBytes), "may have"},
	} {
		if _, err := build(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v\nwant %s", c.text, err, c.want)
		}
	}
	if _, err := build("broken"); !errors.Is(err, errUnknown) {
		t.Errorf("%v does not wrap the resolver's error", err)
	}
	f, _ := Parse("prior(h)")
	if _, err := f.Compile(resolve); err == nil {
		t.Error("prior(h) was compiled outside a rule")
	}
}

func TestNamesAndInputs(t *testing.T) {
	const text = "where(sum(b) > 1, h * ps + h, u)"
	f, _ := Parse(text)
	if got := f.Names(); !slices.Equal(got, []string{"b", "h", "ps", "u"}) {
		t.Errorf("names = %v", got)
	}
	if got := mustBuild(t, text).Inputs(); !slices.Equal(got, []int{-1, 0}) {
		t.Errorf("inputs = %v", got)
	}
}

func TestEvaluateLoadsOnlyWhatItNeeds(t *testing.T) {
	for text, want := range map[string]int{"h * h + ps": 3, "sum(h) * ps": 4, "cumsum(h)": 2, "diff(z)": 3} {
		column := newTable()
		m := mustBuild(t, text).NewMachine()
		out := make([]float64, 8)
		twoLevels := func() {
			column.loads = 0
			m.Evaluate(out, column, 4, 0)
		}
		if allocations := testing.AllocsPerRun(3, twoLevels); allocations > 0 || column.loads != want {
			t.Errorf("%s: %g allocations and %d loads, want 0 and %d", text, allocations, column.loads, want)
		}
	}
}

func TestACostlyFunctionIsNotEvaluatedOnLevelsThatAreNotNeeded(t *testing.T) {
	deep := func(string) (Symbol, error) { return Symbol{Levels: 75}, nil }
	for text, want := range map[string]bool{
		"h + 1":               false,
		"cumsum(h) - h/2":     true,
		"rcumsum(log(h)) * h": true,
		"h^0.3":               false,
		"in_situ_temperature(h, 35, sea_pressure(cumsum(h) - h/2, 45))": false,
	} {
		f, _ := Parse(text)
		if p, err := f.Compile(deep); err != nil || p.PrefersWholeColumns() != want {
			t.Errorf("%s: whole columns are preferred: want %t (%v)", text, want, err)
		}
	}
}

// FuzzFormula checks that no text causes a panic, and that neither the lanes nor the other levels matter.
func FuzzFormula(f *testing.F) {
	for text := range examples {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := build(text)
		if err != nil {
			if len(text) <= mostBytes && !strings.HasSuffix(err.Error(), "^") {
				t.Fatalf("no caret in %q", err)
			}
			return
		}
		m := p.NewMachine()
		all := firstLane(m, 1, 0, p.Levels())
		for k := range 2 * len(all) { // the second round uses the plans of the first
			first := k % len(all)
			for end := first + 1; end <= len(all); end++ {
				if some := firstLane(m, 5, first, end); !slices.EqualFunc(some, all[first:end], same) {
					t.Fatalf("%v with one lane, but %v from level %d with five", all, some, first)
				}
			}
		}
	})
}
