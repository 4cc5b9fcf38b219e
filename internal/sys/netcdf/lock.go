package netcdf

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const lockingVariable = "HDF5_USE_FILE_LOCKING"

// lockFailure returns an error if HDF5's lock explains the status of opening or creating a file, and otherwise nil.
// The library has no status of its own for a lock: it gives that of a damaged file, or an errno.
// So lockFailure asks for the same lock as HDF5 does.
func lockFailure(status int32, path string, exclusive bool) error {
	isErrno := status > 0
	if status != errorOfHDF && !isErrno {
		return nil
	}
	setting := os.Getenv(lockingVariable)
	if setting == "FALSE" || setting == "0" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil //nolint:nilerr // the library's status says why the file cannot be opened
	}
	defer file.Close() // which releases the lock
	mode := unix.LOCK_SH
	if exclusive {
		mode = unix.LOCK_EX
	}
	return explainLock(unix.Flock(int(file.Fd()), mode|unix.LOCK_NB), setting)
}

// explainLock turns the result of flock into a cause and a remedy, given the setting of lockingVariable.
func explainLock(result error, setting string) error {
	const remedy = "set " + lockingVariable + "=FALSE for all ranks"
	switch {
	case result == nil:
		return nil
	case errors.Is(result, unix.EWOULDBLOCK):
		return errors.New("HDF5 cannot lock the file, since another process holds a lock on it; " +
			"close the file there or, if nothing is writing it, " + remedy)
	case errors.Is(result, unix.ENOSYS) && strings.EqualFold(setting, "BEST_EFFORT"):
		return nil // HDF5 has gone on without a lock
	}
	return fmt.Errorf("HDF5 cannot lock the file, since its file system gives no locks (%w); %s", result, remedy)
}
