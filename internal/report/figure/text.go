package figure

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	superscripts = strings.NewReplacer("-", "⁻", "0", "⁰", "1", "¹", "2", "²", "3", "³", "4", "⁴", "5", "⁵", "6", "⁶",
		"7", "⁷", "8", "⁸", "9", "⁹")
	power = regexp.MustCompile(`([A-Za-z])(?:\^|\*\*)?(-?\d)\b`)
)

// Units formats CF units with raised powers, as m s⁻¹ for "m s-1". The unit "1" becomes "".
func Units(units string) string {
	if units == "1" {
		return ""
	}
	return power.ReplaceAllStringFunc(units, func(s string) string {
		parts := power.FindStringSubmatch(s)
		return parts[1] + superscripts.Replace(parts[2])
	})
}

// Number writes three digits, and a large or small number with its power of ten.
func Number(x float64) string {
	if math.IsNaN(x) {
		return "–"
	}
	if size := math.Abs(x); 99.95 <= size && size < 1e5 {
		return strings.Replace(strconv.FormatFloat(x, 'f', 0, 64), "-", "−", 1)
	}
	digits, exponent, found := strings.Cut(strconv.FormatFloat(x, 'g', 3, 64), "e")
	if n, _ := strconv.Atoi(exponent); found {
		digits += "×10" + superscripts.Replace(strconv.Itoa(n))
	}
	return strings.Replace(digits, "-", "−", 1)
}

// Quantity writes a number with its units.
func Quantity(x float64, units string) string {
	return strings.TrimSpace(Number(x) + " " + Units(units))
}

// shorten keeps a user's text within a figure.
func shorten(s string, most int) string {
	if letters := []rune(strings.Join(strings.Fields(strings.ToValidUTF8(s, "?")), " ")); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return strings.Map(func(r rune) rune { return max(r, ' ') }, strings.ToValidUTF8(s, "?"))
}

// Numbers formats each value as Number does.
func Numbers(values ...float64) []string {
	texts := make([]string, len(values))
	for i, x := range values {
		texts[i] = Number(x)
	}
	return texts
}
