package mpi

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
)

// A family is the file names of the libraries that share a binary interface.
type family []string

// Debian has its own name for MPICH's library. Intel MPI, Cray MPICH and MVAPICH (libmpi.so.0) share its interface.
var (
	openMPI = family{"libmpi.so.40", "libmpi.40.dylib"}
	mpich   = family{
		"libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi_gnu.so.12", "libmpi.so.0", "libmpi.12.dylib",
	}
	standard = family{"libmpi_abi.so.1", "libmpi_abi.1.dylib"}
)

// prefixVariables name the installations of Intel MPI and Cray MPICH.
var prefixVariables = []string{"I_MPI_ROOT", "CRAY_MPICH_DIR"}

// starters are the programs of an MPI installation that start ranks.
var starters = regexp.MustCompile(`^(mpirun|mpiexec|mpispawn|orte(d|run)|prte(d|run)?|(hydra_)?pmi_proxy)([._-]|$)`)

// candidates lists the libraries to try, the best first: that of the launcher which started this process, that of
// the mpirun on the PATH, and then what the system finds by name.
func (l Launcher) candidates() []string {
	names := slices.Concat(slices.Concat(l.families...), standard)
	if starter := findStarter(); starter != "" {
		if dynlib.IsSystems(starter) {
			return slices.Concat(names, ofEnvironment(names))
		}
		if own := dynlib.Beside(starter, names); own != nil {
			return slices.Concat(own, names)
		}
	}

	// srun and its like belong to no MPI, and a library of the second family can seldom talk to them.
	var candidates []string
	for _, path := range ofEnvironment(names) {
		if l.usesPMIx && dynlib.Needs(path, "libpmix") {
			candidates = append(candidates, path)
		}
	}
	for _, f := range append(slices.Clip(l.families), standard) {
		candidates = slices.Concat(candidates, ofEnvironment(f), f)
	}
	return candidates
}

// ofEnvironment returns the libraries with some names that the user's modules or conda environment provide.
func ofEnvironment(names []string) (paths []string) {
	for _, program := range dynlib.OnPath("mpirun", "mpiexec", "mpicc") {
		paths = append(paths, dynlib.Beside(program, names)...)
	}
	for _, variable := range prefixVariables {
		if prefix := os.Getenv(variable); prefix != "" {
			paths = append(paths, dynlib.Under(prefix, names)...)
		}
	}
	return paths
}

// findStarter returns the program of an MPI installation from which this process descends, or "".
// Wrappers on either side of that program make no difference.
func findStarter() string {
	for pid := os.Getppid(); pid > 1; pid = parentOf(pid) {
		program := programOf(pid)
		if starters.MatchString(filepath.Base(program)) {
			return program
		}
	}
	return ""
}

// installedCandidates returns a list of candidates for each family, with the family of the environment first.
func installedCandidates() [][]string {
	families := []family{openMPI, mpich, standard}
	if found := ofEnvironment(slices.Concat(openMPI, mpich)); found != nil && slices.Contains(mpich, filepath.Base(found[0])) {
		families = []family{mpich, openMPI, standard}
	}
	var lists [][]string
	for _, f := range families {
		lists = append(lists, slices.Concat(ofEnvironment(f), f))
	}
	return lists
}
