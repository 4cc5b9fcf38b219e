package mpi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

const (
	libraryVariable = "ENKF_MPI_LIB"
	maxVersionText  = 8192 // MPI_MAX_LIBRARY_VERSION_STRING of MPICH; Open MPI's is less
)

// ErrNoLibrary is the one failure of Open that other ranks may not share. They wait until Launcher.Abort.
var ErrNoLibrary = errors.New("the MPI library cannot be loaded")

// A World is MPI_COMM_WORLD, as a comm.Sparse.
type World struct {
	abi
	library    string
	rank, size int32
	spinning   time.Duration // how long it waits without sleeping

	answer   func(question []byte) []byte // nil unless it serves calls
	question []byte

	isend, irecv, testall, iprobe, yield, usleep uintptr // called too often to go through reflection
	finalize                                     func() int32
	iallgather                                   uintptr
	abort                                        func(comm uintptr, status int32) int32
	exit                                         func(status int32) // of the C library
}

// Open starts MPI. It locks the calling goroutine to its thread, and only that
// goroutine may use the result, and the program must end with Exit. ENKF_MPI_LIB overrides the choice of library.
func Open(l Launcher) (*World, error) {
	if l.families == nil && os.Getenv(libraryVariable) == "" {
		return nil, fault.Input("%s started %d tasks that cannot reach each other: "+
			"use srun --mpi=pmix for Open MPI, or --mpi=pmi2 for MPICH", l.Name, l.Size)
	}
	runtime.LockOSThread()
	lib, err := dynlib.Open(libraryVariable, l.candidates(), dynlib.Global) // as Open MPI's plug-ins need
	if err != nil {
		return nil, fault.Input("started by %s, but %w: %w; load the MPI module on every node", l.Name, ErrNoLibrary, err)
	}

	w := &World{spinning: usualSpinning}
	w.abi, err = abiOf(lib)
	if err != nil {
		return nil, fault.Input("%w: %w", ErrNoLibrary, err)
	}
	var (
		initThread func(argc, argv uintptr, required int32, provided *int32) int32
		rank, size func(world uintptr, result *int32) int32
	)
	lib.Bind(&initThread, "MPI_Init_thread")
	lib.Bind(&rank, "MPI_Comm_rank")
	lib.Bind(&size, "MPI_Comm_size")
	lib.Bind(&w.finalize, "MPI_Finalize")
	lib.Bind(&w.abort, "MPI_Abort")
	w.iallgather = lib.Symbol("MPI_Iallgather")
	w.isend = lib.Symbol("MPI_Isend")
	w.irecv = lib.Symbol("MPI_Irecv")
	w.testall = lib.Symbol("MPI_Testall")
	w.iprobe = lib.Symbol("MPI_Iprobe")
	w.yield = lib.Symbol("sched_yield")
	w.usleep = lib.Symbol("usleep")
	lib.Bind(&w.exit, "exit")
	if err := lib.Err(); err != nil {
		return nil, fault.Input("%w: %w", ErrNoLibrary, err)
	}

	// The wrong library either aborts in MPI_Init_thread, or makes each process rank 0 of 1.
	mismatch := func(detail string) error {
		return fault.Input("the MPI library %s (%s) does not match the launcher, %s: %s; "+
			"use the library's own mpirun, or point %s to the launcher's library",
			lib.Name, w.name, l.Name, detail, libraryVariable)
	}
	if l.isHydra && w.name == openMPIName {
		return nil, mismatch("it needs " + mpichName)
	}
	restoreSignals := dynlib.GuardSignals()
	code := initThread(0, 0, w.threadFunneled, new(int32))
	restoreSignals()
	if code != 0 {
		return nil, fmt.Errorf("MPI_Init_thread failed with code %d", code)
	}
	rank(w.world, &w.rank)
	size(w.world, &w.size)
	if l.Size > 0 && l.Size != w.Size() {
		w.Close()
		return nil, mismatch(fmt.Sprintf("it started %d processes, but MPI sees %d", l.Size, w.size))
	}
	if least := max(l.localSize, l.Rank+1); l.Size == 0 && w.Size() < least {
		w.Close()
		return nil, mismatch(fmt.Sprintf("it started at least %d processes, but MPI sees %d", least, w.size))
	}

	w.library = describe(lib)
	return w, nil
}

// describe returns the file and the version of a library. MPI need not have started.
func describe(lib *dynlib.Library) string {
	var version func(text *byte, length *int32) int32
	lib.Bind(&version, "MPI_Get_library_version")
	if version == nil {
		return lib.Name
	}
	text := make([]byte, maxVersionText)
	version(&text[0], new(int32))
	return lib.Name + ", " + strings.Join(strings.Fields(string(text[:max(bytes.IndexAny(text, ",\n\x00"), 0)])), " ")
}

