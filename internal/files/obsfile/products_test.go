package obsfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// inFolder writes pairs of a name and a content into one folder, and returns the path of the first.
func inFolder(t testing.TB, pairs ...string) string {
	t.Helper()
	folder := t.TempDir()
	for k := 0; k < len(pairs); k += 2 {
		if err := os.WriteFile(filepath.Join(folder, pairs[k]), []byte(pairs[k+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, pairs[0])
}

// pick returns some columns of a file's rows, and then its warnings.
func pick(o *Options, path, columns string) (string, error) {
	f, err := o.Open(path)
	if err != nil {
		return "", err
	}
	if err := f.Records(func(*Record) error { return nil }); err != nil {
		return "", err
	}
	var lines []string
	err = f.Rows(func(cells []string) error {
		var picked []string
		for name := range strings.FieldsSeq(columns) {
			at := slices.Index(f.Columns(), name)
			if at < 0 {
				return fmt.Errorf("no column %s among %v", name, f.Columns())
			}
			picked = append(picked, cells[at])
		}
		lines = append(lines, strings.Join(picked, ","))
		return nil
	})
	return strings.Join(append(lines, f.TakeWarnings()...), "\n"), err
}

func checkRows(t *testing.T, o *Options, path, columns, want string) {
	t.Helper()
	want = strings.ReplaceAll(strings.TrimSpace(want), "\t", "")
	if got, err := pick(o, path, columns); got != want || err != nil {
		t.Errorf("got %v and\n%s\nwant\n%s", err, got, want)
	}
}

// The first profile is in real time and the second adjusted. The flags of the first start with a blank.
const argo = `netcdf argo {
dimensions: N_PROF = 2; N_LEVELS = 3; STRING8 = 8;
variables:
  char STATION_PARAMETERS(N_PROF); char PLATFORM_NUMBER(N_PROF, STRING8); char DATA_MODE(N_PROF);
  char POSITION_QC(N_PROF); char JULD_QC(N_PROF); double LONGITUDE(N_PROF); double LATITUDE(N_PROF);
  double JULD(N_PROF); JULD:units = "days since 1950-01-01 00:00:00 UTC";
  float PRES(N_PROF, N_LEVELS); float PRES_ADJUSTED(N_PROF, N_LEVELS);
  float TEMP(N_PROF, N_LEVELS); TEMP:_FillValue = 99999.f; float TEMP_ADJUSTED(N_PROF, N_LEVELS);
  char PRES_QC(N_PROF, N_LEVELS); char PRES_ADJUSTED_QC(N_PROF, N_LEVELS);
  char TEMP_QC(N_PROF, N_LEVELS); char TEMP_ADJUSTED_QC(N_PROF, N_LEVELS);
data:
  PLATFORM_NUMBER = "101 ", "102 "; DATA_MODE = "RD"; POSITION_QC = "18"; JULD_QC = "11";
  LONGITUDE = 10.1, 11; LATITUDE = -5, -6; JULD = 25567.5, 25568;
  PRES = 5, 10, 20, 5, 10, 20; PRES_ADJUSTED = _, _, _, 4, 9, 19;
  TEMP = _, 20.1, 19, 1, 2, 3; TEMP_ADJUSTED = _, _, _, 21, 22, _;
  PRES_QC = "111", "111"; PRES_ADJUSTED_QC = "   ", "141"; TEMP_QC = " 13", "444"; TEMP_ADJUSTED_QC = "   ", "21 ";
}`

func TestArgo(t *testing.T) {
	checkRows(t, &Options{}, write(t, generated(t, argo)), "station lon pressure lev_units time type value qc rejected_by", `
		101,10.1,10,dbar,2020-01-01T12:00:00Z,argo_temperature,20.1,0,
		101,10.1,20,dbar,2020-01-01T12:00:00Z,argo_temperature,19,9,TEMP_QC=3
		102,11,4,dbar,2020-01-02T00:00:00Z,argo_temperature,21,0,
		102,11,9,dbar,2020-01-02T00:00:00Z,argo_temperature,22,9,PRES_ADJUSTED_QC=4`)
}

func TestEN4(t *testing.T) {
	checkRows(t, &Options{}, write(t, generated(t, `netcdf en4 {
dimensions: N_PROF = 1; N_LEVELS = 2;
variables: double LONGITUDE(N_PROF); double LATITUDE(N_PROF);
  double JULD(N_PROF); JULD:units = "days since 1950-01-01 00:00:00 utc";
  float DEPH_CORRECTED(N_PROF, N_LEVELS); float POTM_CORRECTED(N_PROF, N_LEVELS); float PSAL_CORRECTED(N_PROF, N_LEVELS);
  char POTM_CORRECTED_QC(N_PROF, N_LEVELS); char PSAL_CORRECTED_QC(N_PROF, N_LEVELS);
data: LONGITUDE = 1; LATITUDE = 2; JULD = 0; DEPH_CORRECTED = 5, 50; POTM_CORRECTED = 9, 8; PSAL_CORRECTED = 35, _;
  POTM_CORRECTED_QC = "14"; PSAL_CORRECTED_QC = "10";
}`)), "depth variable value units rejected_by", `
		5,sea_water_potential_temperature,9,degC,
		50,sea_water_potential_temperature,8,degC,POTM_CORRECTED_QC=4
		5,sea_water_salinity,35,psu,`)
}

const ghrsst = `netcdf sst {
dimensions: time = 1; nj = 2; ni = 2;
variables: POSITIONS int time(time); time:units = "seconds since 1981-01-01 00:00:00";
  short sea_surface_temperature(time, nj, ni); sea_surface_temperature:_FillValue = -32768s;
  sea_surface_temperature:scale_factor = 0.01; sea_surface_temperature:add_offset = 273.15;
  short sst_dtime(time, nj, ni); byte quality_level(time, nj, ni);
  byte sses_bias(time, nj, ni); sses_bias:scale_factor = 0.02;
  byte sses_standard_deviation(time, nj, ni); sses_standard_deviation:scale_factor = 0.01;
  sses_standard_deviation:add_offset = 1.;
data: VALUES time = 86400; sea_surface_temperature = 1000, _, 2000, 2100; sst_dtime = 0, _, 60, 3600; quality_level = 5, 0, 2, 4;
  sses_bias = 5, 0, 0, -5; sses_standard_deviation = -60, 0, 0, -50;
}`

func TestGHRSST(t *testing.T) {
	for positions, values := range map[string]string{
		"float lon(ni); float lat(nj);":         "lon = 1, 2; lat = 3, 4;",
		"float lon(nj, ni); float lat(ni, nj);": "lon = 1, 2, 1, 2; lat = 3, 4, 3, 4;",
	} {
		description := strings.NewReplacer("POSITIONS", positions, "VALUES", values).Replace(ghrsst)
		checkRows(t, &Options{}, write(t, generated(t, description)), "lon lat time value error_std rejected_by", `
			1,3,1981-01-02T00:00:00Z,283.05,0.4,
			1,4,1981-01-02T00:01:00Z,293.15,1,quality_level=2
			2,4,1981-01-02T01:00:00Z,294.25,0.5,`)
	}
}

const track = `netcdf track {
dimensions: time = 3;
variables: double time(time); time:units = "days since 1950-01-01 00:00:00"; time:calendar = "gregorian";
  int longitude(time); longitude:scale_factor = 1e-6; int latitude(time); latitude:scale_factor = 1e-6;
  short sla_filtered(time); sla_filtered:scale_factor = 0.001; sla_filtered:_FillValue = 32767s;
  short mdt(time); mdt:scale_factor = 0.001;
data: time = 0, 0.25, 0.5; longitude = 300123456, 0, 1000000; latitude = -1500000, 0, 0;
  sla_filtered = 120, _, -30; mdt = 500, 0, 400;
}`

func TestAltimetry(t *testing.T) {
	checkRows(t, &Options{}, write(t, generated(t, track)), "lon lat time variable value", `
		300.123456,-1.5,1950-01-01T00:00:00Z,sea_surface_height_above_geoid,0.62
		1,0,1950-01-01T12:00:00Z,sea_surface_height_above_geoid,0.37`)
	_, err := Open(write(t, generated(t, strings.ReplaceAll(track, "mdt", "other"))))
	if err == nil || !strings.Contains(err.Error(), "for the product altimetry it lacks mdt") {
		t.Errorf("got %v", err)
	}
}

const isd = `"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","REPORT_TYPE","WND","TMP","MA1"
"007","2020-01-01T00:53:00","40.5","-105","1650.0","A, B","FM-15","270,1,N,0050,1","-0108,5","10176,5,08350,5"
"007","2020-01-01T01:53:00","40.5","-105","1650.0","A, B","FM-15","999,9,C,9999,9","+0400,3",""
"007","2020-01-01T02:53:00","40.5","-105","9999.0","A, B","FM-15","999,9,V,0015,A","+9999,9","10176,5,99999,9"
"007","2020-01-01T23:59:00","40.5","-105","1650.0","A, B","SOD  ","999,9,9,9999,9","+0010,1",""
`

func TestISD(t *testing.T) {
	checkRows(t, &Options{}, write(t, isd), "elevation time type value units rejected_by", `
		1650,2020-01-01T00:53:00Z,isd_temperature,-10.8,degC,
		1650,2020-01-01T00:53:00Z,isd_station_pressure,835,hPa,
		1650,2020-01-01T00:53:00Z,isd_eastward_wind,5,m/s,
		1650,2020-01-01T00:53:00Z,isd_northward_wind,0,m/s,
		1650,2020-01-01T01:53:00Z,isd_temperature,40,degC,TMP_flag=3
		1650,2020-01-01T01:53:00Z,isd_eastward_wind,0,m/s,
		1650,2020-01-01T01:53:00Z,isd_northward_wind,0,m/s,
		,2020-01-01T02:53:00Z,isd_wind_speed,1.5,m/s,`)
}

const ghcn = "XXC00000001,20200228,TMAX,-52,,,S,\nXXC00000001,20200228,WT01,1,,,S,\nXXC00000002,20200229,PRCP,15,,G,S,0700\n"

func TestGHCN(t *testing.T) {
	const stations = "XXC00000001  41.3670  -71.4500 1120.0    A PLACE\nXXC00000002  -1.0000    2.0000 -999.9    B\n"
	for _, header := range []string{"", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"} {
		path := inFolder(t, "2020.csv", header+ghcn, "ghcnd-stations.txt", stations)
		checkRows(t, &Options{}, path, "lon lat elevation time type value rejected_by", `
			-71.45,41.367,1120,2020-02-28T12:00:00Z,ghcn_tmax,-5.2,
			2,-1,,2020-02-29T12:00:00Z,ghcn_prcp,1.5,Q_FLAG=G`)
	}
	if _, err := Open(write(t, ghcn)); err == nil || !strings.Contains(err.Error(), "put ghcnd-stations.txt beside") {
		t.Errorf("got %v", err)
	}
	var o Options
	o.Products.Stations = []string{write(t, "Station;Lat;Lon\nxxc00000001;1,5;2\n")}
	got, err := pick(&o, write(t, ghcn), "lon lat")
	if err != nil || !strings.HasPrefix(got, "2,1.5\n,\nit has the station \"XXC00000002\", which is not in") {
		t.Errorf("got %q, %v", got, err)
	}
}

const ndbc = `#YY  MM DD hh mm WDIR WSPD   PRES  ATMP  WTMP
#yr  mo dy hr mn degT m/s     hPa  degC  degC
2020 03 01 00 50 180  4.0  999.0 999.0    MM
2020 03 01 01 50  MM  0.0 9999.0    MM  21.5
2020 03 01 02 50 999 99.0 9999.0 999.0 999.0
`

func TestNDBC(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(ndbc))
	_ = w.Close()
	const table = "# STATION_ID | OWNER | LOCATION\nabcd1|N|Buoy||A||26.5 N 93.25 W (26 30 N)|C| |\n"
	checkRows(t, &Options{}, inFolder(t, "ABCD1h2020.txt.gz", packed.String(), "station_table.txt", table),
		"lon lat time variable value", `
		-93.25,26.5,2020-03-01T00:50:00Z,eastward_wind,0
		-93.25,26.5,2020-03-01T00:50:00Z,northward_wind,4
		-93.25,26.5,2020-03-01T00:50:00Z,air_pressure_at_mean_sea_level,999
		-93.25,26.5,2020-03-01T01:50:00Z,eastward_wind,0
		-93.25,26.5,2020-03-01T01:50:00Z,northward_wind,0
		-93.25,26.5,2020-03-01T01:50:00Z,sea_surface_temperature,21.5`)

	var o Options
	if err := o.Products.SetPosition([]float64{1, 2}); err != nil {
		t.Fatal(err)
	}
	old := write(t, "YY MM DD hh WD WSPD BAR\n98 04 02 06 999 99.0 1020.4\n")
	checkRows(t, &o, old, "lon lat time value", "1,2,1998-04-02T06:00:00Z,1020.4")
}

const mast = `name = "mast"
format = "table"
lon = "x"
lat = "y"
date = "when"

[[quantity]]
variable = "air_temperature"
units = "degC"
value = "T10 / 10"
error = 0.5
height = "ground + 10"
accept = { state = "ok" }
`

const mastTable = "Our masts\nWhen;X;Y;Ground;T10;State\n;deg;deg;m;0.1 C;\n" +
	"2020-01-01 06:00;1,5;2;100;123;ok\n2020-01-01 07:00;1,5;2;100;NA;ok\n\n2020-01-01 08:00;1,5;2;1.000;99;iced\n"

// readDescribed returns the rows of a table by a user's description.
func readDescribed(t testing.TB, description, table string) (string, error) {
	t.Helper()
	var o Options
	if err := o.Products.Add(inFolder(t, "mast.toml", description)); err != nil {
		return "", err
	}
	return pick(&o, write(t, table), "lon height time type value error_std rejected_by")
}

func TestAUsersOwnTable(t *testing.T) {
	const want = "1.5,110,2020-01-01T06:00:00Z,mast_air_temperature,12.3,0.5,\n" +
		"1.5,1010,2020-01-01T08:00:00Z,mast_air_temperature,9.9,0.5,state=iced"
	if got, err := readDescribed(t, mast, mastTable); got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	for change, want := range map[[2]string]string{
		{"units =", "unit ="}:          `mast.toml, line 9: a product has no key "quantity.unit"`,
		{`"table"`, "3"}:               "mast.toml, line 2: format has the wrong kind of value",
		{"T10 / 10", "T10 / * 10"}:     "mast.toml, line 10: quantity.1.value: ",
		{"T10 / 10", "T2 / 10"}:        "mast.toml it lacks T2",
		{"height =", "pressure ="}:     "pressure_units is",
		{";123;", ";warm;"}:            `obs.csv, line 4: T10 is "warm", which is not a number`,
		{";123;ok", ";123"}:            "obs.csv, line 4: 5 cells, but the header has 6",
		{"2020-01-01 08", "yesterday"}: "obs.csv, line 7: ",
	} {
		changed := strings.NewReplacer(change[0], change[1]).Replace
		if _, err := readDescribed(t, changed(mast), changed(mastTable)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", change, err, want)
		}
	}
}

func TestRanksShareOtherFormats(t *testing.T) {
	header, rows, _ := strings.Cut(isd, "\n")
	swath := strings.NewReplacer("POSITIONS", "float lon(ni); float lat(nj);", "VALUES", "lon = 1, 2; lat = 3, 4;")
	ioda := strings.NewReplacer("ROOT", "", "LEVELS", "float pressure(Level); data: pressure = 850, 500;")
	for name, content := range map[string]string{
		"Argo":   generated(t, argo),
		"GHRSST": generated(t, swath.Replace(ghrsst)),
		"track":  generated(t, track),
		"IODA":   generated(t, ioda.Replace(profiles)),
		"ISD":    header + "\n" + strings.Repeat(rows, 5),
	} {
		paths := []string{write(t, content)}
		whole, err := describeWhole(paths)
		if err != nil {
			t.Fatal(err)
		}
		for _, ranks := range []int{3, 7} {
			byRank, err := describeShared(paths, ranks)
			isShared := !slices.ContainsFunc(byRank, func(lines []string) bool { return len(lines) == len(whole) })
			if err != nil || !isShared || !slices.Equal(slices.Concat(byRank...), whole) {
				t.Errorf("%s on %d ranks: got %q, %v, want %q", name, ranks, byRank, err, whole)
			}
		}
	}
	broken := []string{write(t, header+"\n"+strings.Repeat(rows, 5)+"1,2\n")}
	if _, err := describeShared(broken, 3); err == nil || !strings.Contains(err.Error(), "line 22: 2 cells") {
		t.Errorf("got %v", err)
	}
}

func FuzzProduct(f *testing.F) {
	f.Add(mast, mastTable)
	for _, table := range []string{isd, ghcn, ndbc} {
		f.Add(mast, table)
	}
	f.Fuzz(func(t *testing.T, description, table string) {
		var o Options
		_ = o.Products.SetPosition([]float64{1, 2})
		err := o.Products.Add(inFolder(t, "mast.toml", description))
		if err != nil && !strings.Contains(err.Error(), "mast.toml") {
			t.Errorf("does not name the file: %v", err)
		}
		_, err = pick(&o, write(t, table), "")
		if err != nil && (!strings.Contains(err.Error(), "obs.csv") || !fault.IsInput(err)) {
			t.Errorf("not bad input that names the file: %v", err)
		}
	})
}
