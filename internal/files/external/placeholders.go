package external

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// Values are what the placeholders stand for, by name.
type Values map[string]Value

// A Value is what a placeholder stands for.
type Value interface {
	// Format writes the value in a format that has a %, or in its usual way if the format is empty.
	Format(format string) (string, error)
}

// Reserved lists the placeholders that no option may replace. In a command they count even after a $.
func Reserved() []string { return []string{"dir", "end", "input", "member", "output", "start"} }

// braces matches {name} and {name:format}, with any $ before them. A format has a % and starts with no space,
// which tells it from the text of other languages, such as {start: 1} or ${start:-0}.
var braces = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\$?\{([^{}:\s]+)(?::((?:[^{}\s][^{}\r\n]*)?%[^{}\r\n]*))?\}`)
})

// HasBraces reports whether a text has anything that could be a placeholder.
func HasBraces(text string) bool { return strings.Contains(text, "{") && braces().MatchString(text) }

// AnyValue turns a file name with placeholders into a pattern that matches it with any values.
func AnyValue(name string) string { return braces().ReplaceAllString(name, "*") }

// A Use is a placeholder in a text, or a name in braces that could be one.
type Use struct {
	Name, Text string
	Line       int // from 1
	Err        error

	from, to int    // its bytes in the text
	filled   string // what replaces them
}

// Uses lists the names in braces in a text, whether they have values or not. It leaves out the shell's ${name},
// unless the name is among the exceptions.
func (v Values) Uses(text string, exceptions ...string) (uses []Use) {
	line, counted := 1, 0
	for _, at := range braces().FindAllStringSubmatchIndex(text, -1) {
		u := Use{Name: text[at[2]:at[3]], from: at[0], to: at[1]}
		format := ""
		if at[4] >= 0 {
			format = text[at[4]:at[5]]
		}
		if text[u.from] == '$' {
			if format != "" || !slices.Contains(exceptions, u.Name) {
				continue
			}
			u.from++
		}
		line += countLineEnds(text[counted:u.from])
		counted = u.from
		u.Line = line
		u.Text = text[u.from:u.to]
		u.filled = u.Text
		if value := v[u.Name]; value != nil {
			u.filled, u.Err = value.Format(format)
		}
		uses = append(uses, u)
	}
	return uses
}

func countLineEnds(text string) int {
	return strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

// Fill returns a text with its placeholders filled in, and the rest of its bytes as they were.
// A placeholder that has an error in Uses stays too.
func (v Values) Fill(text string, exceptions ...string) string {
	var filled strings.Builder
	done := 0
	for _, u := range v.Uses(text, exceptions...) {
		if u.Err == nil {
			filled.WriteString(text[done:u.from] + u.filled)
			done = u.to
		}
	}
	return filled.String() + text[done:]
}

// A Path is the value of a placeholder that takes no format.
type Path string

// Format implements Value.
func (p Path) Format(format string) (string, error) {
	if format != "" {
		return "", fmt.Errorf("a path takes no format, such as %s", format)
	}
	return string(p), nil
}

// Undefined is the value of a placeholder that a job lacks the means to fill.
type Undefined struct{ Reason error }

// Format implements Value.
func (u Undefined) Format(string) (string, error) { return "", u.Reason }

// A Number is a value that takes one of the formats of C's printf, such as %03d or %.4e.
type Number float64

var numberFormat = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^%[-+0]?\d{0,2}(\.\d{1,2})?[defgEG]$`) })

// Format implements Value.
func (n Number) Format(format string) (string, error) {
	x := float64(n)
	switch {
	case format == "":
		return textfile.Number(x), nil
	case !numberFormat().MatchString(format):
		return "", fmt.Errorf("%s is no format of a number, as %%03d, %%.1f and %%.6e are", format)
	case !strings.HasSuffix(format, "d"):
		return fmt.Sprintf(format, x), nil
	case x != math.Trunc(x):
		return "", fmt.Errorf("%s is for whole numbers, and this is %g", format, x)
	}
	return fmt.Sprintf(format, int64(x)), nil
}

// A Time is a value that takes the formats of C's strftime, in any calendar.
type Time struct {
	Date     calendar.Date
	Calendar calendar.Calendar
}

// Format implements Value. A - after the % leaves out the zeros before a number.
func (t Time) Format(format string) (string, error) {
	if format == "" {
		return t.Date.String(), nil
	}
	var text strings.Builder
	for {
		before, rest, found := strings.Cut(format, "%")
		text.WriteString(before)
		if !found {
			return text.String(), nil
		}
		rest, isBare := strings.CutPrefix(rest, "-")
		code := rest[:min(len(rest), 1)]
		part, isKnown := t.part(code, isBare)
		if !isKnown {
			const known = "%Y %y %m %b %d %j %H %M %S %s %F %T"
			return "", fmt.Errorf("%q is no part of a time; choose among %s", "%"+code, known)
		}
		text.WriteString(part)
		format = rest[1:]
	}
}

// part returns what a letter of strftime stands for.
func (t Time) part(code string, isBare bool) (text string, isKnown bool) {
	d, second := t.Date, int(t.Date.Second)
	number := func(n, digits int) (string, bool) {
		if isBare {
			return strconv.Itoa(n), true
		}
		return fmt.Sprintf("%0*d", digits, n), true
	}
	switch code {
	case "Y":
		return number(d.Year, 4)
	case "y":
		return number(d.Year%100, 2)
	case "m":
		return number(d.Month, 2)
	case "b":
		return "JanFebMarAprMayJunJulAugSepOctNovDec"[3*(d.Month-1):][:3], true
	case "d":
		return number(d.Day, 2)
	case "j":
		newYear := calendar.Date{Year: d.Year, Month: 1, Day: 1}
		return number(1+int((t.Calendar.Seconds(d)-t.Calendar.Seconds(newYear))/86400), 3)
	case "H":
		return number(second/3600, 2)
	case "M":
		return number(second/60%60, 2)
	case "S":
		return number(second%60, 2)
	case "s":
		return number(int(math.Floor(t.Calendar.Seconds(d))), 1)
	case "F":
		return fmt.Sprintf("%04d-%02d-%02d", d.Year, d.Month, d.Day), true
	case "T":
		return fmt.Sprintf("%02d:%02d:%02d", second/3600, second/60%60, second%60), true
	}
	return "%", code == "%"
}
