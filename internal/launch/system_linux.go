package launch

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

func affinity() (mask [16]uint64) {
	var set unix.CPUSet
	if unix.SchedGetaffinity(0, &set) != nil {
		return allCores()
	}
	for core := range 64 * len(mask) {
		if set.IsSet(core) {
			mask[core/64] |= 1 << (core % 64)
		}
	}
	return mask
}

// Memory returns the resident bytes of this process: now, and at their peak.
func Memory() (now, peak int64) {
	status, _ := os.ReadFile("/proc/self/status")
	field := func(name string) (kibibytes int64) {
		_, rest, _ := strings.Cut(string(status), name)
		_, _ = fmt.Sscan(rest, &kibibytes)
		return kibibytes
	}
	return field("VmRSS:") << 10, field("VmHWM:") << 10
}
