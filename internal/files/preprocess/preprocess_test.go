package preprocess

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const planeMember = `netcdf member {
dimensions: lev = 2; y = 2; x = 2;
variables:
  double lev(lev); lev:units = "hPa"; double y(y); y:units = "km"; y:axis = "Y"; double x(x); x:units = "km"; x:axis = "X";
  double t(lev, y, x); t:units = "degC";
  double u(y, x); u:units = "m s-1";
  double s(y, x); s:units = "1"; s:standard_name = "sea_water_practical_salinity";
  double salt(y, x); salt:units = "1e-3";
  double q(y, x); q:units = "1";
data: lev = 1000, 500; y = 0, 10; x = 0, 10; s = 1, 2, 3, 4; t = 1, 2, 3, 4, 5, 6, 7, 8; q = 1, 1, 1, _;
}`

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

// newRequest moves to a new folder, and asks for the observations of a pattern there.
func newRequest(t *testing.T, pattern string, sets ...string) Request {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	testenv.NeedProgram(t, "ncgen")
	t.Chdir(t.TempDir())
	writeFile(t, "member.cdl", planeMember)
	if out, err := exec.Command("ncgen", "-o", "member.nc", "member.cdl").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	sets = append(sets, "ensemble.files=member.nc", "observations.files="+pattern, "localization.cutoff=5km")
	j, err := job.Load(job.Request{Kind: job.Analyze, Sets: sets})
	if err != nil {
		t.Fatal(err)
	}
	path, _ := filepath.Abs("member.nc")
	members, err := ensemble.Open(j, []string{path})
	if err != nil {
		t.Fatal(err)
	}
	window := Window{Calendar: "standard", Centre: math.NaN()}
	return Request{Comm: collective.Alone{}, Job: j, Members: members, Size: 2, Window: window}
}

func TestUnitsOfEveryColumnBecomeTheModels(t *testing.T) {
	r := newRequest(t, "obs.csv", "types.gust.variable=u", "types.gust.units=km/h")
	const plain = "x,y,lev,variable,value,error_std"
	for _, c := range []struct {
		text    string
		want    [4]float64 // x, level, value and error
		warning string
	}{
		{"x (m),y (m),pressure (Pa),variable,value (K),error (mK)\n2000,0,85000,t,283.15,500", [4]float64{2, 850, 10, 0.5}, ""},
		{plain + "\nkm,km,bar,,degF,degF\n2,0,0.85,t,50,9", [4]float64{2, 850, 10, 5}, ""},
		{plain + ",units\n2,0,850,s,37,1,psu", [4]float64{2, 850, 37, 1}, ""},
		{plain + ",units\n2,0,850,s,37,1,1e-3", [4]float64{2, 850, 37, 1}, ""},
		{plain + ",units\n2,0,850,salt,37,1,1", [4]float64{2, 850, 37, 1}, ""},
		{plain + ",units\n2,0,850,q,8,1,g/kg", [4]float64{2, 850, 0.008, 0.001}, ""},
		// A row of units that cannot be meant for an observation stops no job.
		{plain + "\nkm,km,hPa,,K,K\n2,0,850,gust,36,18", [4]float64{2, 850, 10, 5}, `gust is in "K"`},
		{plain + "\nkm,km,hPa,,m/s,m/s\n2,0,850,gust,36,18", [4]float64{2, 850, 10, 5}, `the job has "km/h"`},
		{plain + "\nkm,km,hPa,,K,K\n2,0,850,u,10,5", [4]float64{2, 850, 10, 5}, "cannot be converted"},
		{plain + "\nkm,km,see notes,,,\n2,0,850,t,10,1", [4]float64{2, 850, 10, 1}, "see notes"},
	} {
		writeFile(t, "obs.csv", c.text)
		b, err := Read(r, nil)
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
			continue
		}
		o := b.Items[0]
		got := []float64{o.Lon, o.Level, o.Value, o.Error}
		warnings := strings.Join(b.TakeWarnings(), "\n")
		isNear := func(a, b float64) bool { return math.Abs(a-b) < 1e-12*b }
		if !slices.EqualFunc(got, c.want[:], isNear) || o.Status != obs.Used ||
			!strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%q: got %v, %v, %q", c.text, got, o.Status, warnings)
		}
	}
	for _, header := range []string{
		"x,y,variable,value (K),error", "x,y,variable,value,error (%)", "x (Pa),y,variable,value,error",
	} {
		writeFile(t, "obs.csv", header+"\n2,0,u,1,1")
		if _, err := Read(r, nil); err == nil || !strings.Contains(err.Error(), "obs.csv, line 2") {
			t.Errorf("%s: got %v", header, err)
		}
	}
}

