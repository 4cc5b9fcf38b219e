package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A Symbol is what a name stands for: a constant, another formula, or else an input.
type Symbol struct {
	// Input is the number by which a Column is asked for the input. It may be negative.
	// Levels is the input's number of levels, which is 1 at the surface.
	Input, Levels int

	// Constant, unless nil, is a scalar or a profile that is the same in every column.
	Constant []float64

	// Formula, unless nil, is a derived quantity, which is compiled in the name's place.
	Formula *Formula

	// Staggered marks a variable that is staggered horizontally. The Column interpolates such a variable,
	// so destagger leaves its levels as they are.
	Staggered bool
}

// Compile binds the formula's names. An error points at its place, and wraps the error of resolve, if any.
func (f *Formula) Compile(resolve func(name string) (Symbol, error)) (*Program, error) {
	return f.CompileRule(resolve, nil)
}

// CompileRule is like Compile, for a formula that may compare an analysis with its prior.
// The names within prior(x) are resolved by prior, and increment(x) is x − prior(x).
func (f *Formula) CompileRule(analysed, prior func(name string) (Symbol, error)) (*Program, error) {
	c := compiler{
		analysed: analysed,
		prior:    prior,
		shared:   map[nodeKey]int{},
		named:    map[reference]value{},
	}
	result, err := c.compile(scope{text: f.text}, f.root)
	if err != nil {
		return nil, err
	}
	return newProgram(c.nodes, result.node), nil
}

type compiler struct {
	analysed, prior func(name string) (Symbol, error)

	nodes  []node
	shared map[nodeKey]int // so that a repeated part is computed once
	named  map[reference]value
	open   []string // the derived quantities that are being compiled, from the outermost
}

// A scope is the formula that an expression is part of, and says whether the expression is within prior(x).
type scope struct {
	text  string
	prior bool
}

type reference struct {
	name  string
	prior bool
}

// A value is a compiled expression.
type value struct {
	node      int
	staggered bool
}

type nodeKey struct {
	name           string
	number, levels int
	operands       [3]int
}

func (c *compiler) compile(s scope, e *expression) (value, error) {
	switch {
	case len(c.nodes) > mostNodes:
		return value{}, errorAt(s.text, e.offset, "the formula takes more than %d operations", mostNodes)
	case e.kind == tokenNumber:
		return value{node: c.constant([]float64{e.number})}, nil
	case len(e.arguments) == 0:
		return c.name(s, e)
	case e.text == "prior" || e.text == "increment":
		return c.againstPrior(s, e)
	}
	var result value
	operands := make([]int, len(e.arguments))
	for i, argument := range e.arguments {
		operand, err := c.compile(s, argument)
		if err != nil {
			return value{}, err
		}
		operands[i] = operand.node
		result.staggered = result.staggered || operand.staggered
	}
	if e.text == "destagger" && result.staggered {
		return value{node: operands[0]}, nil
	}
	applied, err := c.apply(e.text, operands)
	if err != nil {
		return value{}, errorAt(s.text, e.offset, "%w", err)
	}
	result.node = applied
	return result, nil
}

func (c *compiler) name(s scope, e *expression) (value, error) {
	key := reference{name: e.text, prior: s.prior}
	if known, ok := c.named[key]; ok {
		return known, nil
	}
	resolve := c.analysed
	if s.prior {
		resolve = c.prior
	}
	symbol, err := resolve(e.text)
	if err != nil {
		return value{}, errorAt(s.text, e.offset, "%w", err)
	}
	var result value
	switch {
	case len(symbol.Constant) > 0:
		result.node = c.constant(slices.Clone(symbol.Constant))
	case symbol.Formula != nil:
		result, err = c.inline(s, e, symbol.Formula)
		if err != nil {
			return value{}, err
		}
	case symbol.Levels < 1 || symbol.Constant != nil:
		return value{}, errorAt(s.text, e.offset, "%s has no values", e.text)
	default:
		result.node = c.add("input", node{op: opInput, number: symbol.Input, levels: symbol.Levels})
	}
	result.staggered = result.staggered || symbol.Staggered
	c.named[key] = result
	return result, nil
}

// inline compiles the formula of the derived quantity that e names.
func (c *compiler) inline(s scope, e *expression, f *Formula) (value, error) {
	if first := slices.Index(c.open, e.text); first >= 0 {
		circle := strings.Join(c.open[first:], " → ") + " → " + e.text
		return value{}, errorAt(s.text, e.offset, "%s is defined by itself (%s)", e.text, circle)
	}
	if len(c.open) == mostDepth {
		return value{}, errorAt(s.text, e.offset, "derived quantities are nested more than %d deep", mostDepth)
	}
	c.open = append(c.open, e.text)
	result, err := c.compile(scope{text: f.text, prior: s.prior}, f.root)
	c.open = c.open[:len(c.open)-1]
	if err != nil {
		return value{}, fmt.Errorf("in %s: %w", e.text, err)
	}
	return result, nil
}

