package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// analysisOfTheProgram returns the members as package assim analyses them.
func analysisOfTheProgram(t *testing.T) [][]float64 {
	p := must(newProblem(0, members))
	set := new(obs.Set)
	for _, o := range p.observations {
		set.Items = append(set.Items, obs.Observation{Point: o.position, Variable: "h", Value: o.value, Error: o.errorStd})
	}
	states := &assim.States{Operator: must(obs.Interpolate(p.grid, set))}
	for m := range members {
		states.Values = append(states.Values, p.ensemble[m])
	}
	err := comm.Run(1, func(c comm.Comm) error {
		analyzer := must(assim.NewAnalyzer[float64](c, p.grid, assim.Config{Filter: config, Localization: localization}))
		_, err := analyzer.Analyze(t.Context(), assim.Task[float64]{Observations: set, Prior: states, Posterior: states})
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return states.Values
}

func TestTheExampleGivesTheAnalysisOfTheProgram(t *testing.T) {
	want := analysisOfTheProgram(t)
	p := must(newProblem(0, members)) // the ranks share the map, and each writes only the values of its own members
	if err := comm.Run(3, func(c comm.Comm) error { return analyse(t.Context(), c, p) }); err != nil {
		t.Fatal(err)
	}
	for m := range members {
		if !floats.EqualApprox(p.ensemble[m], want[m], 1e-12) {
			t.Errorf("member %d differs", m+1)
		}
	}
}

func TestAnotherModuleRunsTheExampleUnderMPI(t *testing.T) {
	testenv.NeedProgram(t, "mpirun")
	module, root := t.TempDir(), testenv.Root()
	files := map[string][]byte{
		"go.mod": fmt.Appendf(nil, "module outside\n\ngo 1.26.0\n\nrequire %[1]s v0.0.0\n\nreplace %[1]s => %[2]q\n",
			"github.com/enkf-mpi/enkf-mpi", root),
		"go.sum":   must(os.ReadFile(filepath.Join(root, "go.sum"))),
		"main.go":  must(os.ReadFile("main.go")),
		"letkf.go": must(os.ReadFile("letkf.go")),
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(module, name), text, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Run(t, exec.Command("go", "build", "-C", module, "-mod=mod", "-o", "letkf", "."))
	printed := testenv.Run(t, exec.Command(filepath.Join(root, "scripts", "mpirun-local"), "3", filepath.Join(module, "letkf")))

	var before, after float64
	_, line, _ := strings.Cut(printed, "on 3 ranks")
	if _, err := fmt.Sscanf(line, ", the error of member 1 went from %f to %f", &before, &after); err != nil {
		t.Fatalf("%v in %q", err, printed)
	}
	first := analysisOfTheProgram(t)[0]
	want := floats.Norm(first, 2) / math.Sqrt(float64(len(first)))
	if math.Abs(after-want) > 1e-11 || after > before/4 {
		t.Errorf("the error went from %v to %v, want %v", before, after, want)
	}
}
