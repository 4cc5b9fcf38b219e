package netcdf

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
)

// A classicHeader is the bytes of the header of a file in one of the three classic formats,
// and the places in them that say where each variable's values begin.
type classicHeader struct {
	bytes                   []byte
	countBytes, offsetBytes int
	vars                    []classicVar
	recordBytes             int64 // from one record to the next

	history         string
	oldHistoryBytes int // that the attribute takes, or 0 if there is none

	at       int  // the place of the parser
	isBroken bool // the header goes beyond the bytes
}

// A classicVar says where a variable's values lie.
type classicVar struct {
	beginAt    int   // the place in the header of the offset of its first value
	bytes      int64 // of its values, or of those in one record
	hasRecords bool
}

// longestClassicHeader is the most that is read of a file to find its header.
const longestClassicHeader = 512 << 20

// IsClassic reports whether a file starts like one of the three classic formats.
func IsClassic(path string) bool { return slices.Contains(classicSignatures, signature(path)) }

var classicSignatures = []string{"CDF\x01", "CDF\x02", "CDF\x05"}

func readClassicHeader(file io.ReaderAt) (*classicHeader, bool) {
	for size := 8 << 10; size <= longestClassicHeader; size *= 16 {
		h := &classicHeader{bytes: make([]byte, size), countBytes: 4, offsetBytes: 8}
		n, _ := file.ReadAt(h.bytes, 0)
		h.bytes = h.bytes[:n]
		switch string(h.take(4)) {
		case "CDF\x01":
			h.offsetBytes = 4
		case "CDF\x02":
		case "CDF\x05":
			h.countBytes = 8
		default:
			return nil, false
		}
		h.parse()
		if !h.isBroken {
			h.bytes = h.bytes[:h.at]
			return h, true
		}
		if n < size {
			break
		}
	}
	return nil, false
}

func (h *classicHeader) parse() {
	h.count() // of the records
	var dimLens []int64
	h.eachNamed(func(string, int) { dimLens = append(dimLens, int64(bigEndian(h.take(h.countBytes)))) })
	h.eachNamed(func(name string, start int) {
		if text := h.attribute(); name == "history" {
			h.history, h.oldHistoryBytes = string(text), h.at-start
		}
	})
	h.eachNamed(func(string, int) { h.vars = append(h.vars, h.variable(dimLens)) })
	h.findRecordBytes()
}

func (h *classicHeader) variable(dimLens []int64) classicVar {
	v := classicVar{bytes: 1}
	for left := h.count(); left > 0 && !h.isBroken; left-- {
		switch id := h.count(); {
		case id >= len(dimLens):
			h.isBroken = true
		case dimLens[id] == 0:
			v.hasRecords = true
		default:
			v.bytes *= dimLens[id]
		}
	}
	h.eachNamed(func(string, int) { h.attribute() })
	v.bytes *= int64(h.typeSize())
	h.take(h.countBytes) // the size, which overflows in a large variable
	v.beginAt = h.at
	h.take(h.offsetBytes)
	return v
}

// findRecordBytes adds up a record. Each variable in it is padded, unless there is only one.
func (h *classicHeader) findRecordBytes() {
	inRecord := slices.DeleteFunc(slices.Clone(h.vars), func(v classicVar) bool { return !v.hasRecords })
	if len(inRecord) == 1 {
		h.recordBytes = inRecord[0].bytes
		return
	}
	for _, v := range inRecord {
		h.recordBytes += int64(padded(int(v.bytes)))
	}
}

// begin returns the offset in the file of a variable's first value.
func (h *classicHeader) begin(v classicVar) int64 {
	return int64(bigEndian(h.bytes[v.beginAt:][:h.offsetBytes]))
}

// eachNamed reads a list. It passes each item's name and the place at which the item starts.
func (h *classicHeader) eachNamed(readRest func(name string, start int)) {
	h.take(4) // the tag
	for left := h.count(); left > 0 && !h.isBroken; left-- {
		start := h.at
		readRest(string(h.take(h.count())), start)
	}
}

func (h *classicHeader) attribute() (values []byte) {
	size := h.typeSize()
	return h.take(h.count() * size)
}

// typeSize reads a type, and returns the bytes of one of its values.
func (h *classicHeader) typeSize() int {
	kind := bigEndian(h.take(4))
	if kind >= uint64(String) {
		h.isBroken = true
		return 0
	}
	return types[kind].size
}

func (h *classicHeader) count() int { return int(min(bigEndian(h.take(h.countBytes)), math.MaxInt32)) }

// take returns the next bytes, and skips their padding.
func (h *classicHeader) take(n int) []byte {
	if h.isBroken || h.at+padded(n) > len(h.bytes) {
		h.isBroken = true
		return nil
	}
	h.at += padded(n)
	return h.bytes[h.at-padded(n):][:n]
}

func padded(bytes int) int { return (bytes + 3) &^ 3 }

func bigEndian(bytes []byte) (x uint64) {
	for _, b := range bytes {
		x = x<<8 | uint64(b)
	}
	return x
}

// historyBytes returns what the attribute history takes with a text.
func (h *classicHeader) historyBytes(text string) int {
	return h.countBytes + padded(len("history")) + 4 + h.countBytes + padded(len(text))
}

// firstValue returns the offset at which the values begin.
func (h *classicHeader) firstValue() int64 {
	first := int64(math.MaxInt64)
	for _, v := range h.vars {
		first = min(first, h.begin(v))
	}
	return first
}

// withRoom returns the header followed by some room, with the values beginning after that room.
// It returns nil if they need not move, or cannot move that far.
func (h *classicHeader) withRoom(room int) []byte {
	first, end := h.firstValue(), int64(len(h.bytes)+room)
	if first >= end || first < int64(len(h.bytes)) {
		return nil
	}
	header := append(slices.Clone(h.bytes), make([]byte, room)...)
	for _, v := range h.vars {
		begin := uint64(h.begin(v) + end - first)
		if begin >= 1<<(8*h.offsetBytes-1) {
			return nil
		}
		copy(header[v.beginAt:], binary.BigEndian.AppendUint64(nil, begin)[8-h.offsetBytes:])
	}
	return header
}
