package obsfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A numberStyle is a file's decimal mark, if any of its numbers has a comma.
type numberStyle byte

const (
	noCommas     numberStyle = 0
	decimalPoint numberStyle = '.'
	decimalComma numberStyle = ','
)

var (
	startsAsNumber  = regexp.MustCompile(`^[-+−]?[.,]?\d`)
	groupedByCommas = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)
	groupedByPoints = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`)
	groupedBySpaces = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([ '’\x{a0}\x{202f}]\d{3})+([.,]\d*)?$`)
	groupingSpaces  = strings.NewReplacer(" ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "")
)

// markEvidence has an example of each kind of number that tells a file's decimal mark, or "" where there is none.
type markEvidence struct {
	PointProof, CommaProof string
	FirstComma, LastPoint  string
	HasBoth                bool // some number has a comma and a point
	IsBroken               bool // the numbers could not be read to their end
}

func (e *markEvidence) add(cell string) {
	hasComma, hasPoint := strings.Contains(cell, ","), strings.Contains(cell, ".")
	switch {
	case hasComma && (e.CommaProof != "" && !hasPoint || !groupedByCommas.MatchString(cell)):
		e.CommaProof = cell
	case hasPoint && !groupedByPoints.MatchString(cell):
		e.PointProof = cell
	}
	if hasPoint {
		e.LastPoint = cell
		e.HasBoth = e.HasBoth || hasComma
	}
	if hasComma && e.FirstComma == "" {
		e.FirstComma = cell
	}
}

func mergeEvidence(earlier, later markEvidence) markEvidence {
	return markEvidence{
		PointProof: cmp.Or(later.PointProof, earlier.PointProof),
		CommaProof: cmp.Or(later.CommaProof, earlier.CommaProof),
		FirstComma: cmp.Or(earlier.FirstComma, later.FirstComma),
		LastPoint:  cmp.Or(later.LastPoint, earlier.LastPoint),
		HasBoth:    earlier.HasBoth || later.HasBoth,
		IsBroken:   earlier.IsBroken || later.IsBroken,
	}
}

func (e *markEvidence) isContradictory() bool { return e.PointProof != "" && e.CommaProof != "" }

// style returns the style that the evidence shows, or else a number that is ambiguous.
func (e *markEvidence) style() (style numberStyle, ambiguous string) {
	switch {
	case e.FirstComma == "":
		return noCommas, ""
	case e.CommaProof != "" && e.LastPoint != "" && !e.HasBoth:
		return noCommas, e.LastPoint
	case e.CommaProof != "":
		return decimalComma, ""
	case e.PointProof != "":
		return decimalPoint, ""
	}
	return noCommas, e.FirstComma
}

// findNumberStyle decides from all the numbers whether 1,234 is about one or a thousand, and refuses to guess.
// The ranks of all parts call it.
func (f *File) findNumberStyle() error {
	hasCommas, err := f.inAnyPart(f.hasCommaInCell())
	if err != nil || !hasCommas {
		return err
	}
	own, broken := f.surveyMarks()
	all, err := collective.Combine(f.parts, own, mergeEvidence)
	if err != nil {
		return err
	}
	style, ambiguous := all.style()
	switch {
	case !all.IsBroken && !all.isContradictory() && ambiguous == "":
		f.numbers = style
		return nil
	case f.parts.Size() > 1:
		return errIndivisible
	case broken != nil:
		return broken
	}
	return f.errAmbiguousMark(ambiguous)
}

// hasCommaInCell reports whether the body has a comma that is no separator.
func (f *File) hasCommaInCell() bool {
	if f.separator != ',' {
		return strings.Contains(f.body, ",")
	}
	isQuoted := false
	for piece := range strings.SplitSeq(f.body, `"`) {
		if isQuoted && strings.Contains(piece, ",") {
			return true
		}
		isQuoted = !isQuoted
	}
	return false
}

// surveyMarks looks through the numbers, as far as any may still change the outcome.
func (f *File) surveyMarks() (e markEvidence, err error) {
	hasPoints := strings.Contains(f.body, ".")
	err = f.rawRows(func(cells []string, _ int) error {
		for _, at := range f.numeric {
			e.add(strings.Replace(cells[at], "−", "-", 1))
			if e.isContradictory() {
				return fmt.Errorf("%s has a decimal comma, but %s a decimal point; use one of them throughout",
					e.CommaProof, e.PointProof)
			}
		}
		if e.CommaProof != "" && !hasPoints {
			return io.EOF
		}
		return nil
	})
	if errors.Is(err, io.EOF) {
		return e, nil
	}
	e.IsBroken = err != nil
	return e, err
}

func (f *File) errAmbiguousMark(number string) error {
	line := f.line + 1 + strings.Count(f.body[:max(strings.Index(f.body, number), 0)], "\n")
	return f.ErrorAt(line, fmt.Errorf("the mark in %s could be for decimals or thousands; "+
		"write all numbers with a decimal point only", number))
}

// plain rewrites a number with a decimal point, an ASCII minus and no grouping.
func (style numberStyle) plain(cell string) string {
	if hasOddByte(cell) {
		cell = strings.Replace(cell, "−", "-", 1)
		if groupedBySpaces.MatchString(cell) {
			cell = groupingSpaces.Replace(cell)
		}
	}
	switch style {
	case decimalPoint:
		return strings.ReplaceAll(cell, ",", "")
	case decimalComma:
		return strings.Replace(strings.ReplaceAll(cell, ".", ""), ",", ".", 1)
	}
	return cell
}

// hasOddByte reports whether a cell has a byte that no plain number has, such as a space or part of a Unicode minus.
func hasOddByte(cell string) bool {
	for i := range len(cell) {
		if cell[i] < '+' || cell[i] > 'z' {
			return true
		}
	}
	return false
}

func numberOrNaN(cell string) float64 {
	if x, ok := textfile.ParseNumber(cell); ok {
		return x
	}
	return math.NaN()
}
