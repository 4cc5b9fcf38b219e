package preprocess

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// readShares has some ranks read one window after another, and returns the batches by window and rank.
func readShares(r Request, ranks int, windows ...Window) ([][]*Batch, error) {
	batches := make([][]*Batch, len(windows))
	for k := range batches {
		batches[k] = make([]*Batch, ranks)
	}
	return batches, comm.Run(ranks, func(c comm.Comm) (err error) {
		own := r
		own.Comm = c
		own.Shelf = obsfile.NewShelf()
		own.Shelf.SplitFrom = 100
		var b *Batch
		for k, window := range windows {
			own.Window = window
			b, err = Read(own, b)
			if err != nil {
				return err
			}
			batches[k][c.Rank()] = b
		}
		return nil
	})
}

// describeShares returns a line for each observation, and one for what all ranks must have alike.
func describeShares(t *testing.T, shares []*Batch) (lines []string) {
	t.Helper()
	var common []string
	for _, b := range shares {
		if b.First != len(lines) {
			t.Errorf("a share starts with observation %d, after %d", b.First, len(lines))
		}
		supplied := map[int][]float64{}
		for i, hx := range b.Supplied() {
			supplied[i] = hx
		}
		for i, o := range b.Items {
			report := b.ReportOf(i)
			lines = append(lines, fmt.Sprint(o, b.Type(i), supplied[i], b.First+report.First, report.Count, report.Decay))
		}
		text := fmt.Sprint(b.Total, b.Types, b.UnusedTypes(), b.Absent, b.NearestOutside, b.TakeWarnings())
		for _, input := range b.Inputs {
			text += fmt.Sprint(input.Path, input.Columns)
		}
		common = append(common, text)
	}
	return append(lines, slices.Compact(common)...)
}

// mixedRows returns rows of all kinds: profiles, types that are thinned or superobbed, codes, and given H(x).
func mixedRows(seed uint64, stations int) string {
	random := rand.New(rand.NewPCG(seed, 0))
	text := "x,y,lev,variable,type,value,error_std,time,qc,hx1,hx2\n"
	for range stations {
		x, y, hours := 12*random.Float64(), 10*random.Float64(), random.IntN(20)
		kind := []string{"t,sonde", "t,aircraft", "s,ship", "q,", "u,given"}[random.IntN(5)]
		for range 1 + random.IntN(8)*strings.Count(kind, "t,") {
			value, flag, hx := 4*random.Float64(), "0", ","
			switch random.IntN(15) {
			case 0:
				value = -999 - 9000*float64(random.IntN(2))
			case 1:
				flag = fmt.Sprint("bad", hours)
			}
			if kind == "u,given" {
				hx = fmt.Sprint(random.Float64(), ",", random.Float64())
			}
			text += fmt.Sprintf("%g,%g,%d,%s,%g,%g,%d,%s,%s\n",
				x, y, 500+50*random.IntN(10), kind, value, 1+random.Float64(), newYear+hour*hours, flag, hx)
		}
	}
	return text
}

