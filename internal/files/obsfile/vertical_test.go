package obsfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// describeVertical lists the vertical positions that a record has.
func describeVertical(r *Record) string {
	text := fmt.Sprintf("lev=%.6g p=%.6g%s z=%.6g d=%.6g e=%.6g",
		r.Level, r.Pressure, r.PressureUnits, r.Height, r.Depth, r.Elevation)
	var known []string
	for part := range strings.FieldsSeq(text) {
		if !strings.Contains(part, "NaN") {
			known = append(known, part)
		}
	}
	return strings.Join(known, " ")
}

func TestVerticalColumns(t *testing.T) {
	for _, c := range []struct{ columns, cells, want string }{
		{"pressure", "500", "lev=500 p=500"},
		{"pressure (hPa),height", "500,5600", "lev=500 p=500hPa z=5600"},
		{"lev,lev_units", "500,hPa", "lev=500 p=500hPa"},
		{"lev,lev_units", "500,m", "lev=500"},
		{"depth,lev_units", "100,ft", "lev=100 d=30.48"},
		{"depth (dbar)", "100", "lev=100 p=100dbar"},
		{"height (km)", "2", "z=2000"},
		{"pressure,height,depth", ",,7", "d=7"},
		{"pressure,height,depth", "8,,", "p=8"},
		{"pressure,depth,lev_units", "8,7,dbar", "p=8dbar d=7"},
		{"pressure [dbar],depth_ft", "8,10", "p=8dbar d=3.048"},
		{"level,pressure,depth", "3,8,deep", "lev=3 p=8"},
		{"Station Elevation (ft)", "1000", "e=304.8"},
		{"elevation (degrees)", "0.5", ""},
	} {
		records, err := readFile(write(t, "lon,lat,variable,value,error_std,"+c.columns+"\n1,2,t,4,5,"+c.cells))
		if err != nil {
			t.Fatal(err)
		}
		if got := describeVertical(&records[0]); got != c.want {
			t.Errorf("%s: got %q, want %q", c.columns, got, c.want)
		}
	}
}

func TestMeaningsOfOtherSystemsSamples(t *testing.T) {
	folder := testenv.Shared(t, "formats")
	testenv.Need(t, netcdf.Load())
	for name, want := range map[string]string{
		"acars_80members.obs_seq.final": "lev=23950 p=23950Pa {air_temperature K}",
		"ocean_wod.obs_seq.out":         "lev=0 d=0 {sea_water_temperature degC}",
		"champ_unordered.obs_seq.out":   "lev=425890 z=425890 { }",
		"gsi_external_fo.obs_seq.out":   "lev=100680 p=100680Pa {surface_air_pressure Pa}",
		"ioda_profiles.nc":              "lev=60 d=60 {sea_water_salinity psu}",
		"ioda_sst.nc":                   " {sea_surface_temperature degC}",
	} {
		records, err := readFile(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(describeVertical(&records[0]), " ", records[0].Standard); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestASurfaceObservationOfDARTHasItsElevation(t *testing.T) {
	records, err := readFile(write(t, strings.Replace(textSequence, "0.0 0.0 0.0 -1", "0.0 0.0 1655.0 -1", 1)))
	if err != nil || describeVertical(&records[1]) != "e=1655" {
		t.Errorf("got %+v, %v", records, err)
	}
}
