package obsfile

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// textSequence has its second record first in time, and lines of a type's own in it.
const textSequence = ` obs_sequence
obs_type_definitions
  1
  7 BUOY
num_copies: 1 num_qc: 1
num_obs: 2 max_num_obs: 2
observation
QC
first: 2 last: 1
OBS 1
 -888888.0
 0
 2 -1 -1
obdef
loc3d
 0.0 0.0 0.0 -1
kind
 7
 60 150000
 1.0
OBS 2
 0.25E+001
 0
 -1 1 -1
obdef
loc3d
 3.141592653589793 -0.7853981633974483 50000.0 2
kind
 7
something 1
 1.5 2.5
 0 150000
 4.0
`

func TestDARTSequence(t *testing.T) {
	got, err := readText(t, textSequence)
	first := plain{grid.Point{Lon: 180, Lat: -45}, 50000, "buoy", 2.5, 2}
	if err != nil || len(got) != 2 || got[0] != first || !math.IsNaN(got[1].value) || !math.IsNaN(got[1].level) {
		t.Errorf("got %v, %v", got, err)
	}
	for change, want := range map[[2]string]string{
		{"num_obs: 2", "num_obs: 1000000000"}: "line 6: the header claims 1000000000 observations",
		{"num_obs: 2", "num_obs: 3"}:          "line 33: the file ends too early",
		{"num_obs: 2", "num_obs: 1"}:          "more than the 1 observations",
		{" 2 -1 -1", " 2 2 -1"}:               "the links between the observations lead astray",
		{"first: 2", "first: 1"}:              "leave some out",
		{"0.25E+001", "0.25X"}:                `line 22: "0.25X" is not a number`,
		{"  7 BUOY", "  8 BUOY"}:              "line 18: the type 7 is not in the header",
		{" 4.0\n", ""}:                        "must end with its seconds and days",
	} {
		_, err := readText(t, strings.Replace(textSequence, change[0], change[1], 1))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", change, err, want)
		}
	}
}

// The values are those of an independent reader, or of ncdump.
func TestOtherSystemsSamples(t *testing.T) {
	folder := testenv.Shared(t, "formats")
	testenv.Need(t, netcdf.Load())
	none := math.NaN()
	for name, want := range map[string]struct {
		count          int
		variable, time string
		numbers        []float64 // lon, lat, lev, value, error
	}{
		"acars_80members.obs_seq.final": {
			11, "ACARS_TEMPERATURE", "2019-12-01T21:00:03Z", []float64{274.46, 40.01, 23950, 230.16, 1},
		},
		"cam_sonde_gpsro.obs_seq.out": {
			32, "RADIOSONDE_U_WIND_COMPONENT", "1986-12-27T00:00:00Z", []float64{121.86812, -33.80451, 50000, 16.3165306, 1.4},
		},
		"modis_lai.obs_seq.out": {
			58, "MODIS_FPAR", "2000-02-27T00:00:00Z", []float64{287.812, 42.532, none, 0.32, 0.0256},
		},
		"ocean_wod.obs_seq.out": {
			571, "CTD_TEMPERATURE", "2025-07-17T14:16:12Z", []float64{142.01469, 1.9997, 0, 29.3521004, 0.5},
		},
		"lorenz63.obs_seq.final": {600, "IDENTITY", "1601-01-01T00:00:00Z", []float64{0, 0, none, -8.82948291, 2.82843}},
		"lorenz96_no_copies.obs_seq.in": {
			61, "RAW_STATE_VARIABLE", "1601-01-01T01:00:01Z", []float64{0.3900425, 0, none, none, math.Sqrt2},
		},
		"champ_unordered.obs_seq.out": {
			4, "SAT_RHO", "2002-12-01T00:00:05Z", []float64{310.46143, -81.77896, 425890, 3.98404e-12, 2.365927e-13},
		},
		"gsi_external_fo.obs_seq.out": {
			3, "LAND_SFC_PRESSURE", "2020-07-04T06:00:00Z", []float64{105.76, 20.96, 100680, 100679.9988, 105.6026},
		},
		"ioda_sst.nc": {
			201, "seaSurfaceTemperature", "2018-04-15T00:39:47Z", []float64{-146.77, 58.91, none, 5.803994, 0.29},
		},
		"ioda_profiles.nc": {436, "salinity", "2018-04-15T04:00:00Z", []float64{-125, 8.1, 60, 34.57398, 0.2522745}},
		"ioda_sfc_tv.nc4": {
			39, "virtualTemperature", "2018-04-14T22:30:00Z", []float64{7.82, 36.84, 100250, 286.55, 2.5},
		},
		"ioda_amsua_hofx.nc": {
			255, "brightnessTemperature_1", "2018-04-15T00:00:00Z", []float64{9.4296, -77.81, none, 172.21, 2.5},
		},
	} {
		records, err := readFile(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		r := records[0]
		got := []float64{r.Lon, r.Lat, r.Level, r.Value, r.Error}
		near := func(a, b float64) bool { return math.Abs(a-b) <= 2e-6*math.Abs(b) || math.IsNaN(a) && math.IsNaN(b) }
		if len(records) != want.count || r.Variable != want.variable || r.Time != want.time ||
			!slices.EqualFunc(got, want.numbers, near) {
			t.Errorf("%s: %d records, the first %+v", name, len(records), r)
		}
		byTime := func(a, b Record) int { return strings.Compare(a.Time, b.Time) }
		if !strings.HasPrefix(name, "ioda") && !slices.IsSortedFunc(records, byTime) {
			t.Errorf("%s is not in time order", name)
		}
		if strings.HasPrefix(name, "gsi") &&
			(len(r.Hx) != 60 || !floats.Equal([]float64{r.Hx[0], r.Hx[59]}, []float64{100400.8359375, 100323.53125})) {
			t.Errorf("%s: H(x) is %v", name, r.Hx)
		}
	}
}
