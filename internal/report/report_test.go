package report

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// syntheticRun returns a finished twin experiment with an analysis error of 1, and innovations of the expected size.
func syntheticRun(t *testing.T, spread string) *Run {
	t.Helper()
	j, err := job.Load(job.Request{Kind: job.Run, Name: "lorenz96"})
	if err != nil {
		t.Fatal(err)
	}
	table := func(columns, row string) output.Rows {
		return output.Rows{Columns: strings.Fields(columns), Cells: [][]string{strings.Fields(row)}}
	}
	return &Run{
		Job: j, Done: j.Cycle.Count, Summary: &output.Summary{Seconds: map[string]float64{}},
		Scores:      table("cycle group forecast_rmse analysis_rmse analysis_spread", "1000000 all 2 1 "+spread),
		Innovations: table("cycle type used rejected rms_innovation prior_spread error_std", "1000000 x 900 0 5 3 4"),
	}
}

func TestDiagnosis(t *testing.T) {
	for _, c := range []struct {
		name, spread string
		health       output.Health
		status       figure.Status
		says         string
	}{
		{"healthy", "1", output.Health{}, figure.Good, "The innovations of x are as large as"},
		{"underdispersive", "0.6", output.Health{}, figure.Warning, "too small: raise inflation.factor"},
		{"collapsed", "0.4", output.Health{}, figure.Bad, "far too sure of itself"},
		{"overdispersive", "2", output.Health{}, figure.Warning, "too large: lower the inflation"},
		{
			"diverged",
			"1",
			output.Health{Observations: 400, Inconsistent: 400, Excess: 49, Spreads: 1},
			figure.Bad,
			"at least 7 times",
		},
	} {
		run := syntheticRun(t, c.spread)
		run.Summary.Health = c.health
		if d := run.Diagnosis(); d.Status != c.status || !strings.Contains(d.String(), c.says) {
			t.Errorf("%s: %s: %s", c.name, d.Status, d)
		}
	}
}

func TestThePageOfAStoredAnalysisHasItsSections(t *testing.T) {
	testenv.Need(t, netcdf.Load())
	folder := t.TempDir()
	unpack := exec.Command("tar", "xzf", "../../cmd/enkf-mpi/testdata/stored/0.1.0.tar.gz", "-C", folder, "analysis")
	if log, err := unpack.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, log)
	}
	path, diagnosis, err := Command([]string{filepath.Join(folder, "analysis")}, filepath.Join(folder, "new.html"), 1)
	if err != nil {
		t.Fatal(err)
	}
	page, _ := os.ReadFile(path)
	for _, want := range []string{diagnosis.Headline, "Innovations", "Rank histograms", "Increment of", "By status"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}