const (
	hour    = 3600
	newYear = 1577836800 // 2020-01-01
)

func cycleWindow(cycle int) Window {
	return Window{Calendar: "standard", Centre: newYear + 6*hour*float64(cycle), Before: 3 * hour, After: 3 * hour, Drop: true}
}

func TestACycleHasItsOwnObservationsInInputOrder(t *testing.T) {
	r := newRequest(t, "obs.csv")
	// Whole hours put many on the edges of windows. Each value is the number of its row.
	random := rand.New(rand.NewPCG(1, 2))
	hours := make([]int, 300)
	text := "x,y,variable,value,error_std,time,remark\n"
	for row := range hours {
		hours[row] = random.IntN(30)
		when := time.Unix(newYear+hour*int64(hours[row]), 0).UTC().Format(time.DateTime)
		if row%100 == 50 {
			hours[row] = -1
			when = "NaT"
		}
		text += fmt.Sprintf("1,1,u,%d,1,%s,\"two\nlines\"\n%s", row, when, strings.Repeat("\n", row%2))
	}
	writeFile(t, "obs.csv", text)

	var b *Batch
	for _, cycle := range []int{0, 1, 2, 3, 4, 5, 9, 1} {
		r.Window = cycleWindow(cycle)
		var err error
		if b, err = Read(r, b); err != nil {
			t.Fatal(err)
		}
		writeFile(t, "obs.csv", "") // it is not opened again
		var got, want []int
		for _, o := range b.Items {
			got = append(got, int(o.Value))
			if (o.Status == obs.Invalid) != (hours[int(o.Value)] < 0) {
				t.Errorf("row %g is %v", o.Value, o.Status)
			}
		}
		for row, h := range hours {
			if h < 0 || 6*cycle-3 < h && h <= 6*cycle+3 {
				want = append(want, row)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("cycle %d has the rows %v, want %v", cycle, got, want)
		}
		if cycle == 9 && b.NearestOutside != (29-54)*hour {
			t.Errorf("the nearest observation is %g s away", b.NearestOutside)
		}
	}
}

func TestALaterCycleNamesTheLineOfAFault(t *testing.T) {
	r := newRequest(t, "obs.csv")
	writeFile(t, "obs.csv", "Title\nx,y,variable,value,error_std,time\n1,1,u,1,1,2020010100\n\n1,1,w,1,1,2020010106\n")
	r.Window = cycleWindow(0)
	b, err := Read(r, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Window = cycleWindow(1)
	if _, err := Read(r, b); err == nil || !strings.Contains(err.Error(), `line 5: the variable "w"`) {
		t.Errorf("got %v", err)
	}
}

func TestADatedFileNeedsNoTimesOfItsOwn(t *testing.T) {
	r := newRequest(t, "{yyyy}{mm}{dd}{hh}.csv")
	for columns, cells := range map[string]string{"year,month,day": "2020,1,1", "time (local)": "2020-01-01 03:00"} {
		var (
			b        *Batch
			warnings []string
		)
		for cycle, name := range []string{"2020010106.csv", "2020010112.csv"} {
			writeFile(t, name, "x,y,variable,value,error_std,"+columns+"\n1,1,u,1,1,"+cells)
			r.Window = cycleWindow(cycle + 1)
			var err error
			if b, err = Read(r, b); err != nil || len(b.Items) != 1 || b.Items[0].Status != obs.Used {
				t.Fatalf("%s: got %v", columns, err)
			}
			warnings = append(warnings, b.TakeWarnings()...)
		}
		if len(warnings) != 1 || !strings.Contains(warnings[0], "the time in its name") {
			t.Errorf("%s: the warnings are %q", columns, warnings)
		}
	}
}
