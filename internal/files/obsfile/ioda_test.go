package obsfile

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// generated returns the NetCDF-4 file of a description.
func generated(t *testing.T, description string) string {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	testenv.NeedProgram(t, "ncgen")
	path := filepath.Join(t.TempDir(), "ioda.nc")
	if out, err := exec.Command("ncgen", "-k", "nc4", "-o", path, write(t, description)).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

const profiles = `netcdf profiles {
dimensions: Location = 2; Level = 2;
ROOT
group: MetaData {
  variables: float longitude(Location); float latitude(Location); float height(Location); LEVELS
  longitude = 1, 2; latitude = 3, 4; height = 9, 9;
}
group: ObsValue { variables: float t(Location, Level); float ps(Location); data: t = 11, 12, 21, _; ps = 7, 8; }
group: ObsError { variables: float t(Level); float ps(Location); data: t = 1, 2; ps = 3, 3; }
}`

func TestIODAProfiles(t *testing.T) {
	const want = `lon,lat,lev,variable,value,error_std,lev_units
1,3,850,t,11,1,hPa
1,3,500,t,12,2,hPa
2,4,850,t,21,1,hPa
2,4,500,t,,2,hPa
1,3,9,ps,7,3,m
2,4,9,ps,8,3,m
`
	const units = `pressure:units = "hPa"; data: pressure = `
	for _, c := range []struct{ root, levels string }{
		{"", "float pressure(Location, Level); " + units + "850, 500, 850, 500;"},
		{"", "float pressure(Level, Location); " + units + "850, 850, 500, 500;"},
		{"", "float pressure(Level); " + units + "850, 500;"},
		{`variables: float Level(Level); Level:units = "hPa"; data: Level = 850, 500;`, "data:"},
	} {
		description := strings.NewReplacer("ROOT", c.root, "LEVELS", c.levels).Replace(profiles)
		if got, _, err := asPlainCSV(t, generated(t, description)); got != want || err != nil {
			t.Errorf("%v: got %q, %v", c, got, err)
		}
	}
}

func TestPreUseFlag(t *testing.T) {
	got, warnings, err := asPlainCSV(t, generated(t, `netcdf usage {
dimensions: Location = 5;
group: MetaData { variables: float longitude(Location); float latitude(Location);
  data: longitude = 0, 0, 0, 0, 0; latitude = 0, 0, 0, 0, 0; }
group: ObsValue { variables: float t(Location); data: t = 1, 2, 3, 4, 5; }
group: PreQC { variables: int t(Location); data: t = 2, 2, 2, 2, 2; }
group: PreUseFlag { variables: int t(Location); data: t = 0, 1, _, 100, 101; }
}`))
	const want = "lon,lat,lev,variable,value,error_std,qc,passive\n" +
		"0,0,,t,1,,2,\n0,0,,t,2,,2,\n0,0,,t,3,,2,\n0,0,,t,4,,2,1\n0,0,,t,5,,101,1\n"
	if got != want || !strings.Contains(warnings, "PreUseFlag keeps 2 of 5") {
		t.Errorf("got %q, %q, %v", got, warnings, err)
	}
}
