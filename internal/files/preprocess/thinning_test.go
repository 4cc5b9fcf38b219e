package preprocess

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// readRows preprocesses some rows of x, y, level, variable, value, error and time.
func readRows(t *testing.T, r Request, rows ...string) *Batch {
	t.Helper()
	writeFile(t, "obs.csv", "x,y,lev,variable,value,error_std,time\n"+strings.Join(rows, "\n"))
	b, err := Read(r, nil)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantStatuses(t *testing.T, b *Batch, want ...obs.Status) {
	t.Helper()
	var got []obs.Status
	for _, o := range b.Items {
		got = append(got, o.Status)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the statuses are %v, want %v", got, want)
	}
}

func TestThinningKeepsTheObservationNearestToTheCentreOfEachBox(t *testing.T) {
	b := readRows(t, newRequest(t, "obs.csv", "types.t.thin=4km"),
		"0.5,0.5,850,t,1,1,",
		"2.5,2,850,t,1,1,", // nearest to (2, 2)
		"3,3,850,t,1,1,",
		"3,3,700,t,1,1,", // another level
		"5,3,850,t,1,1,", // another box
		"1,1,,s,1,1,",    // a type that is not thinned
		"1,1,,s,1,1,",
	)
	wantStatuses(t, b, obs.Thinned, obs.Used, obs.Thinned, obs.Used, obs.Used, obs.Used, obs.Used)
}

func TestAMaskedObservationDoesNotRepresentItsBox(t *testing.T) {
	b := readRows(t, newRequest(t, "obs.csv", "types.q.thin=4km"), "2,2,,q,1,1,", "1,0,,q,1,1,")
	wantStatuses(t, b, obs.Masked, obs.Used)
}

func TestASuperobservationIsTheMeanWeightedByPrecision(t *testing.T) {
	r := newRequest(t, "obs.csv", "types.s.superob=8km")
	r.Window = cycleWindow(0)
	r.NeedsTimes = true
	// The precisions 1, 1/4 and 1/4 give the weights 4/6, 1/6 and 1/6.
	b := readRows(t, r, "1,1,,s,6,1,2020010100", "4,1,,s,12,2,2020010101", "4,7,,s,18,2,2020010102")
	wantStatuses(t, b, obs.Used, obs.Merged, obs.Merged)

	observer, err := b.NewObserver()
	if err != nil {
		t.Fatal(err)
	}
	hx, err := observer.Observe(t.Context(), r.Members, 0)
	if err != nil {
		t.Fatal(err)
	}
	o := b.Items[0]
	got := []float64{o.Lon, o.Lat, o.Value, o.Error, b.Items[0].Offset, hx[0]}
	want := []float64{2, 2, 9, math.Sqrt(1 / 1.5), hour / 2, 1.6} // s = 1 + x/10 + y/5
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("x, y, value, error, time and H(x) are %v, want %v", got, want)
	}
}

func TestAWindowHoldsItsEndButNotItsStart(t *testing.T) {
	r := newRequest(t, "obs.csv")
	r.Window = cycleWindow(1)
	r.Drop = false
	b := readRows(t, r, "1,1,,u,1,1,2020010103", "1,1,,u,1,1,2020010104", "1,1,,u,1,1,2020010109", "1,1,,u,1,1,2020010110")
	wantStatuses(t, b, obs.Untimely, obs.Used, obs.Used, obs.Untimely)
}

func TestTheErrorsOfAProfileAreCorrelated(t *testing.T) {
	r := newRequest(t, "obs.csv", "types.t.correlation=0.5")
	b := readRows(t, r, "1,1,900,t,1,2,", "1,1,800,t,1,3,", "2,1,800,t,1,3,")
	profile := b.ReportOf(0)
	if within, beyond := b.Covariance(profile, 0, 1), b.Covariance(profile, 0, 2); within != 3 || beyond != 0 {
		t.Errorf("the covariance is %g within the profile and %g beyond it, want 3 and 0", within, beyond)
	}
}
