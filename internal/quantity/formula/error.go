package formula

import (
	"fmt"
	"strings"
	"unicode"
)

// A placeError is a fault at one place of a formula.
type placeError struct {
	text   string
	offset int // in bytes
	cause  error
}

func errorAt(text string, offset int, format string, args ...any) error {
	return &placeError{text: text, offset: offset, cause: fmt.Errorf(format, args...)}
}

func (e *placeError) Unwrap() error { return e.cause }

// Error gives the cause, and below it the faulty line with a caret under the place.
func (e *placeError) Error() string {
	const context = 70 // characters shown on each side
	start := strings.LastIndexByte(e.text[:e.offset], '\n') + 1
	before := []rune(e.text[start:e.offset])
	rest, _, _ := strings.Cut(e.text[e.offset:], "\n")
	after := []rune(rest)
	if len(before) > context {
		before = append([]rune("…"), before[len(before)-context:]...)
	}
	if len(after) > context {
		after = append(after[:context], '…')
	}
	line := strings.TrimRight(strings.Map(printable, string(before)+string(after)), " ")
	return fmt.Sprintf("%v\n    %s\n    %s^", e.cause, line, strings.Repeat(" ", len(before)))
}

// printable replaces tabs and control characters, which would move the caret from its place.
func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}
