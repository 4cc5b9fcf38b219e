package main

import (
	"math"
	"os/exec"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// install goes to a folder with both programs, the job and its inputs.
func install(t *testing.T) {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	folder := t.TempDir()
	testenv.Run(t, exec.Command("go", "build", "-o", folder, ".", "../../cmd/enkf-mpi"))
	testenv.Run(t, exec.Command("cp", "catchment.toml", folder))
	t.Chdir(folder)
	testenv.Run(t, exec.Command("./catchment", "setup"))
}

// calibrate runs the job with some keys set, and returns its digest.
func calibrate(t *testing.T, out string, sets ...string) string {
	t.Helper()
	command := exec.Command("./enkf-mpi", "run", "catchment.toml", "--out", out)
	for _, set := range sets {
		command.Args = append(command.Args, "--set", set)
	}
	testenv.Run(t, command)
	summary, err := output.ReadSummary(out)
	if err != nil {
		t.Fatal(err)
	}
	return summary.Digest
}

func TestOneRunWithAHistoryEqualsARestartAtEachStep(t *testing.T) {
	install(t)
	short := []string{"ensemble.files=members/mem0[1-3].nc", "cycle.interval=2d", "cycle.count=3", "filter.iterations=2"}
	once, restarted := calibrate(t, "once", short...), calibrate(t, "restarted", append(short, "model.history=false")...)
	if once != restarted {
		t.Errorf("the digests are %s and %s", once, restarted)
	}
}

func TestScienceBothMethodsFindTheParameters(t *testing.T) {
	testenv.Long(t)
	install(t)
	for _, method := range []string{"esmda", "ienks"} {
		calibrate(t, method, "filter.method="+method)
		rows, err := output.ReadTable(method + "/" + output.ParametersFile)
		if err != nil {
			t.Fatal(err)
		}
		means, spreads := rows.Numbers("mean"), rows.Numbers("spread")
		for k, want := range []float64{truth.logCapacity, truth.logEvaporation, truth.logResidence} {
			mean, spread := means[3+k], spreads[3+k]
			t.Logf("%s: %.3f ± %.3f, from %.3f ± %.3f; the truth is %.3f", method, mean, spread, means[k], spreads[k], want)
			if !(math.Abs(mean-want) < 3*spread && spread < spreads[k]/3) {
				t.Fail()
			}
		}
	}
}
