package mpi

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"
)

// A Launcher is the program that started this process as one of several.
type Launcher struct {
	Name       string
	Rank, Size int // Size is 0 if the launcher does not say

	libraries []string // those that speak its protocol, the likeliest first
	only      string   // the one interface that can, if that is known
}

// Debian has its own name for MPICH's library. Intel MPI, MVAPICH and Cray
// MPICH share MPICH's interface.
var (
	openMPI = []string{"libmpi.so.40", "libmpi.40.dylib"}
	mpich   = []string{"libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib"}
)

// Detect finds the launcher from the environment. A plain Slurm batch script
// has none, and neither has a single task of srun.
func Detect() (Launcher, bool) { return detect(os.Getenv) }

func detect(env func(string) string) (Launcher, bool) {
	number := func(name string) int {
		n, _ := strconv.Atoi(env(name))
		return n
	}
	either := slices.Concat(openMPI, mpich)
	switch {
	// Within an allocation, mpirun starts its daemons through srun, so it comes first.
	case env("OMPI_COMM_WORLD_SIZE") != "":
		return Launcher{"Open MPI's mpirun", number("OMPI_COMM_WORLD_RANK"), number("OMPI_COMM_WORLD_SIZE"), openMPI, ""}, true
	case env("MPI_LOCALNRANKS") != "" && env("PMI_SIZE") != "":
		return Launcher{"MPICH's mpirun", number("PMI_RANK"), number("PMI_SIZE"), mpich, "mpich"}, true
	case env("SLURM_STEP_NUM_TASKS") != "":
		l := Launcher{"srun --mpi=none", number("SLURM_PROCID"), number("SLURM_STEP_NUM_TASKS"), nil, ""}
		switch {
		case env("PMIX_RANK") != "":
			l.Name, l.libraries = "srun --mpi=pmix", either
		case env("PMI_RANK") != "" || env("PMI_CONTROL_PORT") != "":
			l.Name, l.libraries = "srun --mpi=pmi2", slices.Concat(mpich, openMPI)
		}
		return l, l.Size > 1
	case env("PMI_RANK") != "":
		return Launcher{"a PMI launcher", number("PMI_RANK"), number("PMI_SIZE"), mpich, ""}, true
	case env("PMIX_RANK") != "":
		return Launcher{"a PMIx launcher", number("PMIX_RANK"), 0, either, ""}, true
	}
	return Launcher{}, false
}

// Abort makes sure that the launcher ends all ranks when this one exits without
// having started MPI. Only MPICH's needs to be told, through its PMI socket.
func (l Launcher) Abort(status int) {
	if fd, err := strconv.Atoi(os.Getenv("PMI_FD")); err == nil && l.only == "mpich" {
		time.Sleep(200 * time.Millisecond) // for it to pass on what was printed
		fmt.Fprintf(os.NewFile(uintptr(fd), "PMI_FD"), "cmd=abort exitcode=%d\n", status)
	}
}
