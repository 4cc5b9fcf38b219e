//go:build !linux

package launch

import "golang.org/x/sys/unix"

func affinity() [16]uint64 { return allCores() }

// ResetPeak can do nothing on this system.
func ResetPeak() {}

// Memory returns the peak resident bytes of this process, twice, for want of the present ones.
func Memory() (now, peak int64) {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage)
	return usage.Maxrss, usage.Maxrss
}
