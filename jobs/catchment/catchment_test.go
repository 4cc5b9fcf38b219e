package main

import (
	"math"
	"os/exec"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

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

// posteriorSpreads returns what the readings leave of the parameters' uncertainty, with the model linearized at the truth.
// The unknowns are the parameters and the logarithms of the first stores, with the spreads that setUp gives them.
func posteriorSpreads(t *testing.T) []float64 {
	t.Helper()
	rain, err := readRain("rain.csv")
	if err != nil {
		t.Fatal(err)
	}
	truths := []float64{truth.logCapacity, truth.logEvaporation, truth.logResidence, math.Log(60), math.Log(5)}
	run := func(x []float64) []state {
		p := parameters{logCapacity: x[0], logEvaporation: x[1], logResidence: x[2]}
		return p.run(state{soil: math.Exp(x[3]), river: math.Exp(x[4])}, rain)
	}
	exact, jacobian := run(truths), mat.NewDense(days, len(truths), nil)
	fd.Jacobian(jacobian, func(y, x []float64) {
		for day, s := range run(x) {
			y[day] = s.discharge / (0.05 + 0.1*exact[day].discharge)
		}
	}, truths, nil)
	var precision, covariance mat.Dense
	precision.Mul(jacobian.T(), jacobian)
	precision.Add(&precision, mat.NewDiagDense(len(truths), []float64{4, 4, 4, 1 / 0.09, 1 / 0.09}))
	if err := covariance.Inverse(&precision); err != nil {
		t.Fatal(err)
	}
	return []float64{math.Sqrt(covariance.At(0, 0)), math.Sqrt(covariance.At(1, 1)), math.Sqrt(covariance.At(2, 2))}
}

func TestScienceBothMethodsFindTheParameters(t *testing.T) {
	testenv.Long(t)
	install(t)
	expected := posteriorSpreads(t)
	for _, method := range []string{"esmda", "ienks"} {
		calibrate(t, method, "filter.method="+method)
		rows, err := output.ReadTable(method + "/" + output.ParametersFile)
		if err != nil {
			t.Fatal(err)
		}
		means, spreads := rows.Numbers("mean"), rows.Numbers("spread")
		for k, want := range []float64{truth.logCapacity, truth.logEvaporation, truth.logResidence} {
			mean, spread := means[3+k], spreads[3+k]
			t.Logf("%s: %.3f ± %.3f, against %.3f ± %.3f", method, mean, spread, want, expected[k])
			if !(math.Abs(mean-want) < 3*spread && expected[k]/2 < spread && spread < 2*expected[k]) {
				t.Fail()
			}
		}
	}
}
