package transpose

import "golang.org/x/sys/unix"

// adviseHugePages saves most of the page faults and TLB misses of a large
// buffer. Go starts such a buffer on a page. It is only advice, so it may fail.
func adviseHugePages(buffer []byte) {
	if len(buffer) >= 4<<20 {
		_ = unix.Madvise(buffer, unix.MADV_HUGEPAGE)
	}
}
