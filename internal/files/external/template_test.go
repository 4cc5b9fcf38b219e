package external

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

var someValues = Values{
	"start": Time{Date: calendar.Date{Year: 2021, Month: 2, Day: 30, Second: 3725}, Calendar: "360-day"},
	"steps": Number(72),
	"drag":  Number(2.5e-7),
	"input": Path("/in/{steps}.nc"),
}

func TestPlaceholdersAreFilledAndOtherBracesStay(t *testing.T) {
	for text, want := range map[string]string{
		"{start} {start:%Y-%m-%d_%H:%M:%S}":   "2021-02-30T01:02:05Z 2021-02-30_01:02:05",
		"{start:day %j, %-m/%y, 100%%}":       "day 060, 2/21, 100%",
		"{steps} {steps:%04d} {steps:%.1f}d0": "72 0072 72.0d0",
		"{drag} {drag:%.2E}":                  "2.5e-07 2.50E-07",
		`{"n": {steps}} {{steps}}`:            `{"n": 72} {72}`,
		"{input}":                             "/in/{steps}.nc",
	} {
		if got := someValues.Fill(text); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
	const others = "{other} {steps: 1} {start: 5%} { steps } ${steps} ${input:-x} {} {steps {1,2}"
	if got := someValues.Fill(others); got != others {
		t.Errorf("%s became %s", others, got)
	}
	if got := someValues.Fill("${input} ${steps}", "input"); got != "$/in/{steps}.nc ${steps}" {
		t.Errorf("the exception after a $ gave %s", got)
	}
}

func TestTimesAgreeWithTheStandardLibrary(t *testing.T) {
	for at := time.Date(1999, 12, 1, 0, 0, 0, 0, time.UTC); at.Year() < 2001; at = at.Add(100003 * time.Second) {
		in := calendar.Calendar("standard")
		got, err := Time{Date: in.Date(float64(at.Unix())), Calendar: in}.Format("%Y %y %m %b %d %j %H %M %S %F %T %-d")
		if want := at.Format("2006 06 01 Jan 02 002 15 04 05 2006-01-02 15:04:05 2"); err != nil || got != want {
			t.Fatalf("got %s, %v; want %s", got, err, want)
		}
	}
}

func fillTemplate(t *testing.T, data []byte) ([]byte, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in.template")
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	template, err := ReadTemplate(path)
	if err != nil {
		t.Fatal(err)
	}
	return template.Fill(someValues)
}

// wide writes a text in units of 2 or 4 bytes.
func wide(text string, size int, isBigEndian bool) (data []byte) {
	units := []rune(text)
	if size == 2 {
		units = nil
		for _, unit := range utf16.Encode([]rune(text)) {
			units = append(units, rune(unit))
		}
	}
	for _, unit := range units {
		for i := range size {
			if isBigEndian {
				i = size - 1 - i
			}
			data = append(data, byte(unit>>(8*i)))
		}
	}
	return data
}

func TestATemplateKeepsItsBytes(t *testing.T) {
	for name, save := range map[string]func(string) []byte{
		"UTF-8":          func(s string) []byte { return []byte(s) },
		"a mark":         func(s string) []byte { return []byte("\ufeff" + s) },
		"Latin-1":        func(s string) []byte { return []byte(strings.ReplaceAll(s, "°", "\xb0")) },
		"DOS":            func(s string) []byte { return []byte(strings.ReplaceAll(s, "\n", "\r\n") + "\x1a\x00\x00") },
		"old Macintosh":  func(s string) []byte { return []byte(strings.ReplaceAll(s, "\n", "\r")) },
		"UTF-16, marked": func(s string) []byte { return wide("\ufeff"+s, 2, false) },
		"UTF-16, big":    func(s string) []byte { return wide(s, 2, true) },
		"UTF-32":         func(s string) []byte { return wide("\ufeff"+s, 4, false) },
		"UTF-32, big":    func(s string) []byte { return wide("\ufeff"+s, 4, true) },
	} {
		got, err := fillTemplate(t, save("! °C 🌊\t \n n = {steps} {other}\n/"))
		if want := save("! °C 🌊\t \n n = 72 {other}\n/"); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
		_, err = fillTemplate(t, save("!\n\n x = {drag:%d}\n"))
		if err == nil || !strings.Contains(err.Error(), "in.template, line 3: {drag:%d}: %d is for whole numbers") {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
}

func FuzzTemplates(f *testing.F) {
	f.Add([]byte("a {start:%Y%-} {steps:%03d} ${input}"))
	f.Add(wide("\ufeff{steps}", 2, true))
	f.Fuzz(func(t *testing.T, data []byte) {
		var template Template
		template.Text, template.encoding = decode(data)
		if same, err := template.Fill(nil); err != nil || !bytes.Equal(same, data) {
			t.Errorf("with no values, %q became %q, %v", data, same, err)
		}
		if filled, _ := template.Fill(someValues); bytes.Contains(filled, []byte("%!")) && !bytes.Contains(data, []byte("!")) {
			t.Errorf("%q became %q", data, filled)
		}
	})
}
