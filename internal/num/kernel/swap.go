package kernel

import "encoding/binary"

// swapBlock is how many bytes the assembly swaps at once.
const swapBlock = 128

// SwapBytes copies numbers of 1, 2, 4 or 8 bytes, and reverses the bytes of each. The two slices may be the same.
func SwapBytes(to, from []byte, size int) {
	to = to[:len(from)]
	if blocks := len(from) / swapBlock; useAsm && blocks > 0 {
		var order [16]byte
		for i := range order {
			order[i] = byte(i ^ (size - 1))
		}
		swapBytesAsm(&to[0], &from[0], blocks, &order[0])
		to = to[blocks*swapBlock:]
		from = from[blocks*swapBlock:]
	}
	switch size {
	case 1:
		copy(to, from)
	case 2:
		for i := 0; i < len(from); i += 2 {
			binary.LittleEndian.PutUint16(to[i:], binary.BigEndian.Uint16(from[i:]))
		}
	case 4:
		for i := 0; i < len(from); i += 4 {
			binary.LittleEndian.PutUint32(to[i:], binary.BigEndian.Uint32(from[i:]))
		}
	case 8:
		for i := 0; i < len(from); i += 8 {
			binary.LittleEndian.PutUint64(to[i:], binary.BigEndian.Uint64(from[i:]))
		}
	}
}
