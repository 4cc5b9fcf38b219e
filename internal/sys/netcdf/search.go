package netcdf

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
)

// candidates lists the libraries to try: that of the nc-config on the PATH, and then the system's.
func candidates() []string {
	names := []string{"libnetcdf.so.19", "libnetcdf.so", "libnetcdf.dylib"}
	for _, version := range []int{22, 23, 21, 20, 18, 15, 13, 11, 7} {
		names = append(names, fmt.Sprint("libnetcdf.so.", version))
	}
	for _, program := range dynlib.OnPath("nc-config") {
		paths := dynlib.Beside(program, names)
		if paths == nil {
			paths = askConfig(program, names)
		}
		if paths != nil {
			return append(paths[:1], names...)
		}
	}
	return names
}

// askConfig runs an nc-config that is not beside its library, such as a wrapper.
func askConfig(program string, names []string) []string {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	command := exec.CommandContext(ctx, program, "--libdir")
	command.WaitDelay = time.Second
	printed, err := command.Output()
	folder := strings.TrimSpace(string(printed))
	if err != nil || !filepath.IsAbs(folder) {
		return nil
	}
	return dynlib.In(folder, names)
}

// skipCleanUpAtExit keeps HDF5 out of the exit handlers that run after MPI. Its handler would close again a file
// whose closing has failed, as on a full disk, and crash.
func skipCleanUpAtExit(lib *dynlib.Library) {
	if lib.Has("H5dont_atexit") {
		var dontAtExit func() int32
		lib.Bind(&dontAtExit, "H5dont_atexit")
		dontAtExit()
	}
}
