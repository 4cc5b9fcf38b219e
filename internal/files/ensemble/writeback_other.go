//go:build !linux

package ensemble

// startWriteback leaves it to the system when to write a file to disk.
func startWriteback(string) {}
