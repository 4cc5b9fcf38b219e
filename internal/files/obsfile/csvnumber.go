package obsfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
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

// findNumberStyle decides from all the numbers whether 1,234 is about one or a
// thousand, and refuses to guess.
func (f *File) findNumberStyle() error {
	if f.separator == ',' && !strings.Contains(f.body, `"`) || !strings.Contains(f.body, ",") {
		return nil
	}
	var pointProof, commaProof, ambiguous, lonePoint string
	grouped := false
	err := f.rawRows(f.whole(), func(cells []string, _ Span) error {
		for _, at := range f.numeric {
			cell := strings.Replace(cells[at], "−", "-", 1)
			hasComma := strings.Contains(cell, ",")
			switch {
			case hasComma && (commaProof != "" && !strings.Contains(cell, ".") || !groupedByCommas.MatchString(cell)):
				commaProof = cell
			case strings.Contains(cell, ".") && !groupedByPoints.MatchString(cell):
				pointProof = cell
			}
			if strings.Contains(cell, ".") {
				lonePoint = cell
				grouped = grouped || hasComma
			}
			if hasComma && ambiguous == "" {
				ambiguous = cell
			}
			if pointProof != "" && commaProof != "" {
				return fmt.Errorf("%s has a decimal comma, but %s a decimal point; use one of them throughout",
					commaProof, pointProof)
			}
		}
		return nil
	})
	switch {
	case err != nil || ambiguous == "":
	case commaProof != "" && lonePoint != "" && !grouped:
		err = f.errAmbiguousMark(lonePoint)
	case commaProof != "":
		f.numbers = decimalComma
	case pointProof != "":
		f.numbers = decimalPoint
	default:
		err = f.errAmbiguousMark(ambiguous)
	}
	return err
}

func (f *File) errAmbiguousMark(number string) error {
	line := f.line + 1 + strings.Count(f.body[:max(strings.Index(f.body, number), 0)], "\n")
	return f.errorAt(line, fmt.Errorf("the mark in %s could be for decimals or thousands; "+
		"write all numbers with a decimal point only", number))
}

// plain rewrites a number with a decimal point, an ASCII minus and no grouping.
func (style numberStyle) plain(cell string) string {
	isOdd := func(r rune) bool { return r < '+' || r > 'z' }
	if strings.ContainsFunc(cell, isOdd) {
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

var (
	missingWords = []string{
		"-", "--", "na", "n/a", "null", "none", "missing", "-nan", "<na>",
		"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
	}
	fortranExponent = strings.NewReplacer("d", "e", "D", "e")
)

func isMissing(cell string) bool { return slices.Contains(missingWords, strings.ToLower(cell)) }

// parseNumber returns NaN for a missing value.
func parseNumber(cell string) (float64, bool) {
	if cell == "" {
		return math.NaN(), true
	}
	x, err := strconv.ParseFloat(cell, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return x, true
	}
	if isMissing(cell) {
		return math.NaN(), true
	}
	x, err = strconv.ParseFloat(fortranExponent.Replace(cell), 64)
	return x, err == nil
}

func numberOrNaN(cell string) float64 {
	if x, ok := parseNumber(cell); ok {
		return x
	}
	return math.NaN()
}
