package ensemble

import "golang.org/x/sys/unix"

// writebacks bounds the threads that wait for a slow disk.
var writebacks = make(chan struct{}, 4)

// startWriteback asks the system to begin writing a closed file to disk while the next is made, so that the sync at
// the end of a run has little left to wait for. It is only a hint: that sync reports any error.
func startWriteback(path string) {
	select {
	case writebacks <- struct{}{}:
	default:
		return
	}
	go func() {
		defer func() { <-writebacks }()
		if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
			_ = unix.SyncFileRange(fd, 0, 0, unix.SYNC_FILE_RANGE_WRITE)
			_ = unix.Close(fd)
		}
	}()
}
