//go:build !linux

package transpose

func adviseHugePages([]byte) {}
