package launch

import (
	"fmt"
	"os"
	"runtime/debug"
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

// ResetPeak returns what memory it can to the system, and starts a new peak.
func ResetPeak() {
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)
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
