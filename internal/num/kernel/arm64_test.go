package kernel_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// Go fuses products and sums on arm64, so the plain kernels round differently there.
func TestReleaseTheKernelsAndTheirUsersPassOnARM64(t *testing.T) {
	testenv.NeedProgram(t, "qemu-aarch64")
	packages := []string{
		"./internal/num/kernel", "./internal/num/exact", "./internal/num/spectral", "./internal/analysis/variational",
	}
	if !testing.Short() {
		packages = append(packages, "./pkg/filter", "./pkg/model/lorenz")
	}
	flags := []string{"test", "-count=1", "-short", "-exec=qemu-aarch64", "-skip=^TestRelease"}
	test := exec.Command("go", append(flags, packages...)...)
	test.Dir = testenv.Root()
	test.Env = append(test.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	printed := testenv.Run(t, test)
	if strings.Count(printed, "ok  \t") != len(packages) || strings.Contains(printed, "no tests") {
		t.Error(printed)
	}
}
