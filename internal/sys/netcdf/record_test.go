package netcdf

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// restartCDL takes the length of time, the variables that have records, and any group.
const restartCDL = `netcdf state {
dimensions: time = %s ; z = 2 ; y = 1 ; x = 2 ; letters = 2 ;
variables: int step(time) ; char date(time, letters) ; float t(time, z, y, x) ; t:_FillValue = -1.f ; short h(x) ; double dt ;
:title = "a restart" ;
data: h = 7, 8 ; dt = 0.1 ; %s
%s }`

func TestACopyOfOneRecordIsTheFileThatNcgenMakesOfIt(t *testing.T) {
	testenv.Need(t, Load())
	testenv.NeedProgram(t, "ncgen")
	const (
		all   = `step = 1, 2, 3 ; date = "aa", "bb", "cc" ; t = 1, 2, 3, 4, 5, _, 7, 8, 9, 10, 11, 12 ;`
		one   = `step = 2 ; date = "bb" ; t = 5, _, 7, 8 ;`
		group = `group: ice { variables: string note(time) ; int64 big ; data: big = 9007199254740993 ; note = %s ; }`
	)
	for _, c := range []struct{ kind, many, lone string }{
		{"classic", "unlimited", "unlimited"},
		{"64-bit offset", "3", "1"},
		{"cdf5", "unlimited", "unlimited"},
		{"netCDF-4 classic model", "3", "1"},
		{"netCDF-4", "unlimited", "unlimited"},
	} {
		groups := []string{"", ""}
		if c.kind == "netCDF-4" {
			groups = []string{fmt.Sprintf(group, `"a", "b", "c"`), fmt.Sprintf(group, `"b"`)}
		}
		from := generate(t, c.kind, fmt.Sprintf(restartCDL, c.many, all, groups[0]))
		want := generate(t, c.kind, fmt.Sprintf(restartCDL, c.lone, one, groups[1]))
		got := filepath.Join(t.TempDir(), "state.nc")
		if err := CopyRecord(got, from, "time", 1); err != nil {
			t.Fatal(err)
		}
		if dumpOf(t, got) != dumpOf(t, want) {
			t.Errorf("%s: got\n%s\nwant\n%s", c.kind, dumpOf(t, got), dumpOf(t, want))
		}
		if err := AddScalar(got, "drag", 0.25); err != nil {
			t.Fatal(err)
		}
		rest := strings.NewReplacer("\tdouble drag ;\n", "", "\n drag = 0.25 ;\n", "").Replace(dumpOf(t, got))
		if rest != dumpOf(t, want) || !strings.Contains(dumpOf(t, got), "drag = 0.25") {
			t.Errorf("%s: with a scalar added, got\n%s", c.kind, dumpOf(t, got))
		}
	}
}

func generate(t *testing.T, kind, cdl string) string {
	t.Helper()
	folder := t.TempDir()
	source, path := filepath.Join(folder, "state.cdl"), filepath.Join(folder, "state.nc")
	if err := os.WriteFile(source, []byte(cdl), 0o666); err != nil {
		t.Fatal(err)
	}
	if printed, err := exec.Command("ncgen", "-k", kind, "-o", path, source).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, printed)
	}
	return path
}

// dumpOf returns a file's format and its contents.
func dumpOf(t *testing.T, path string) string {
	t.Helper()
	printed, err := exec.Command("sh", "-c", `ncdump -k "$0" && ncdump "$0"`, path).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, printed)
	}
	return string(printed)
}
