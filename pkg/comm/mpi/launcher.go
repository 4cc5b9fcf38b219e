package mpi

import (
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"time"
)

// A Launcher is the program that started this process as one of several.
type Launcher struct {
	Name       string
	Rank, Size int // Size is 0 if the launcher does not say

	families  []family // of the libraries that speak its protocol, the likeliest first
	localSize int      // the ranks on this node, or 0
	isHydra   bool     // MPICH's launcher, which Intel MPI and MVAPICH have too
	usesPMIx  bool
}

const plainPMI = "a PMI launcher"

// Detect finds the launcher from the environment. A plain Slurm batch script has none, and neither has a single
// task of srun, nor a command that is typed in the shell of srun --pty.
func Detect() (Launcher, bool) { return detect(os.Getenv) }

// An environment is os.Getenv.
type environment func(name string) string

func (env environment) has(name string) bool { return env(name) != "" }

func (env environment) number(name string) int {
	n, _ := strconv.Atoi(env(name))
	return n
}

// launcher describes one that gives the rank and the size in two variables.
func (env environment) launcher(name, rank, size string, families ...family) Launcher {
	return Launcher{Name: name, Rank: env.number(rank), Size: env.number(size), families: families}
}

// pmiRank returns the variable with the rank, which differs between PMI over a descriptor and over a port.
func (env environment) pmiRank() (variable string, ok bool) {
	if !env.has("PMI_RANK") && env.has("PMI_PORT") {
		return "PMI_ID", env.has("PMI_ID")
	}
	return "PMI_RANK", env.has("PMI_RANK")
}

func detect(env environment) (l Launcher, launched bool) {
	pmiRank, hasPMI := env.pmiRank()
	switch {
	// Within an allocation, an mpirun starts its daemons through srun or aprun, so the mpiruns come first.
	case env.has("OMPI_COMM_WORLD_SIZE"):
		l = env.launcher("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", openMPI)
	case env.has("MPI_LOCALNRANKS") && hasPMI:
		l = env.launcher("MPICH's mpirun", pmiRank, "PMI_SIZE", mpich)
		l.localSize = env.number("MPI_LOCALNRANKS")
		l.isHydra = true
	case env.has("MPIRUN_RANK"):
		l = env.launcher("mpirun_rsh", "MPIRUN_RANK", "MPIRUN_NPROCS", mpich)
	case env.has("MV2_COMM_WORLD_RANK"):
		l = env.launcher("mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", mpich)
	case env.has("MVP_COMM_WORLD_RANK"):
		l = env.launcher("mpirun_rsh", "MVP_COMM_WORLD_RANK", "MVP_COMM_WORLD_SIZE", mpich)
	case env.has("PALS_RANKID"):
		l = env.launcher("the mpiexec of PALS", "PALS_RANKID", "PMI_SIZE", mpich, openMPI)
		l.localSize = env.number("PALS_LOCAL_SIZE")
	case pmiRank == "PMI_ID" && hasPMI: // which srun never uses
		l = env.launcher(plainPMI, pmiRank, "PMI_SIZE", mpich)
	case env.has("SLURM_STEP_NUM_TASKS"):
		l = detectSrun(env)
		return l, l.Size > 1 && !isTypedInSrun(env, l)
	case env.has("ALPS_APP_PE"):
		l = env.launcher("the aprun of ALPS", "ALPS_APP_PE", "PMI_SIZE", mpich, openMPI)
	case hasPMI:
		l = env.launcher(plainPMI, pmiRank, "PMI_SIZE", mpich)
	case env.has("PMIX_RANK"):
		l = env.launcher("a PMIx launcher", "PMIX_RANK", "", openMPI, mpich)
		l.usesPMIx = true
	default:
		return l, false
	}
	return l, true
}

func detectSrun(env environment) Launcher {
	l := env.launcher("srun --mpi=none", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
	switch {
	case env.has("PMIX_RANK"):
		l.Name = "srun --mpi=pmix"
		l.families = []family{openMPI, mpich}
		l.usesPMIx = true
	case env.has("PMI_RANK") || env.has("PMI_CONTROL_PORT"):
		l.Name = "srun --mpi=pmi2"
		l.families = []family{mpich, openMPI}
	}
	return l
}

// isTypedInSrun reports whether this process was started from the terminal of srun --pty. Only the first task has
// the terminal, so the other tasks of the step do not run the program.
func isTypedInSrun(env environment, l Launcher) bool {
	task := env.number("SLURM_TASK_PID")
	if !env.has("SLURM_PTY_PORT") || l.Rank != 0 || task == os.Getpid() {
		return false
	}
	// A script that wraps the program runs in every task, and must go on to join the others if it can.
	return l.families == nil || isInteractiveShell(argumentsOf(task))
}

// Abort makes sure that the launcher ends all ranks when this one exits without
// having started MPI. MPICH's launchers need to be told, through their PMI socket.
func (l Launcher) Abort(status int) {
	if !l.isHydra && l.Name != plainPMI {
		return
	}
	time.Sleep(200 * time.Millisecond) // for it to pass on what was printed
	if socket := l.dialPMI(); socket != nil {
		fmt.Fprintf(socket, "cmd=abort exitcode=%d\n", status)
	}
}

// dialPMI returns this rank's connection to the launcher, or nil.
func (l Launcher) dialPMI() io.Writer {
	if fd, err := strconv.Atoi(os.Getenv("PMI_FD")); err == nil {
		return os.NewFile(uintptr(fd), "PMI_FD")
	}
	const patience = 2 * time.Second
	socket, err := net.DialTimeout("tcp", os.Getenv("PMI_PORT"), patience)
	if err != nil {
		return nil
	}
	// The launcher answers the greeting in several lines, and fails if it cannot deliver them.
	fmt.Fprintf(socket, "cmd=initack pmiid=%d\n", l.Rank)
	_ = socket.SetReadDeadline(time.Now().Add(200 * time.Millisecond))
	_, _ = io.Copy(io.Discard, socket)
	return socket
}