// againstPrior compiles prior(x) or increment(x).
func (c *compiler) againstPrior(s scope, e *expression) (value, error) {
	if c.prior == nil {
		return value{}, errorAt(s.text, e.offset, "%s(x) has a meaning only in a rule for analysed files", e.text)
	}
	if s.prior {
		return value{}, errorAt(s.text, e.offset, "%s(x) cannot stand within prior(x) or increment(x)", e.text)
	}
	before, err := c.compile(scope{text: s.text, prior: true}, e.arguments[0])
	if err != nil || e.text == "prior" {
		return before, err
	}
	after, err := c.compile(s, e.arguments[0])
	if err != nil {
		return value{}, err
	}
	after.node, err = c.apply("-", []int{after.node, before.node})
	if err != nil {
		return value{}, errorAt(s.text, e.offset, "%w", err)
	}
	return after, nil
}

// apply returns the node for an operator or a function.
func (c *compiler) apply(name string, operands []int) (int, error) {
	if operator, ok := operators[name]; ok {
		return c.pointwise(name, operator, operands)
	}
	f := functions[name]
	if f.kernel != nil {
		return c.pointwise(name, f.kernel, operands)
	}
	n := node{op: f.op, levels: c.nodes[operands[0]].levels, operands: operands[:1]}
	switch name {
	case "index":
		numbers := make([]float64, n.levels)
		for k := range numbers {
			numbers[k] = float64(k + 1)
		}
		return c.constant(numbers), nil
	case "destagger", "diff":
		if n.levels == 1 {
			return 0, fmt.Errorf("%s needs a value with at least two levels, and this has one", name)
		}
		n.levels--
	case "interfaces", "rinterfaces":
		n.levels++
	case "sum", "first":
		n.levels = 1
	case "last":
		n.number = n.levels - 1
		n.levels = 1
	case "level":
		k, err := levelNumber(c.nodes[operands[1]].constant, n.levels)
		if err != nil {
			return 0, err
		}
		n.number = k - 1
		n.levels = 1
	}
	return c.add(name, n), nil
}

// levelNumber checks the second argument of level(x, k).
func levelNumber(k []float64, levels int) (int, error) {
	if len(k) != 1 {
		return 0, errors.New("k in level(x, k) must be one number, the same in every column")
	}
	if k[0] != math.Trunc(k[0]) || k[0] < 1 || k[0] > float64(levels) {
		return 0, fmt.Errorf("there is no level %g; the levels count from 1 to %d", k[0], levels)
	}
	return int(k[0]), nil
}

func (c *compiler) pointwise(name string, k laneKernel, operands []int) (int, error) {
	levels := 1
	for _, operand := range operands {
		own := c.nodes[operand].levels
		if own != 1 && levels != 1 && own != levels {
			hint := ""
			if own == levels+1 || own == levels-1 {
				hint = "; destagger(x) takes a value from the interfaces to the layers"
			}
			return 0, fmt.Errorf("%q joins a value on %d levels with one on %d%s", name, levels, own, hint)
		}
		levels = max(levels, own)
	}
	if name == "*" && slices.Equal(c.nodes[operands[1]].constant, []float64{1}) { // as most conversions of units are
		return operands[0], nil
	}
	// A condition that is one number chooses its branch now, so that the other branch's inputs are not read.
	condition := c.nodes[operands[0]].constant
	if name == "where" && len(condition) == 1 && !math.IsNaN(condition[0]) {
		chosen := operands[2]
		if condition[0] != 0 {
			chosen = operands[1]
		}
		if c.nodes[chosen].levels == levels {
			return chosen, nil
		}
	}
	return c.add(name, node{op: opPointwise, levels: levels, kernel: k, cost: costOf(name), operands: operands}), nil
}

func (c *compiler) constant(values []float64) int {
	c.nodes = append(c.nodes, node{op: opConstant, levels: len(values), constant: values})
	return len(c.nodes) - 1
}

// add returns the number of a node: that of an equal one if there is one, or of a constant if its operands are.
func (c *compiler) add(name string, n node) int {
	key := nodeKey{name: name, number: n.number, levels: n.levels}
	copy(key.operands[:], n.operands)
	if known, ok := c.shared[key]; ok {
		return known
	}
	c.nodes = append(c.nodes, n)
	last := len(c.nodes) - 1
	varies := func(operand int) bool { return c.nodes[operand].op != opConstant }
	if n.op != opInput && !slices.ContainsFunc(n.operands, varies) {
		values := make([]float64, n.levels)
		newProgram(c.nodes, last).NewMachine().Evaluate(values, nil, 1, 0)
		c.nodes[last] = node{op: opConstant, levels: n.levels, constant: values}
	}
	c.shared[key] = last
	return last
}
