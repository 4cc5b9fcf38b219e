// Package exact adds floating-point numbers without rounding, so that a sum
// does not depend on how its terms are shared among ranks and threads.
package exact

import (
	"encoding/binary"
	"math"
	"math/big"
)

const (
	digitBits = 24 // leaves room in an int64 for 2³⁹ terms
	digitMask = 1<<digitBits - 1
	digits    = 2046/digitBits + 4
)

// A Sum is a fixed-point number that spans the range of float64. It holds no
// pointers, so it can be sent as bytes. The zero value is 0.
type Sum struct {
	digit     [digits]int64
	notFinite float64 // the sum of the infinite and NaN terms
}

// Add adds x.
func (s *Sum) Add(x float64) {
	bits := math.Float64bits(x)
	exponent := int(bits >> 52 & 0x7ff)
	mantissa := bits & (1<<52 - 1)
	sign := 1 - 2*int64(bits>>63)
	switch exponent {
	case 0x7ff:
		s.notFinite += x
		return
	case 0: // a subnormal number has no implicit leading bit
	default:
		exponent--
		mantissa |= 1 << 52
	}
	// x = ±mantissa × 2^(exponent − 1074)
	i, shift := exponent/digitBits, exponent%digitBits
	s.digit[i] += sign * int64(mantissa<<shift&digitMask)
	for mantissa >>= digitBits - shift; mantissa != 0; mantissa >>= digitBits {
		i++
		s.digit[i] += sign * int64(mantissa&digitMask)
	}
}

// Merge adds another sum.
func (s *Sum) Merge(other *Sum) {
	for i, d := range other.digit {
		s.digit[i] += d
	}
	s.notFinite += other.notFinite
}

// Bytes is the number of bytes in which a Sum is saved.
const Bytes = 8 * (digits + 1)

// AppendBytes appends the sum's Bytes.
func (s *Sum) AppendBytes(data []byte) []byte {
	for _, d := range s.digit {
		data = binary.LittleEndian.AppendUint64(data, uint64(d))
	}
	return binary.LittleEndian.AppendUint64(data, math.Float64bits(s.notFinite))
}

// SetBytes is the reverse of AppendBytes.
func (s *Sum) SetBytes(data []byte) {
	for i := range s.digit {
		s.digit[i] = int64(binary.LittleEndian.Uint64(data[8*i:]))
	}
	s.notFinite = math.Float64frombits(binary.LittleEndian.Uint64(data[8*digits:]))
}

// Value returns the sum, rounded once.
func (s *Sum) Value() float64 {
	if s.notFinite != 0 {
		return s.notFinite
	}
	low, high := 0, digits-1
	for low < high && s.digit[low] == 0 {
		low++
	}
	for low < high && s.digit[high] == 0 {
		high--
	}
	var total, digit big.Int
	for i := high; i >= low; i-- {
		total.Add(total.Lsh(&total, digitBits), digit.SetInt64(s.digit[i]))
	}
	f := new(big.Float).SetInt(&total)
	value, _ := f.SetMantExp(f, low*digitBits-1074).Float64()
	return value
}
