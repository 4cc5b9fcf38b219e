// Package testenv gives tests the tools, data and kernel families that they need.
package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Reporter is a test or a test script.
type Reporter interface {
	Skip(args ...any)
	Fatal(args ...any)
}

// Need skips the test if err says that a tool is absent. With CI=true it fails instead.
func Need(t Reporter, err error) {
	switch {
	case err == nil:
	case os.Getenv("CI") == "true":
		t.Fatal(fmt.Sprint("CI must have every tool: ", err))
	default:
		t.Skip(err.Error())
	}
}

// Long skips a test in a short run, which has a smaller check of the same kind.
func Long(t testing.TB) {
	if testing.Short() {
		t.Skip("a long test")
	}
}

// Sized returns the size of an experiment: the full one, or that of a short run.
func Sized[T any](full, short T) T {
	if testing.Short() {
		return short
	}
	return full
}

// NeedProgram is Need for a program on the path.
func NeedProgram(t Reporter, name string) {
	_, err := exec.LookPath(name)
	Need(t, err)
}

// NeedNamespaces is Need for the right to make a private network or disk.
func NeedNamespaces(t Reporter) {
	if err := exec.Command("unshare", "--net", "--uts", "--mount", "true").Run(); err != nil {
		Need(t, errors.New("a private Slurm or disk needs root, for its namespaces"))
	}
}

// NeedSlurm is Need for scripts/with-slurm.
func NeedSlurm(t Reporter) {
	for _, program := range []string{"/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/sbin/munged", "sbatch"} {
		NeedProgram(t, program)
	}
	NeedNamespaces(t)
}

// NewMPICH returns the prefix in which scripts/install-tools puts conda-forge's MPICH and NetCDF.
// It is Need for them.
func NewMPICH(t Reporter) string {
	cache := os.Getenv("XDG_CACHE_HOME")
	if cache == "" {
		cache = filepath.Join(os.Getenv("HOME"), ".cache")
	}
	prefix := filepath.Join(cache, "enkf-mpi", "mpich-5")
	if _, err := os.Stat(filepath.Join(prefix, "installed")); err != nil {
		Need(t, fmt.Errorf("no MPICH in %s; `scripts/install-tools test` installs it with micromamba", prefix))
	}
	return prefix
}

// start is the folder in which the test began, which is that of its package.
var start, _ = os.Getwd()

// Root returns the top folder of the project. It does not ask the compiler, whose paths -trimpath removes.
func Root() string {
	for folder := start; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	return start
}

// Shared returns the path of reference data that is kept beside the clone, since
// it is not ours to distribute. It skips the test if there is none.
func Shared(t Reporter, name string) string {
	path := filepath.Join(Root(), "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skip("no reference data: " + name)
	}
	return path
}

// EachKernel calls run with each family of kernels that this processor has.
func EachKernel(t testing.TB, run func(family kernel.Family)) {
	t.Helper()
	use := func(family kernel.Family) {
		if err := kernel.Use(family); err != nil {
			t.Fatal(err)
		}
	}
	defer use(kernel.Active())
	for _, family := range kernel.Supported() {
		use(family)
		run(family)
	}
}

// Run returns what a command prints, and fails the test if it fails.
func Run(t testing.TB, command *exec.Cmd) string {
	t.Helper()
	Need(t, command.Err)
	printed, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, printed)
	}
	return string(printed)
}

// RunC compiles and runs a C program, in which CHECK(condition) fails the test unless the condition holds.
func RunC(t testing.TB, compiler, header, body string, flags ...string) {
	t.Helper()
	program := filepath.Join(t.TempDir(), "program")
	compile := exec.Command(compiler, append([]string{"-Werror", "-x", "c", "-o", program, "-"}, flags...)...)
	compile.Stdin = strings.NewReader(fmt.Sprintf(`#include <stdio.h>
		#include <stdint.h>
		#include <%s>
		#define CHECK(condition) if (!(condition)) { failed = 1; puts("false: " #condition); }
		int main(void) { int failed = 0; %s; return failed; }`, header, body))
	Run(t, compile)
	Run(t, exec.Command(program))
}
