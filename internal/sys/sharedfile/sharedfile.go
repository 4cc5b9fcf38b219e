// Package sharedfile lets processes on several nodes write disjoint parts of one file.
package sharedfile

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// WriteAt writes data at an offset, under a lock on that range. An NFS client caches whole pages, and so could
// overwrite a neighbour's bytes with stale ones; a lock makes it refresh its cache before, and flush it after.
// A file system that gives no locks is written without one. The file must not be open for appending.
func WriteAt(file *os.File, data []byte, offset int64) error {
	if len(data) == 0 { // a lock of length zero would reach to the end of the file
		return nil
	}
	if err := setLock(file, unix.F_WRLCK, offset, len(data)); err != nil {
		return err
	}
	_, err := file.WriteAt(data, offset)
	return cmp.Or(err, setLock(file, unix.F_UNLCK, offset, len(data)))
}

// setLock locks or unlocks a range of a file, and waits for any other process that holds it.
func setLock(file *os.File, kind int16, offset int64, length int) error {
	lock := unix.Flock_t{Type: kind, Whence: io.SeekStart, Start: offset, Len: int64(length)}
	for {
		err := unix.FcntlFlock(file.Fd(), unix.F_SETLKW, &lock)
		switch {
		case errors.Is(err, unix.EINTR):
		case err == nil || errors.Is(err, unix.ENOLCK) || errors.Is(err, errors.ErrUnsupported):
			return nil
		default:
			return &fs.PathError{Op: "lock", Path: file.Name(), Err: err}
		}
	}
}
