package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func run(t *testing.T, arguments ...string) {
	t.Helper()
	if text, err := exec.Command(arguments[0], arguments[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", arguments, err, text)
	}
}

// install goes to a folder with both programs, the job and its inputs.
func install(t *testing.T) {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	folder := t.TempDir()
	run(t, "go", "build", "-o", folder, ".", "../../cmd/enkf-mpi")
	run(t, "cp", "ring.toml", folder)
	t.Chdir(folder)
	run(t, "./ring", "setup")
}

func summary(t *testing.T, folder string) *output.Summary {
	t.Helper()
	s, err := output.ReadSummary(folder)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTheProgramAndTheLibraryGiveOneDigest(t *testing.T) {
	install(t)
	run(t, "./enkf-mpi", "run", "ring.toml", "--ranks", "2")
	last, err := throughLibrary(1)
	if got := summary(t, "out").Digest; err != nil || got != last.Digest.String() {
		t.Errorf("the program gives %s, and the library %v, %v", got, last, err)
	}
	f, err := netcdf.Open("out/analysis/mem07.nc")
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if steps, _ := netcdf.ReadAll(f, f.Var("steps")); steps[0] != cycles-1 {
		t.Errorf("a variable outside the state did not carry over: %v steps", steps)
	}
}

func TestScienceARunKilledManyTimesEndsLikeAnUnbrokenOne(t *testing.T) {
	install(t)
	testenv.NeedProgram(t, "mpirun")
	kills := testenv.Sized(20, 6)
	for name, job := range map[string][]string{
		"external": {"ring.toml", "--set", "filter.method=enkf"},
		"twin":     {"hm98", "--set", "ensemble.members=16", "--set", "cycle.checkpoint_every=1"},
	} {
		command := append([]string{"./enkf-mpi", "run"}, job...)
		start := time.Now()
		run(t, append(command, "--out", name)...)
		unbroken := time.Since(start)

		// Every other kill waits for a new checkpoint first, so that the kills are spread over the run.
		progress := func() int {
			if c, _ := output.LoadCheckpoint(name + "-killed"); c != nil {
				return c.Cycle
			}
			return 0
		}
		command = append(command, "--out", name+"-killed", "--resume")
		random := rand.New(rand.NewPCG(1, uint64(start.UnixNano())))
		resumedAt := map[int]bool{}
		for kill := range kills {
			before := progress()
			process := exec.Command(command[0], append(command[1:], "--ranks", fmt.Sprint(1+kill%7))...)
			if err := process.Start(); err != nil {
				t.Fatal(err)
			}
			for waited := time.Now(); kill%2 == 0 && progress() == before && time.Since(waited) < 20*time.Second; {
				time.Sleep(time.Millisecond)
			}
			time.Sleep(time.Duration(random.Float64() * float64(unbroken) / 40))
			_ = process.Process.Signal([]os.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGTERM}[kill%3])
			if err := process.Wait(); process.ProcessState.ExitCode() == 2 {
				t.Fatalf("%s: resuming after cycle %d: %v", name, before, err)
			}
			resumedAt[before] = true
		}
		run(t, append([]string{filepath.Join(testenv.Root(), "scripts/mpirun-local"), "3"}, command...)...)

		got, _ := os.ReadFile(name + "-killed/observations.csv")
		want, _ := os.ReadFile(name + "/observations.csv")
		a, b := summary(t, name+"-killed"), summary(t, name)
		sameObservations := a.Observations["used"] == b.Observations["used"] && bytes.Equal(got, want)
		if a.Digest != b.Digest || !sameObservations || len(resumedAt) < max(kills/4, 2) {
			t.Errorf("%s: %s after resuming at %v, against %s", name, a.Digest, resumedAt, b.Digest)
		}
	}
}
