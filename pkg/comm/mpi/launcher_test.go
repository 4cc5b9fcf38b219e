package mpi

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// lookUp returns the os.Getenv of some assignments.
func lookUp(assignments iter.Seq[string]) func(string) string {
	env := map[string]string{}
	for assignment := range assignments {
		name, value, _ := strings.Cut(strings.TrimSpace(assignment), "=")
		env[name] = value
	}
	return func(name string) string { return env[name] }
}

func TestLauncherIsFoundFromTheEnvironment(t *testing.T) {
	const step = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 "
	for variables, want := range map[string]string{
		"":                              "",
		"SLURM_NTASKS=4 SLURM_PROCID=0": "", // a batch script
		"SLURM_STEP_NUM_TASKS=1":        "",
		step:                            "srun --mpi=none",
		step + "PMIX_RANK=3":            "srun --mpi=pmix",
		step + "PMI_RANK=3 PMI_SIZE=4":  "srun --mpi=pmi2",
		"SLURM_STEP_NUM_TASKS=1 OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=3 PMIX_RANK=3": "Open MPI's mpirun",
		"SLURM_STEP_NUM_TASKS=1 MPI_LOCALNRANKS=2 PMI_SIZE=4 PMI_RANK=3":                   "MPICH's mpirun",
	} {
		l, ok := detect(lookUp(strings.FieldsSeq(variables)))
		if ok != (want != "") || ok && (l.Name != want || l.Rank != 3 || l.Size != 4) {
			t.Errorf("%s: got %+v, %v", variables, l, ok)
		}
	}
}

func TestLaunchersThatDoNotSayTheSizeAreFoundToo(t *testing.T) {
	for variables, want := range map[string]string{
		"MPI_LOCALNRANKS=2 PMI_PORT=127.0.0.1:1 PMI_ID=3":            "MPICH's mpirun",
		"PMI_PORT=127.0.0.1:1 PMI_ID=3":                              "a PMI launcher",
		"SLURM_STEP_NUM_TASKS=1 MPIRUN_RANK=3 PMI_PORT=x:1 PMI_ID=9": "mpirun_rsh",
		"MV2_COMM_WORLD_RANK=3":                                      "mpirun_rsh",
		"PALS_RANKID=3 ALPS_APP_PE=3":                                "the mpiexec of PALS",
		"ALPS_APP_PE=3":                                              "the aprun of ALPS",
	} {
		if l, ok := detect(lookUp(strings.FieldsSeq(variables))); !ok || l.Name != want || l.Rank != 3 {
			t.Errorf("%s: got %+v, %v", variables, l, ok)
		}
	}
}

func TestACommandInTheShellOfSrunRunsAlone(t *testing.T) {
	const terminal = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=1 SLURM_TASK_PID="
	for variables, want := range map[string]bool{
		fmt.Sprint(terminal, os.Getppid()):                 false,
		fmt.Sprint(terminal, os.Getpid()):                  true,
		fmt.Sprint(terminal, os.Getppid(), " PMIX_RANK=0"): !isInteractiveShell(argumentsOf(os.Getppid())),
	} {
		if _, ok := detect(lookUp(strings.FieldsSeq(variables))); ok != want {
			t.Errorf("%s: launched is %v", variables, ok)
		}
	}
	for command, want := range map[string]bool{"-bash": true, "/bin/zsh -l -i": true, "bash -lc x": false, "sh wrap.sh": false} {
		if isInteractiveShell(strings.Fields(command)) != want {
			t.Errorf("%s: want interactive: %v", command, want)
		}
	}
}

func TestSrunGetsTheLibraryOfTheUsersModule(t *testing.T) {
	prefix := t.TempDir()
	library := filepath.Join(prefix, "lib/release/libmpi.so.12")
	if err := errors.Join(os.MkdirAll(filepath.Dir(library), 0o777), os.WriteFile(library, nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", "")
	t.Setenv("I_MPI_ROOT", prefix)
	for protocol, want := range map[string]string{"PMI_RANK=0": library, "PMIX_RANK=0": "libmpi.so.40"} {
		l, _ := detect(lookUp(strings.FieldsSeq("SLURM_STEP_NUM_TASKS=2 " + protocol)))
		if got := l.candidates()[0]; got != want {
			t.Errorf("%s: the first choice is %s, and not %s", protocol, got, want)
		}
	}
}
