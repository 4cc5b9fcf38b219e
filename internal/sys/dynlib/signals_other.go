//go:build !linux

package dynlib

// GuardSignals leaves the signal handlers of a library as they are on this system.
func GuardSignals() (restore func()) { return func() {} }
