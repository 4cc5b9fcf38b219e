package experiment

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

// The network is large enough for the ranks to share its file, and so to cut some profiles.
const profiles, profileLength = 1500, 7

// simulate returns the output folder of an analysis of a network that observes a truth of 280 + x.
func simulate(t *testing.T, ranks int, sets ...string) string {
	t.Helper()
	l, truth := randomLine(t), newLine(t, mat.NewDense(1, 10, []float64{280, 281, 282, 283, 284, 285, 286, 287, 288, 289}))
	var text strings.Builder
	text.WriteString("x,type,variable,error_std\n")
	for i := range profiles * profileLength {
		fmt.Fprintf(&text, "%.15f,sonde,t,2\n", 9*float64(i/profileLength)/profiles)
	}
	path, out := filepath.Join(l.folder, "network.csv"), filepath.Join(l.folder, "out")
	if err := os.WriteFile(path, []byte(text.String()), 0o666); err != nil {
		t.Fatal(err)
	}
	sets = append(slices.Clip(sets), "filter.method=etkf", "observations.simulate=true", "observations.files="+path,
		"ensemble.files="+filepath.Join(l.folder, "mem*.nc"), "truth.file="+filepath.Join(truth.folder, "mem1.nc"))
	err := launch.Start(launch.Options{Ranks: ranks, Threads: 1}, func(ctx context.Context, rank *launch.Process) error {
		return Run(ctx, rank, Options{Job: job.Request{Kind: job.Analyze, Sets: sets}, Out: out, Quiet: true})
	})
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// simulatedErrors returns the errors of the observations in an output folder, for each place in the profiles.
func simulatedErrors(out string) (byPlace [profileLength][]float64) {
	table := must(output.ReadTable(filepath.Join(out, output.ObservationsFile)))
	x := table.Numbers("x")
	for i, value := range table.Numbers("value") {
		byPlace[i%profileLength] = append(byPlace[i%profileLength], value-280-x[i])
	}
	return byPlace
}

func sameOnAnyRanks(t *testing.T, sets ...string) (out string) {
	t.Helper()
	out, other := simulate(t, 1, sets...), simulate(t, 5, sets...)
	for _, name := range []string{output.ObservationsFile, output.VariableScoresFile, output.ScoresFile, output.RanksFile} {
		if !slices.Equal(must(os.ReadFile(filepath.Join(out, name))), must(os.ReadFile(filepath.Join(other, name)))) {
			t.Errorf("%s depends on the ranks", name)
		}
	}
	return out
}

// The bounds are about four standard errors of each statistic.
func TestSimulatedErrorsHaveTheCovarianceOfTheirProfile(t *testing.T) {
	errors := simulatedErrors(sameOnAnyRanks(t, "types.sonde.correlation=0.6"))
	for _, place := range errors {
		if mean, std := stat.MeanStdDev(place, nil); !(math.Abs(mean) < 0.21 && math.Abs(std-2) < 0.15) {
			t.Errorf("the errors have the mean %v and the std %v, want 0 and 2", mean, std)
		}
	}
	within := stat.Correlation(errors[0], errors[6], nil)
	between := stat.Correlation(errors[0][1:], errors[6][:profiles-1], nil)
	if !(math.Abs(within-0.6) < 0.07 && math.Abs(between) < 0.1) {
		t.Errorf("the correlation is %v within a profile and %v between two, want 0.6 and 0", within, between)
	}
}

func TestSimulatedErrorsAreCorrelatedHorizontally(t *testing.T) {
	errors := simulatedErrors(sameOnAnyRanks(t, "types.sonde.error_length=0.012points"))[0]
	for _, lag := range []int{1, 2, 10} { // in steps of half the length
		got, want := stat.Correlation(errors[lag:], errors[:profiles-lag], nil), math.Exp(-float64(lag*lag)/8)
		if !(math.Abs(got-want) < 0.2*(1-want*want)) {
			t.Errorf("at a lag of %d the correlation is %v, want %v", lag, got, want)
		}
	}
}

func TestWholeProfilesAreWithheldWhateverTheSeed(t *testing.T) {
	withheld := func(out string) []float64 {
		return must(output.ReadTable(filepath.Join(out, output.ObservationsFile))).Where("status", "passive").Numbers("x")
	}
	got := withheld(sameOnAnyRanks(t, "observations.withhold=0.2"))
	if !slices.Equal(got, withheld(simulate(t, 2, "observations.withhold=0.2", "seed=7"))) {
		t.Error("another seed withholds other observations")
	}
	stations := len(slices.Compact(slices.Clone(got)))
	if len(got) != stations*profileLength || math.Abs(float64(stations)-0.2*profiles) > 62 {
		t.Errorf("%d observations of %d stations are withheld, want whole profiles of about 300", len(got), stations)
	}
}
