package formula

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenSign // an operator, a parenthesis or a comma
)

type token struct {
	kind   tokenKind
	text   string
	offset int
	number float64
}

var (
	numberPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	namePattern   = regexp.MustCompile(`^[\pL_][\pL\pN_]*`)
	signPattern   = regexp.MustCompile(`^(\*\*|[<>=!]=|[-+*/^<>(),])`)
)

// scan cuts a formula into tokens, of which the last is tokenEnd.
func scan(text string) ([]token, error) {
	var tokens []token
	rest := text
	for {
		end := len(text) - len(rest)
		rest = strings.TrimLeftFunc(rest, unicode.IsSpace)
		if rest == "" {
			return append(tokens, token{kind: tokenEnd, offset: end}), nil
		}
		next, length, err := scanToken(text, len(text)-len(rest))
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, next)
		rest = rest[length:]
	}
}

// scanToken returns the token at an offset, and its length in bytes.
func scanToken(text string, offset int) (token, int, error) {
	rest := text[offset:]
	if rest[0] == '`' {
		name, _, closed := strings.Cut(rest[1:], "`")
		if !closed || name == "" {
			return token{}, 0, errorAt(text, offset, "a name and a closing backquote must follow this backquote")
		}
		return token{kind: tokenName, text: name, offset: offset}, len(name) + 2, nil
	}
	if digits := numberPattern.FindString(rest); digits != "" {
		number, err := strconv.ParseFloat(digits, 64)
		if err != nil {
			return token{}, 0, errorAt(text, offset, "the number is too large")
		}
		return token{kind: tokenNumber, text: digits, offset: offset, number: number}, len(digits), nil
	}
	if name := namePattern.FindString(rest); name != "" {
		return token{kind: tokenName, text: name, offset: offset}, len(name), nil
	}
	if sign := signPattern.FindString(rest); sign != "" {
		return token{kind: tokenSign, text: strings.Replace(sign, "**", "^", 1), offset: offset}, len(sign), nil
	}
	r, _ := utf8.DecodeRuneInString(rest)
	return token{}, 0, errorAt(text, offset, "a formula cannot hold %q%s", r, remedy(r))
}

// remedy says what to write in place of a character that other languages or typeset text have.
func remedy(r rune) string {
	switch r {
	case '=':
		return "; write == to compare"
	case '−', '–':
		return "; write - to subtract"
	case '×', '·':
		return "; write * to multiply"
	case '[':
		return "; write level(x, k) for one level"
	case '&', '|':
		return "; write a * b for both conditions, and max(a, b) for either"
	}
	return "; write a name with such characters between backquotes"
}
