package textfile

import (
	"math"
	"strconv"
)

// Number writes the shortest text that reads back as x, or nothing for NaN.
func Number(x float64) string {
	var buffer [32]byte
	return string(AppendNumber(buffer[:0], x))
}

// AppendNumber appends what Number writes.
func AppendNumber(text []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return text
	case size != 0 && (size < 1e-5 || size >= 1e15):
		return strconv.AppendFloat(text, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(text, x, 'f', -1, 64)
}
