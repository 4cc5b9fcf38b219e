package netcdf

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A buffer holds the bytes of one piece of a file.
type buffer struct{ bytes []byte }

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// borrow returns a buffer of some length, which is aligned for any number.
func borrow(length int) *buffer {
	b, _ := buffers.Get().(*buffer)
	if cap(b.bytes) < length {
		b.bytes = make([]byte, max(length, pieceBytes))
	}
	b.bytes = b.bytes[:length]
	return b
}

func (b *buffer) release() { buffers.Put(b) }

type integer interface {
	int8 | uint8 | int16 | uint16 | int32 | uint32 | int64 | uint64
}

// view returns the same memory as a slice of another type.
func view[To, From any](from []From) []To {
	var one To
	bytes := len(from) * int(unsafe.Sizeof(from[0]))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(from))), bytes/int(unsafe.Sizeof(one)))
}

// isOwnType reports whether a variable's numbers are of the type T.
func isOwnType[T float32 | float64](t Type) bool {
	return t == Float && unsafe.Sizeof(T(0)) == 4 || t == Double && unsafe.Sizeof(T(0)) == 8
}

// decode converts the big-endian numbers of a classic file, and overwrites them.
func decode[T float32 | float64](values []T, stored []byte, t Type) error {
	if isOwnType[T](t) {
		kernel.SwapBytes(view[byte](values), stored, types[t].size)
		return nil
	}
	kernel.SwapBytes(stored, stored, types[t].size)
	switch t {
	case Float:
		convert(values, view[float32](stored))
	case Double:
		return narrow(view[float32](values), view[float64](stored))
	case typeByte:
		convert(values, view[int8](stored))
	case typeUByte:
		convert(values, stored)
	case typeShort:
		convert(values, view[int16](stored))
	case typeUShort:
		convert(values, view[uint16](stored))
	case typeInt:
		convert(values, view[int32](stored))
	case typeUInt:
		convert(values, view[uint32](stored))
	case Int64:
		convert(values, view[int64](stored))
	case typeUInt64:
		convert(values, view[uint64](stored))
	default:
		return errText
	}
	return nil
}

// encode is the reverse of decode.
func encode[T float32 | float64](stored []byte, values []T, t Type) (err error) {
	if isOwnType[T](t) {
		kernel.SwapBytes(stored, view[byte](values), types[t].size)
		return nil
	}
	switch t {
	case Float:
		err = narrow(view[float32](stored), view[float64](values))
	case Double:
		convert(view[float64](stored), values)
	case typeByte:
		err = truncate(view[int8](stored), values, t)
	case typeUByte:
		err = truncate(stored, values, t)
	case typeShort:
		err = truncate(view[int16](stored), values, t)
	case typeUShort:
		err = truncate(view[uint16](stored), values, t)
	case typeInt:
		err = truncate(view[int32](stored), values, t)
	case typeUInt:
		err = truncate(view[uint32](stored), values, t)
	case Int64:
		err = truncate(view[int64](stored), values, t)
	case typeUInt64:
		err = truncate(view[uint64](stored), values, t)
	default:
		err = errText
	}
	kernel.SwapBytes(stored, stored, types[t].size)
	return err
}

var errText = errors.New("holds text, not numbers")

func errBeyond(x float64, t Type) error {
	return fmt.Errorf("%g is beyond the range of the type %v", x, t)
}

func convert[To float32 | float64, From integer | float32 | float64](to []To, from []From) {
	to = to[:len(from)]
	for i, x := range from {
		to[i] = To(x)
	}
}

func narrow(to []float32, from []float64) error {
	to = to[:len(from)]
	for i, x := range from {
		if x > math.MaxFloat32 || x < -math.MaxFloat32 {
			return errBeyond(x, Float)
		}
		to[i] = float32(x)
	}
	return nil
}

func truncate[To integer, From float32 | float64](to []To, from []From, t Type) error {
	least, most := t.Range()
	largest := ^To(least) // which most exceeds in the 64-bit types, since it is rounded
	for i, x := range from {
		switch {
		case float64(x) == most:
			to[i] = largest
		case least <= float64(x) && float64(x) < most:
			to[i] = To(x)
		default:
			return errBeyond(float64(x), t)
		}
	}
	return nil
}
