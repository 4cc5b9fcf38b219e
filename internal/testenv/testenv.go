// Package testenv gives tests the tools, data and kernel families that they need.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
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

// NeedProgram is Need for a program on the path.
func NeedProgram(t Reporter, name string) {
	_, err := exec.LookPath(name)
	Need(t, err)
}

// Root returns the top folder of the project.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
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
