package dynlib

import (
	"syscall"
	"testing"
)

func TestHandlersFromCAreMadeSafe(t *testing.T) {
	libc, err := Open("", []string{"libc.so.6"}, Local)
	if err != nil {
		t.Fatal(err)
	}
	var install func(signal int32, handler uintptr) uintptr
	libc.Bind(&install, "signal")
	own, other, handler := sigaction(syscall.SIGUSR1, nil), sigaction(syscall.SIGUSR2, nil), libc.Symbol("getpid")
	defer sigaction(syscall.SIGUSR2, &other)

	restore := GuardSignals()
	install(int32(syscall.SIGUSR1), handler)
	install(int32(syscall.SIGUSR2), handler)
	restore()
	if got := sigaction(syscall.SIGUSR1, nil); got != own {
		t.Errorf("SIGUSR1 has %+v, and not Go's %+v", got, own)
	}
	if got := sigaction(syscall.SIGUSR2, nil); got.handler != handler || got.flags&onStack == 0 {
		t.Errorf("SIGUSR2 has %+v", got)
	}
}
