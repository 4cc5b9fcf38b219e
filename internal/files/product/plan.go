package product

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
)

// A plan is a description whose names have been looked up in one file.
type plan struct {
	*description
	find func(name string) (inFile string, ok bool)

	inputs  []*input
	lacking []string // the needed names that the file lacks

	lon, lat, time, hour *expression
	dateParts            []*expression // the year, the month and the day
	date, station        *input
	measures             []*measure
}

// An input is a name in a formula or a condition. It holds the values of the current block.
type input struct {
	inputSettings
	name     string
	inFile   string // the variable or the column, or "" if the file lacks it
	isNumber bool   // a formula reads it

	numbers []float64
	texts   []string // nil where the file has only numbers
}

// An expression is a formula that is bound to its inputs. It holds the results for the current block.
type expression struct {
	machine *formula.Machine
	inputs  []*input
	isName  bool // the formula is only a name
	results []float64
}

// A measure is a quantity that the file has.
type measure struct {
	*quantity
	value, sigma, direction *expression
	position                [len(verticalNames)]*expression
	selectors, flags        []test
}

// A test holds for the cells in which an input has one of some values, or if it is negated, none of them.
type test struct {
	*input
	words     []string
	values    []float64
	isNegated bool
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// newPlan binds a description to the names of a file. An error is the description's fault.
func newPlan(d *description, find func(name string) (string, bool)) (*plan, error) {
	b := &binder{plan: &plan{description: d, find: find}}
	b.lon = b.expression("lon", d.Lon)
	b.lat = b.expression("lat", d.Lat)
	b.time = b.expression("time", d.Time)
	b.hour = b.expression("hour", d.Hour)
	if parts := listOf(d.Date); len(parts) == 1 {
		b.date = b.input(fmt.Sprint(parts[0]))
	} else {
		for _, part := range parts {
			b.dateParts = append(b.dateParts, b.expression("date", part))
		}
	}
	if d.Station != "" {
		b.station = b.input(d.Station)
	}
	for _, name := range d.Requires {
		if _, ok := find(name); !ok {
			b.lacking = append(b.lacking, name)
		}
	}
	var lackedByOptional []string
	for k := range d.Quantity {
		lackedByOptional = append(lackedByOptional, b.addMeasure(k)...)
	}
	if len(b.measures) == 0 && len(b.lacking) == 0 {
		b.lacking = lackedByOptional
	}
	return b.plan, b.err
}

// A binder makes a plan, and keeps the first error.
type binder struct {
	*plan
	err error
}

func (b *binder) fail(key string, cause error) {
	if b.err == nil {
		b.err = keyError{key, cause}
	}
}

// addMeasure adds the k-th quantity. If that is optional and cannot be read, it returns the names that the file lacks.
func (b *binder) addMeasure(k int) (lacked []string) {
	q := &b.Quantity[k]
	key := func(name string) string { return fmt.Sprintf("quantity.%d.%s", k+1, name) }
	inputs := len(b.inputs)
	lacking := len(b.lacking)
	m := &measure{quantity: q}
	m.value = b.expression(key("value"), q.Value)
	m.sigma = b.expression(key("error"), q.Error)
	m.direction = b.expression(key("direction"), q.Direction)
	for i, name := range verticalNames {
		if own := q.formulas()[i]; own != nil {
			m.position[i] = b.expression(key(name), own)
		} else {
			m.position[i] = b.expression(name, b.formulas()[i])
		}
	}
	for _, c := range []*conditions{&b.conditions, &q.conditions} {
		m.selectors = slices.Concat(m.selectors, b.tests(c.Select, false), b.tests(c.Unless, true))
		m.flags = slices.Concat(m.flags, b.tests(c.Accept, false), b.tests(c.Reject, true))
	}
	if q.Optional && len(b.lacking) > lacking {
		lacked = slices.Clone(b.lacking[lacking:])
		b.inputs = b.inputs[:inputs]
		b.lacking = b.lacking[:lacking]
		return lacked
	}
	b.measures = append(b.measures, m)
	return nil
}

// input returns the input of a name, which it adds if the name is new.
func (b *binder) input(name string) *input {
	if k := slices.IndexFunc(b.inputs, func(in *input) bool { return in.name == name }); k >= 0 {
		return b.inputs[k]
	}
	in := &input{inputSettings: b.Inputs[name], name: name}
	b.inputs = append(b.inputs, in)
	sources := listOf(in.From)
	if len(sources) == 0 {
		sources = []any{name}
	}
	for _, source := range sources {
		if inFile, ok := b.find(fmt.Sprint(source)); ok {
			in.inFile = inFile
			return in
		}
	}
	if in.Default == nil {
		b.lacking = append(b.lacking, fmt.Sprint(sources[0]))
	}
	return in
}

// expression returns nil for a key that the description leaves out.
func (b *binder) expression(key string, written any) *expression {
	var text string
	switch v := written.(type) {
	case nil:
		return nil
	case string, int64, float64:
		text = fmt.Sprint(v)
	default:
		b.fail(key, errors.New("must be a formula in quotes, or a number"))
		return nil
	}
	e := &expression{}
	if err := b.compile(e, text); err != nil {
		b.fail(key, err)
	}
	return e
}

func (b *binder) compile(e *expression, text string) error {
	parsed, err := formula.Parse(text)
	if err != nil {
		return err
	}
	names := parsed.Names()
	e.isName = len(names) == 1 && names[0] == text
	for _, name := range names {
		in := b.input(name)
		in.isNumber = true
		e.inputs = append(e.inputs, in)
	}
	program, err := parsed.Compile(func(name string) (formula.Symbol, error) {
		return formula.Symbol{Input: slices.Index(names, name), Levels: 1}, nil
	})
	if err != nil {
		return err
	}
	e.machine = program.NewMachine()
	return nil
}

func (b *binder) tests(valuesOf map[string]any, isNegated bool) (tests []test) {
	for _, name := range sortedKeys(valuesOf) {
		t := test{input: b.input(name), isNegated: isNegated}
		for _, value := range listOf(valuesOf[name]) {
			word := fmt.Sprint(value)
			t.words = append(t.words, word)
			if x, err := strconv.ParseFloat(word, 64); err == nil {
				t.values = append(t.values, x)
			}
		}
		tests = append(tests, t)
	}
	return tests
}

// Load implements formula.Column, with a lane for each cell of the block.
func (e *expression) Load(values []float64, _, input, _ int) { copy(values, e.inputs[input].numbers) }

// evaluate computes the results for the cells of the current block.
func (e *expression) evaluate(cells int) {
	switch {
	case e == nil:
	case e.isName:
		e.results = e.inputs[0].numbers
	default:
		e.results = resized(e.results, cells)
		e.machine.Evaluate(e.results, e, cells, 0)
	}
}

// at returns NaN for a formula that the description leaves out.
func (e *expression) at(cell int) float64 {
	if e == nil {
		return math.NaN()
	}
	return e.results[cell]
}

func resized[T any](values []T, n int) []T { return slices.Grow(values[:0], n)[:n] }

func (in *input) isAbsent() bool { return in.inFile == "" }

// settle applies the input's fill values and its default to the numbers of a block.
func (in *input) settle(cells int) {
	if in.isAbsent() {
		in.numbers = resized(in.numbers, cells)
	}
	for i, x := range in.numbers {
		if in.isAbsent() || slices.Contains(in.Fill, x) {
			x = math.NaN()
		}
		if math.IsNaN(x) && in.Default != nil {
			x = *in.Default
		}
		in.numbers[i] = x
	}
}

// text returns a cell as it is written, or "" for a missing number.
func (in *input) text(cell int) string {
	if in.texts != nil {
		return in.texts[cell]
	}
	return string(appendNumber(nil, in.numbers[cell]))
}

// flagNumber returns the number in a text that is as likely a word, or else NaN.
func flagNumber(text string) float64 {
	if text != "" && text[0] <= '9' { // since ParseFloat is slow to fail
		if x, err := strconv.ParseFloat(text, 64); err == nil {
			return x
		}
	}
	return math.NaN()
}

func (t *test) holds(cell int) bool {
	isListed := slices.Contains(t.values, t.numbers[cell])
	switch {
	case isListed:
	case t.texts != nil:
		isListed = slices.ContainsFunc(t.words, func(word string) bool { return strings.EqualFold(word, t.texts[cell]) })
	case math.IsNaN(t.numbers[cell]):
		isListed = slices.Contains(t.words, "")
	}
	return isListed != t.isNegated
}

// firstFailure returns the first test that does not hold for a cell, or nil.
func firstFailure(tests []test, cell int) *test {
	for k := range tests {
		if !tests[k].holds(cell) {
			return &tests[k]
		}
	}
	return nil
}
