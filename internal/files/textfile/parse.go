package textfile

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
)

var (
	missingWords = []string{
		"-", "--", "na", "n/a", "null", "none", "missing", "-nan", "<na>",
		"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
	}
	fortranExponent = strings.NewReplacer("d", "e", "D", "e")
)

// IsMissing reports whether a cell is a word for a missing value, such as NA or a spreadsheet's error.
func IsMissing(cell string) bool { return slices.Contains(missingWords, strings.ToLower(cell)) }

// ParseNumber reads a number with a decimal point, as Go or Fortran writes it. It returns NaN for a missing value.
func ParseNumber(cell string) (float64, bool) {
	if cell == "" {
		return math.NaN(), true
	}
	x, err := strconv.ParseFloat(cell, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return x, true
	}
	if IsMissing(cell) {
		return math.NaN(), true
	}
	x, err = strconv.ParseFloat(fortranExponent.Replace(cell), 64)
	return x, err == nil
}
