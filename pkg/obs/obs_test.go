package obs

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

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

func readText(t testing.TB, text string) (rows []plain, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "obs.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	records, err := readFile(path)
	for _, r := range records {
		rows = append(rows, plain{r.Point, r.Level, strings.ToLower(r.Variable), r.Value, r.Error})
	}
	return rows, err
}

const clean = "lon,lat,lev,variable,value,error_std\n10.5,-20.25,5,temp,1234.5,0.5\n-3,4,15,salt,35,2\n"

func TestCSVAsPeopleSaveIt(t *testing.T) {
	want := []plain{{grid.Point{Lon: 10.5, Lat: -20.25}, 5, "temp", 1234.5, 0.5}, {grid.Point{Lon: -3, Lat: 4}, 15, "salt", 35, 2}}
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
		"other columns":    "id,Error Std,value,variable,time,depth,lat,lon\n\"a, b\",0.5,1234.5,temp,,5,-20.25,10.5\nc,2,35,salt,2020-01-01,15,4,-3",
	} {
		if got, err := readText(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestCSVErrorsNameThePlaceAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                         "line 1: the file is empty",
		"lon,lat,variable,value,eror_std\n":                        `line 1: no column "error_std" (found lon, lat, variable, value, eror_std)`,
		"lon,lat,lat,variable,value,error_std\n":                   `line 1: the columns "lat" and "lat" could both be lat`,
		clean + "1,2,3,temp,warm,1\n":                              `line 4: value is "warm", which is not a number`,
		clean + "1,2,3,temp,4,5,1\n":                               "line 4: 7 cells, but the header has 6",
		clean + "1,2,3,temp,4":                                     "line 4: 5 cells, but the header has 6",
		clean + "1,2,3,\"temp,4,1\n1,2,3,temp,4,1":                 "line 4: extraneous or missing \"",
		clean + "1,2,3,temp,\"4,5\",1\n":                           "line 4: 4,5 has a decimal comma, but 0.5 a decimal point",
		"lon;lat;variable;value;error_std\n1;2;temp;1,234;1\n":     "line 2: the mark in 1,234 could be for decimals or thousands",
		"lon;lat;variable;value;error_std\n1,5;2;temp;285.125;1\n": "line 2: the mark in 285.125 could be",
		"PK\x03\x04\x00\x00\x00\x00\x00\x0a":                       "not a text file",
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

func FuzzText(f *testing.F) {
	f.Add(clean)
	f.Add(sequence)
	f.Add("lon;lat;variable;value;error_std\n1,5;2;temp;\"1.234,5\";1\n")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := readText(t, text); err != nil && !strings.Contains(err.Error(), "obs.csv") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func TestInterpolationIsExactForALinearField(t *testing.T) {
	mesh, _ := grid.NewLonLat([]float64{0, 1}, []float64{1, 0})
	g, _ := grid.New(grid.Field{Name: "f", Mesh: mesh, Levels: &grid.Levels{Values: []float64{0, 1}}})
	set := &Set{Items: []Observation{{Point: grid.Point{Lon: 0.25, Lat: 0.5}, Level: 0.75, Variable: "f", Error: 1}}}
	h, err := Interpolate(g, set)
	hx := []float64{-1}
	// f = x + 10 y + 100 z
	if err != nil || h.Observe(hx, []float64{10, 11, 0, 1, 110, 111, 100, 101}) != nil || hx[0] != 80.25 {
		t.Errorf("got %v, %v", hx, err)
	}
}

func TestSimulatedErrorsHaveTheReportsCovariance(t *testing.T) {
	const reports = 20000
	var set Set
	want := []float64{4, -1.5, -1.5, 1}
	for range reports {
		set.AddReport(make([]Observation, 2), want)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var normals []float64
	for range 2 * reports {
		normals = append(normals, random.NormFloat64())
	}
	if err := set.Simulate(slices.Repeat([]float64{7}, 2*reports), normals); err != nil {
		t.Fatal(err)
	}
	for k := range want {
		got := 0.0
		for pair := range slices.Chunk(set.Items, 2) {
			got += (pair[k/2].Value - 7) * (pair[k%2].Value - 7) / reports
		}
		if math.Abs(got/want[k]-1) > 0.05 {
			t.Errorf("entry %d: got %v, want %v", k, got, want[k])
		}
	}
}
