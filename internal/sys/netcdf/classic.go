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
	begins                  []int

	history         string
	oldHistoryBytes int // that the attribute takes, or 0 if there is none

	at       int  // the place of the parser
	isBroken bool // the header goes beyond the bytes
}

// longestClassicHeader is what is read of a file to find its header. The library deals with a longer one.
const longestClassicHeader = 256 << 10

func readClassicHeader(file io.ReaderAt) (*classicHeader, bool) {
	for size := 8 << 10; size <= longestClassicHeader; size *= 32 {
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
	}
	return nil, false
}

func (h *classicHeader) parse() {
	h.count()                                    // of the records
	h.eachNamed(func(string, int) { h.count() }) // the dimensions
	h.eachNamed(func(name string, start int) {
		if text := h.attribute(); name == "history" {
			h.history, h.oldHistoryBytes = string(text), h.at-start
		}
	})
	h.eachNamed(func(string, int) { // the variables
		h.take(h.count() * h.countBytes) // the dimensions
		h.eachNamed(func(string, int) { h.attribute() })
		h.take(4 + h.countBytes) // the type and the size
		h.begins = append(h.begins, h.at)
		h.take(h.offsetBytes)
	})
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
	kind := bigEndian(h.take(4))
	if kind >= uint64(String) {
		h.isBroken = true
		return nil
	}
	return h.take(h.count() * types[kind].size)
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

// withRoom returns the header followed by some room, with the values beginning after that room, and the place
// where the values began before. It returns nil if they need not move, or cannot move that far.
func (h *classicHeader) withRoom(room int) (header []byte, firstValue int64) {
	first, last := uint64(math.MaxInt64), uint64(0)
	for _, at := range h.begins {
		begin := bigEndian(h.bytes[at:][:h.offsetBytes])
		first, last = min(first, begin), max(last, begin)
	}
	end := uint64(len(h.bytes) + room)
	if first >= end || first < uint64(len(h.bytes)) || last+end >= 1<<(8*h.offsetBytes-1) {
		return nil, 0
	}
	header = append(slices.Clone(h.bytes), make([]byte, room)...)
	for _, at := range h.begins {
		moved := binary.BigEndian.AppendUint64(nil, bigEndian(h.bytes[at:][:h.offsetBytes])+end-first)
		copy(header[at:], moved[8-h.offsetBytes:])
	}
	return header, int64(first)
}
