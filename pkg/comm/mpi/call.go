package mpi

import (
	"context"
	"encoding/binary"
	"runtime"
	"unsafe"

	"github.com/ebitengine/purego"
)

// The tags of a call's messages. SendRecv has 0, and the clients of a coupled model have 1 and 2.
const (
	headerTag = 3 + iota
	questionTag
	answerTag
)

// headerBytes is the size of a call's first message, which has the caller and the length of the question.
const headerBytes = 8

// Serve has this rank answer the calls of others whenever it waits for any message. The function must not use
// the World, and its answer must not be empty. The question is valid until the answer has been sent.
func (w *World) Serve(answer func(question []byte) []byte) { w.answer = answer }

// Call asks another rank, which must Serve, and fills the answer, whose length both know. This rank goes on serving
// meanwhile, so any two may call each other. It waits for as long as the other rank is busy outside the World.
func (w *World) Call(rank int, question, answer []byte) error {
	if err := w.checkSize(rank, max(len(question), len(answer))); err != nil {
		return err
	}
	order := binary.NativeEndian
	header := order.AppendUint32(order.AppendUint32(nil, uint32(w.rank)), uint32(len(question)))
	b := w.newBatch(3)
	defer b.pinned.Unpin()
	b.post(w.irecv, answer, rank, answerTag)
	b.post(w.isend, header, rank, headerTag)
	b.post(w.isend, question, rank, questionTag)
	return w.wait(context.Background(), b.first(), b.posted, usualSpinning)
}

// serve answers one call, and reports whether there was any.
func (w *World) serve() bool {
	answer := w.answer
	if answer == nil || !w.isCalled() {
		return false
	}
	w.answer = nil // so that the waits within this call answer no other
	defer w.Serve(answer)

	header := make([]byte, headerBytes)
	w.complete(w.irecv, header, w.anySource, headerTag)
	caller, length := int(binary.NativeEndian.Uint32(header)), int(binary.NativeEndian.Uint32(header[4:]))
	if length > len(w.question) {
		w.question = make([]byte, length)
	}
	w.complete(w.irecv, w.question[:length], caller, questionTag)
	w.complete(w.isend, answer(w.question[:length]), caller, answerTag)
	return true
}

func (w *World) isCalled() bool {
	isThere := new(int32)
	var pinned runtime.Pinner
	defer pinned.Unpin()
	pinned.Pin(isThere)
	purego.SyscallN(w.iprobe, uintptr(w.anySource), headerTag, w.world, uintptr(unsafe.Pointer(isThere)), w.ignoreStatuses)
	return *isThere != 0
}

// complete sends or receives one message of a call, whose other side has been posted.
func (w *World) complete(function uintptr, data []byte, rank, tag int) {
	b := w.newBatch(1)
	defer b.pinned.Unpin()
	b.post(function, data, rank, tag)
	_ = w.wait(context.Background(), b.first(), b.posted, usualSpinning) // which only fails by its context
}
