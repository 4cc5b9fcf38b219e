package obsfile

import (
	"cmp"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A plain is the main columns of a record.
type plain struct {
	grid.Point
	level        float64
	variable     string
	value, sigma float64
}

func readFile(path string) (records []Record, err error) {
	f, err := Open(path)
	if err == nil {
		err = f.Records(func(r *Record) error {
			records = append(records, *r)
			records[len(records)-1].Hx = slices.Clone(r.Hx)
			return nil
		})
	}
	return records, err
}

// write returns the path of a new file. Its name is the same for every format, since only the content counts.
func write(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "obs.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// asPlainCSV returns the columns and the rows of a file as they are written out, and its warnings.
func asPlainCSV(t testing.TB, content string) (text, warnings string, err error) {
	t.Helper()
	f, err := Open(write(t, content))
	if err != nil {
		return "", "", err
	}
	text = strings.Join(f.Columns(), ",") + "\n"
	err = cmp.Or(f.Records(func(*Record) error { return nil }), f.Rows(func(cells []string) error {
		text += strings.Join(cells, ",") + "\n"
		return nil
	}))
	return text, strings.Join(f.TakeWarnings(), "\n"), err
}

func readText(t testing.TB, text string) (rows []plain, err error) {
	t.Helper()
	records, err := readFile(write(t, text))
	for _, r := range records {
		rows = append(rows, plain{r.Point, r.Level, strings.ToLower(r.Variable), r.Value, r.Error})
	}
	return rows, err
}

const clean = "lon,lat,lev,variable,value,error_std\n10.5,-20.25,5,temp,1234.5,0.5\n-3,4,15,salt,35,2\n"

func TestCSVAsPeopleSaveIt(t *testing.T) {
	want := []plain{
		{grid.Point{Lon: 10.5, Lat: -20.25}, 5, "temp", 1234.5, 0.5},
		{grid.Point{Lon: -3, Lat: 4}, 15, "salt", 35, 2},
	}
	change := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(change("\n", "\r\n"))
	latin, _ := charmap.Windows1252.NewEncoder().String(change("lon,lat", "Longitude (°E),Latitude [°N]"))
	for name, text := range map[string]string{
		"clean":            clean,
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16":           utf16,
		"code page":        latin,
		"old Mac":          change("\n", "\r"),
		"tabs":             change(",", "\t"),
		"aligned":          change(",", "   "),
		"padded":           change(",", " , "),
		"decimal commas":   "sep=;\n" + change(",", ";", "1234.5", "1.234,5", ".", ","),
		"thousands":        change("1234.5", `"1,234.5"`),
		"Fortran":          change("1234.5", "0.12345D+04", "-3", "−3"),
		"capitals":         strings.ToUpper(clean),
		"title":            "Stations, with lon and lat\n# lon,lat,lev,variable,value,error_std\n\n" + clean + ",,,,,\n\n",
		"commented header": "# " + clean,
		"units":            change("error_std\n", "error_std\ndegrees_east,degrees_north,m,,m s-1,\n"),
		"comments":         change("0.5\n", "0.5\n# it's \"odd\n#1,2,3,temp,4,1\n"),
		"hash in a name":   "id," + change("\n1", "\n#41001,1", "\n-", "\n#N/A,-"),
		"joined":           change("0.5\n", "0.5\nlon,lat,lev,variable,value,error_std\n"),
		"other columns": "id,Error Std,value,variable,time,depth,lat,lon\n" +
			"\"a, b\",0.5,1234.5,temp,,5,-20.25,10.5\nc,2,35,salt,2020-01-01,15,4,-3",
	} {
		if got, err := readText(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestCSVErrorsNameThePlaceAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"": "line 1: the file is empty",
		"lon,lat,variable,value,eror_std\n": `line 1: no column "error_std" ` +
			`(found lon, lat, variable, value, eror_std)`,
		"lon,lat,lat,variable,value,error_std\n":   `line 1: the columns "lat" and "lat" could both be lat`,
		clean + "1,2,3,temp,warm,1\n":              `line 4: value is "warm", which is not a number`,
		clean + "1,2,3,temp,4,5,1\n":               "line 4: 7 cells, but the header has 6",
		clean + "1,2,3,temp,4":                     "line 4: 5 cells, but the header has 6",
		clean + "1,2,3,\"temp,4,1\n1,2,3,temp,4,1": "line 4: extraneous or missing \"",
		clean + "1,2,3,temp,\"4,5\",1\n":           "line 4: 4,5 has a decimal comma, but 0.5 a decimal point",
		"lon;lat;variable;value;error_std\n1;2;temp;1,234;1\n": "line 2: the mark in 1,234 " +
			"could be for decimals or thousands",
		"lon;lat;variable;value;error_std\n1,5;2;temp;285.125;1\n": "line 2: the mark in 285.125 could be",
		"PK\x03\x04\x00\x00\x00\x00\x00\x0a":                       "damaged",
	} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestMissingValuesAreNaN(t *testing.T) {
	got, err := readText(t, clean+"1,2,3,temp,,1\n1,2,3,temp,NA,1\n1,2,3,temp,nan,1\n1,2,3,temp,#N/A,1")
	if err != nil || len(got) != 6 || slices.ContainsFunc(got[2:], func(r plain) bool { return !math.IsNaN(r.value) }) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestASpreadsheetsErrorIsNoComment(t *testing.T) {
	got, err := readText(t, clean+"#DIV/0!,2,3,temp,4,1\n#1,2,3,temp,4,1\n")
	if err != nil || len(got) != 3 {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzCSV(f *testing.F) {
	f.Add(clean)
	f.Add("lon;lat;variable;value;error_std\n1,5;2;temp;\"1.234,5\";1\n")
	f.Add("# title\nx\tvariable\tvalue\terror\tdate\ttime\thx1\thx2\n1\tt\t2d0\t1\t2020-01-01\t12:00\t1\t\n")
	f.Add("x (km),y_km,depth [ft],variable,value,error_std,qc_flag\n,,,,1e-3,%,\n1,2,3,t,4,5,bad\n")
	f.Add(unformatted(binary.LittleEndian, 4, 8, sampleEntries))
	f.Add(unformatted(binary.BigEndian, 8, 4, sampleEntries))
	f.Add(workbookOf(false, sampleSheet))
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := readText(t, text); err != nil && (!strings.Contains(err.Error(), "obs.csv") || !fault.IsInput(err)) {
			t.Errorf("not bad input that names the file: %v", err)
		}
	})
}

func FuzzWithoutPositions(f *testing.F) {
	f.Add("time,variable,value,error_std\n2020-01-02,discharge,1.16,0.2\n")
	f.Add("variable;lev;value [mm];error\n;;;mm\nwind_speed;2;3,0;1\nwind_direction;2;90;1\n")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := (&Options{IsLumped: true}).Open(write(t, text))
		if err == nil {
			err = file.Records(func(*Record) error { return nil })
		}
		if err != nil && (!strings.Contains(err.Error(), "obs.csv") || !fault.IsInput(err)) {
			t.Errorf("not bad input that names the file: %v", err)
		}
	})
}

// FuzzSequence checks that each record of an obs_seq file comes through as one observation.
func FuzzSequence(f *testing.F) {
	f.Add(textSequence)
	f.Add(textSequence[:len(textSequence)/2])
	f.Fuzz(func(t *testing.T, text string) {
		s, err := readDART(text)
		if err != nil || !isDART(text) || strings.ContainsAny(text, "\x00\r") {
			return
		}
		if rows, err := readText(t, text); err == nil && len(rows) != len(s.records) {
			t.Errorf("%d records became %d observations", len(s.records), len(rows))
		}
	})
}
