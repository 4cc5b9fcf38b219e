package mpi

import (
	"iter"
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
