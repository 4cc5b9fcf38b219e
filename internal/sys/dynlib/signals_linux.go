package dynlib

import (
	"slices"
	"syscall"
	"unsafe"
)

// A signalAction is the kernel's struct sigaction, on amd64 and arm64.
type signalAction struct {
	handler, flags, restorer uintptr
	mask                     uint64
}

const (
	lastSignal    = 64
	ignoreHandler = 1          // SIG_IGN, which follows SIG_DFL
	onStack       = 0x08000000 // SA_ONSTACK
)

// ownSignals are those on which the Go runtime or the program depends. SIGUSR1 is among them because MPICH's
// handler calls the one that it replaced, without the arguments that Go's needs.
var ownSignals = []syscall.Signal{
	syscall.SIGSEGV, syscall.SIGBUS, syscall.SIGFPE, syscall.SIGURG, syscall.SIGPROF,
	syscall.SIGINT, syscall.SIGTERM, syscall.SIGPIPE, syscall.SIGUSR1,
}

// sigaction sets the action of a signal, unless that is nil, and returns the earlier one.
func sigaction(signal syscall.Signal, action *signalAction) (earlier signalAction) {
	_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(signal),
		uintptr(unsafe.Pointer(action)), uintptr(unsafe.Pointer(&earlier)), unsafe.Sizeof(earlier.mask), 0, 0)
	return earlier
}

// GuardSignals is called before C code that may install signal handlers, and its result afterwards. That puts back
// the handlers that Go depends on, and adds SA_ONSTACK to the others, without which they would run on a
// goroutine's small stack and crash the process.
func GuardSignals() (restore func()) {
	var before [lastSignal + 1]signalAction
	for signal := syscall.Signal(1); signal <= lastSignal; signal++ {
		before[signal] = sigaction(signal, nil)
	}
	return func() {
		for signal := syscall.Signal(1); signal <= lastSignal; signal++ {
			action := sigaction(signal, nil)
			switch {
			case action == before[signal]:
			case slices.Contains(ownSignals, signal):
				sigaction(signal, &before[signal])
			case action.handler > ignoreHandler:
				action.flags |= onStack
				sigaction(signal, &action)
			}
		}
	}
}
