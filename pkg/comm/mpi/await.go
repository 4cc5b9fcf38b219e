package mpi

import (
	"context"
	"runtime"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// These methods serve a launch in which other programs share the world. After one has returned
// an error, its messages are still on their way, and the job can only Abort.

// Greet returns the greetings of all ranks, which have one length, unless the context ends first. It is MPI_Iallgather.
func (w *World) Greet(ctx context.Context, greeting []byte) ([]byte, error) {
	all, request := make([]byte, len(greeting)*w.Size()), new(uint64)
	var pinned runtime.Pinner
	pinned.Pin(&greeting[0])
	pinned.Pin(&all[0])
	pinned.Pin(request)
	purego.SyscallN(w.iallgather, uintptr(unsafe.Pointer(&greeting[0])), uintptr(len(greeting)), w.byte,
		uintptr(unsafe.Pointer(&all[0])), uintptr(len(greeting)), w.byte, w.world, uintptr(unsafe.Pointer(request)))
	defer pinned.Unpin()
	return all, w.wait(ctx, uintptr(unsafe.Pointer(request)), 1, w.spinning)
}

// Await receives some short messages, unless the context ends first. It leaves the core to others meanwhile.
func (w *World) Await(ctx context.Context, recv []comm.Message) error {
	return w.exchange(ctx, nil, recv, 0)
}

// Transfer is SendRecv with ranks that are known to be ready, so it does not sleep soon even after ShareCores.
// A list may name a rank several times if its ranks ascend. Those messages are matched in order.
func (w *World) Transfer(send, recv []comm.Message) error {
	return w.exchange(context.Background(), send, recv, usualSpinning)
}

// ShareCores has this rank sleep soon whenever it waits, since another program works on the same cores.
func (w *World) ShareCores() { w.spinning = time.Millisecond }

// Abort ends all ranks at once, with an exit status.
func (w *World) Abort(status int) { w.abort(w.world, int32(status)) }

// usualSpinning is how long a rank that waits keeps testing, before it sleeps between the tests.
const usualSpinning = 200 * time.Millisecond

// wait waits for some requests. MPI_Waitall would spin through its time slice where ranks outnumber cores.
func (w *World) wait(ctx context.Context, requests, count uintptr, spinning time.Duration) error {
	const shortestNap, longestNap = 20 * time.Microsecond, time.Millisecond
	done := new(int32)
	var pinned runtime.Pinner
	defer pinned.Unpin()
	pinned.Pin(done)
	for start := time.Now(); count > 0 && *done == 0; {
		if w.serve() {
			start = time.Now() // since calls come in runs
		}
		if waited := time.Since(start); waited > spinning {
			if err := context.Cause(ctx); err != nil {
				return err
			}
			nap := min(max(waited/50, shortestNap), longestNap)
			purego.SyscallN(w.usleep, uintptr(nap.Microseconds())) // time.Sleep takes a millisecond at least
		} else if waited > 5*time.Microsecond {
			purego.SyscallN(w.yield)
		}
		purego.SyscallN(w.testall, count, requests, uintptr(unsafe.Pointer(done)), w.ignoreStatuses)
	}
	return nil
}