func TestSharesMakeUpTheBatchOfOneRank(t *testing.T) {
	r := newRequest(t, `["a*.csv", "b{dd}{hh}.csv", "c.csv"]`, "observations.optional=true",
		"types.q.thin=4km", "types.idle.variable=t",
		"types.ship.superob=5km", "types.sonde.correlation=0.5", "types.aircraft.correlation=0.5", "types.aircraft.superob=3km")
	for seed, name := range []string{"a1.csv", "a2.csv", "b0100.csv", "b0112.csv", "c.csv"} {
		writeFile(t, name, mixedRows(uint64(seed), 40/(1+seed)))
	}
	single := cycleWindow(0)
	single.Drop = false
	cycles := []Window{cycleWindow(0), cycleWindow(1), cycleWindow(2), cycleWindow(9), cycleWindow(0)}
	for _, windows := range [][]Window{{single}, cycles} {
		for k := range windows {
			windows[k].NeedsTimes = true
		}
		var want [][]string
		for _, ranks := range []int{1, 2, 3, 7, 60} {
			batches, err := readShares(r, ranks, windows...)
			if err != nil {
				t.Fatal(err)
			}
			for k, shares := range batches {
				got := describeShares(t, shares)
				if ranks == 1 {
					want = append(want, got)
				} else if !slices.Equal(got, want[k]) {
					t.Errorf("window %d on %d ranks:\n%s\nwant\n%s",
						k, ranks, strings.Join(got, "\n"), strings.Join(want[k], "\n"))
				}
			}
		}
		for _, status := range []obs.Status{obs.Used, obs.Invalid, obs.Outside, obs.Merged, obs.Masked} {
			if !strings.Contains(fmt.Sprint(want), status.String()) {
				t.Errorf("no observation is %v, so the test misses that", status)
			}
		}
	}
}

func TestAProfileIsOneReportAcrossManyShares(t *testing.T) {
	r := newRequest(t, "obs.csv", "types.t.correlation=0.5")
	writeFile(t, "obs.csv", "x,y,lev,variable,value,error_std\n2,2,900,t,1,1\n"+strings.Repeat("1,1,900,t,1,1\n", 9))
	batches, err := readShares(r, 25, r.Window)
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range batches[0] {
		isInProfile := b.First > 0 && len(b.Items) > 0
		if isInProfile && (len(b.Reports) != 1 || b.First+b.Reports[0].First != 1 || b.Reports[0].Count != 9) {
			t.Errorf("the share from %d has the reports %v", b.First, b.Reports)
		}
	}
}

func TestCyclesParseEachRowOnce(t *testing.T) {
	const cycles, rows = 5, 100
	r := newRequest(t, `["all.csv", "day{dd}.csv"]`)
	var windows []Window
	text := "x,y,variable,value,error_std,time\n"
	for row := range rows {
		text += fmt.Sprintf("1,1,\"u\",1.5,1,%d\n", newYear+6*hour*(row%cycles))
	}
	for cycle := range cycles {
		windows = append(windows, cycleWindow(cycle))
	}
	writeFile(t, "all.csv", text)
	writeFile(t, "day01.csv", text)
	writeFile(t, "day02.csv", "x,y,variable,value,error_std\n"+strings.Repeat("1,1,u,1,1\n", rows))
	for _, ranks := range []int{1, 3} {
		batches, err := readShares(r, ranks, windows...)
		if err != nil {
			t.Fatal(err)
		}
		parts := map[*obsfile.File]bool{}
		for _, b := range slices.Concat(batches...) {
			for _, input := range b.Inputs {
				parts[input.Part] = true
			}
		}
		delete(parts, nil)
		parsed := 0
		for part := range parts {
			parsed += part.RowsRead()
		}
		if last := batches[cycles-1][0]; parsed != 3*rows || last.Total != rows/cycles+rows {
			t.Errorf("%d ranks parse %d rows of %d, and end with %d observations", ranks, parsed, 3*rows, last.Total)
		}
	}
}

func TestAFaultInOneShareEndsAllRanks(t *testing.T) {
	r := newRequest(t, "obs.csv")
	rows := strings.Repeat("1,1,u,1,1\n", 20)
	writeFile(t, "obs.csv", "x,y,variable,value,error_std\n"+rows+"1,1,w,1,1\n"+rows+"1,1,z,1,1\n")
	if _, err := readShares(r, 7, r.Window); err == nil || !strings.Contains(err.Error(), `line 22: the variable "w"`) {
		t.Errorf("got %v", err)
	}
	if err := os.Remove("obs.csv"); err != nil {
		t.Fatal(err)
	}
	if _, err := readShares(r, 7, r.Window); err == nil || !strings.Contains(err.Error(), "obs.csv") {
		t.Errorf("got %v", err)
	}
}
