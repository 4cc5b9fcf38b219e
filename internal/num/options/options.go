// Package options deals out the versions of a model among the members (Houtekamer et al. 1996, section 3).
package options

import "math/bits"

// Fit reports whether an ensemble has a table: its size must be a power of two. The table has one option fewer.
func Fit(members int) bool { return members > 1 && members&(members-1) == 0 }

// Sign returns +1 if a member takes an option's plus value, and −1 if its minus. Both count from 0.
//
// The table for twice the members has the block B twice, and a column of its own:
//
//	B   B  +
//	B  −B  −
func Sign(members, member, option int) float64 {
	half := members / 2
	lower := float64(1 - 2*(member>>bits.TrailingZeros(uint(half))))
	switch {
	case option == members-2:
		return lower
	case option < half-1:
		return Sign(half, member%half, option)
	}
	return lower * Sign(half, member%half, option-(half-1))
}
