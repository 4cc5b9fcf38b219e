package preprocess

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func TestTheUsualCodesAreKnown(t *testing.T) {
	for _, code := range []float64{
		-99, -99.9, 99.99, -999, 999.9, -9999, 9999, 99999, -999.99, -888888, -32767, -9.99, 1e20, -1e34, 9.96921e36,
		float64(float32(-999.9)), -2147483647,
	} {
		if !isCode(code) {
			t.Errorf("%v is no code", code)
		}
	}
	for _, value := range []float64{0, 9, 9.99, 98, 100, -100, 1000, 998, 285.3, 1e5, 1e6, 1e8, 1e9} {
		if isCode(value) {
			t.Errorf("%v is a code", value)
		}
	}
}

// statusesOf reads some rows against a member whose t is 10 °C, whose u is 101300 and whose q is 0.2.
func statusesOf(t *testing.T, r Request, text string) (statuses []obs.Status, warnings string) {
	t.Helper()
	values := "t = 10,10,10,10,10,10,10,10; u = 101300,101300,101300,101300; q = 0.2,0.2,0.2,0.2; }"
	writeFile(t, "member.cdl", strings.TrimSuffix(planeMember, "}")+values)
	if out, err := exec.Command("ncgen", "-o", "member.nc", "member.cdl").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	writeFile(t, "obs.csv", text)
	b, err := Read(r, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, o := range b.Items {
		statuses = append(statuses, o.Status)
	}
	return statuses, strings.Join(b.TakeWarnings(), "\n")
}

func TestACodeIsMissingOnlyWhereItIsImplausible(t *testing.T) {
	got, warnings := statusesOf(t, newRequest(t, "obs.csv", "types.t.superob=20km"), `x,y,lev,variable,value,error_std,units
2,0,850,t,-999,1,K
2,0,850,t,284,1,K
2,0,850,t,9999,9999,
2,0,,u,99999,10,
2,0,,u,-99999,10,
2,0,,q,99.9,1,%
`)
	want := []obs.Status{obs.Invalid, obs.Used, obs.Invalid, obs.Used, obs.Invalid, obs.Used}
	if !slices.Equal(got, want) || !strings.Contains(warnings, "obs.csv: -999 is taken as a code") {
		t.Errorf("got %v, %q", got, warnings)
	}
}

func TestAGivenHxMayBearACodeOrAForeignLevel(t *testing.T) {
	r := newRequest(t, "obs.csv")
	r.Vertical = grid.Vertical{Cutoff: 2e4, Scale: grid.Pascals}
	got, warnings := statusesOf(t, r, `x,y,depth,variable,value,error_std,hx1,hx2
2,0,50,sound,250,1,251,252
2,0,50,sound,250,1,251,-9999
2,0,50,sound,-9999,1,251,252
`)
	want := []obs.Status{obs.Used, obs.Invalid, obs.Invalid}
	if !slices.Equal(got, want) || !strings.Contains(warnings, "sound is not localized vertically") {
		t.Errorf("got %v, %q", got, warnings)
	}
}
