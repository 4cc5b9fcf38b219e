package formula

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// These limits bound the time and the stack that any formula takes.
const (
	mostBytes = 8192
	mostDepth = 64 // of parentheses, and of quantities that are defined by others
	mostNodes = 8192
)

// A Formula is an expression whose names are not yet resolved. It does not change.
type Formula struct {
	text  string
	root  *expression
	names []string
}

// An expression is a number, a name, or an operator or function with its arguments.
type expression struct {
	token
	arguments []*expression
}

// Parse reads a formula. An error gives the cause, and then the formula with a caret under the place.
func Parse(text string) (*Formula, error) {
	if len(text) > mostBytes {
		return nil, fmt.Errorf("the formula has %d bytes, and may have %d; define parts of it as derived quantities",
			len(text), mostBytes)
	}
	tokens, err := scan(text)
	if err != nil {
		return nil, err
	}
	p := parser{text: text, tokens: tokens}
	root, err := p.comparison()
	if err != nil {
		return nil, err
	}
	if p.tokens[0].kind != tokenEnd {
		return nil, p.expected("an operator")
	}
	return &Formula{text: text, root: root, names: p.names}, nil
}

// Names lists the names that the formula reads, once each, in the order in which they appear.
func (f *Formula) Names() []string { return slices.Clone(f.names) }

// String returns the formula as it was written.
func (f *Formula) String() string { return f.text }

// A parser descends this grammar:
//
//	comparison = sum [ ("<" | "<=" | ">" | ">=" | "==" | "!=") sum ]
//	sum        = product { ("+" | "-") product }
//	product    = signed { ("*" | "/") signed }
//	signed     = ("-" | "+") signed | primary [ "^" signed ]
//	primary    = number | name | name "(" comparison { "," comparison } ")" | "(" comparison ")"
type parser struct {
	text   string
	tokens []token // not yet taken
	names  []string
	depth  int
}

var comparisons = []string{"<", "<=", ">", ">=", "==", "!="}

// at reports whether the next token is one of the signs.
func (p *parser) at(signs ...string) bool {
	return p.tokens[0].kind == tokenSign && slices.Contains(signs, p.tokens[0].text)
}

func (p *parser) take() token {
	next := p.tokens[0]
	p.tokens = p.tokens[1:]
	return next
}

func (p *parser) expected(what string) error {
	next := p.tokens[0]
	if next.kind == tokenEnd {
		return errorAt(p.text, next.offset, "expected %s, but the formula ends", what)
	}
	return errorAt(p.text, next.offset, "expected %s, but found %q", what, next.text)
}

// binary takes an operator and its right operand.
func (p *parser) binary(left *expression, operand func() (*expression, error)) (*expression, error) {
	operator := p.take()
	right, err := operand()
	return &expression{token: operator, arguments: []*expression{left, right}}, err
}

// chain takes operands that are joined by the signs, from left to right.
func (p *parser) chain(operand func() (*expression, error), signs ...string) (*expression, error) {
	left, err := operand()
	for err == nil && p.at(signs...) {
		left, err = p.binary(left, operand)
	}
	return left, err
}

func (p *parser) comparison() (*expression, error) {
	left, err := p.sum()
	if err != nil || !p.at(comparisons...) {
		return left, err
	}
	left, err = p.binary(left, p.sum)
	if err == nil && p.at(comparisons...) {
		return nil, errorAt(p.text, p.tokens[0].offset, "comparisons cannot be chained; write (a < b) * (b < c)")
	}
	return left, err
}

func (p *parser) sum() (*expression, error) { return p.chain(p.product, "+", "-") }

func (p *parser) product() (*expression, error) { return p.chain(p.signed, "*", "/") }

func (p *parser) signed() (*expression, error) {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > mostDepth {
		return nil, errorAt(p.text, p.tokens[0].offset, "the formula is nested more than %d deep", mostDepth)
	}
	if p.at("+", "-") {
		sign := p.take()
		operand, err := p.signed()
		if sign.text == "+" {
			return operand, err
		}
		sign.text = negation
		return &expression{token: sign, arguments: []*expression{operand}}, err
	}
	base, err := p.primary()
	if err != nil || !p.at("^") {
		return base, err
	}
	return p.binary(base, p.signed)
}

func (p *parser) primary() (*expression, error) {
	switch {
	case p.tokens[0].kind == tokenNumber:
		return &expression{token: p.take()}, nil
	case p.tokens[0].kind == tokenName:
		name := p.take()
		if p.at("(") {
			return p.call(name)
		}
		if !slices.Contains(p.names, name.text) {
			p.names = append(p.names, name.text)
		}
		return &expression{token: name}, nil
	case p.at("("):
		opening := p.take()
		inner, err := p.comparison()
		if err != nil {
			return nil, err
		}
		return inner, p.close(opening)
	}
	return nil, p.expected("a number, a name or a parenthesis")
}

// close takes the parenthesis that matches the opening one.
func (p *parser) close(opening token) error {
	if p.tokens[0].kind == tokenEnd {
		return errorAt(p.text, opening.offset, "this parenthesis is not closed")
	}
	if !p.at(")") {
		return p.expected("an operator or a closing parenthesis")
	}
	p.take()
	return nil
}

// call takes the arguments of a function, with their parentheses.
func (p *parser) call(name token) (*expression, error) {
	f, known := functions[name.text]
	if !known {
		all := strings.Join(slices.Sorted(maps.Keys(functions)), ", ")
		return nil, errorAt(p.text, name.offset, "there is no function %q (there are %s)", name.text, all)
	}
	call := &expression{token: name}
	opening := p.take()
	for {
		argument, err := p.comparison()
		if err != nil {
			return nil, err
		}
		call.arguments = append(call.arguments, argument)
		if !p.at(",") {
			break
		}
		p.take()
	}
	if err := p.close(opening); err != nil {
		return nil, err
	}
	if len(call.arguments) != strings.Count(f.parameters, ",")+1 {
		return nil, errorAt(p.text, name.offset, "wrong number of arguments; write %s(%s)", name.text, f.parameters)
	}
	return call, nil
}
