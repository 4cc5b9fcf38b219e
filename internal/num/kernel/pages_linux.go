package kernel

import "golang.org/x/sys/unix"

// adviseHugePages is only advice, so it may fail.
func adviseHugePages(buffer []byte) { _ = unix.Madvise(buffer, unix.MADV_HUGEPAGE) }