// Installed describes the libraries that a launcher could choose from, without starting any.
// Those of the mpirun on the PATH come first.
//
// Deprecated: Installed is exported for the command doctor, and keeps working. Open finds the library by itself.
func Installed() (libraries []string, err error) {
	for _, candidates := range installedCandidates() {
		lib, missing := dynlib.Open(libraryVariable, candidates, dynlib.Local)
		if missing == nil {
			_, missing = abiOf(lib)
		}
		if missing == nil {
			libraries = append(libraries, describe(lib))
		}
		err = errors.Join(err, missing)
		if os.Getenv(libraryVariable) != "" {
			break
		}
	}
	if libraries != nil {
		return libraries, nil
	}
	return nil, err
}

// closed is the World of this process, once it has been closed.
var closed atomic.Pointer[World]

// Close ends MPI. Every rank must call it, and then end with Exit.
func (w *World) Close() {
	w.finalize()
	closed.Store(w)
}

// Exit is os.Exit for a program that may have used MPI. After Close it runs the exit handlers of the C library,
// which os.Exit and a return from main both skip. MPICH 4.2 and later, and MVAPICH, sign off from their launcher
// in such a handler, and the launcher takes a rank that has not signed off for one that crashed.
func Exit(status int) {
	if w := closed.Load(); w != nil {
		w.exit(int32(status))
	}
	os.Exit(status)
}

// Name returns the library's interface: "openmpi", "mpich", or "mpi-abi" for the standard one.
func (w *World) Name() string { return w.name }

// Library returns the file and the version of the library.
func (w *World) Library() string { return w.library }

// Rank implements comm.Comm.
func (w *World) Rank() int { return int(w.rank) }

// Size implements comm.Comm.
func (w *World) Size() int { return int(w.size) }

// AllToAll implements comm.Comm.
func (w *World) AllToAll(send, recv [][]byte) error { return collective.Exchange(w, send, recv) }

// SendRecv implements comm.Sparse. It posts each message where it lies, since
// MPI_Alltoallv would need them copied into one buffer of less than 2 GiB.
// MPI's own handler ends the job on an error.
func (w *World) SendRecv(send, recv []comm.Message) error {
	return w.exchange(context.Background(), send, recv, w.spinning)
}

func (w *World) exchange(ctx context.Context, send, recv []comm.Message, spinning time.Duration) error {
	for _, m := range slices.Concat(send, recv) {
		if err := w.checkSize(m.Rank, len(m.Data)); err != nil {
			return err
		}
	}
	b := w.newBatch(len(send) + len(recv))
	defer b.pinned.Unpin()

	// post starts the messages of a list, and returns the data of the one that names this rank.
	post := func(function uintptr, messages []comm.Message) (own []byte) {
		// Each rank starts with its neighbour, so that they do not all queue for rank 0.
		first := max(slices.IndexFunc(messages, func(m comm.Message) bool { return m.Rank > w.Rank() }), 0)
		for k := range messages {
			m := messages[(first+k)%len(messages)]
			if m.Rank == w.Rank() {
				own = m.Data
			} else if len(m.Data) > 0 {
				b.post(function, m.Data, m.Rank, 0)
			}
		}
		return own
	}
	room := post(w.irecv, recv)
	copy(room, post(w.isend, send))
	return w.wait(ctx, b.first(), b.posted, spinning)
}

func (w *World) checkSize(partner, bytes int) error {
	if bytes > math.MaxInt32 {
		return fmt.Errorf("a message between ranks %d and %d is beyond the 2 GiB that MPI can send", w.rank, partner)
	}
	return nil
}

// A batch is the messages of one wait. Their memory stays pinned until its user unpins it.
type batch struct {
	*abi
	requests []uint64
	posted   uintptr
	pinned   runtime.Pinner
}

func (w *World) newBatch(most int) *batch {
	b := &batch{abi: &w.abi, requests: make([]uint64, most+1)}
	b.pinned.Pin(&b.requests[0])
	return b
}

// first returns the address of the requests.
func (b *batch) first() uintptr { return uintptr(unsafe.Pointer(&b.requests[0])) }

// post starts a message that is not empty, with MPI_Isend or MPI_Irecv.
func (b *batch) post(function uintptr, data []byte, rank, tag int) {
	b.pinned.Pin(&data[0])
	purego.SyscallN(function, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), b.byte,
		uintptr(rank), uintptr(tag), b.world, b.first()+b.posted*b.requestSize)
	b.posted++
}
