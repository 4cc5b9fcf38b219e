// Package nan deals with numbers that are NaN because they are not given or not known.
package nan

import "math"

// Or returns x, or the fallback if x is NaN.
func Or(x, fallback float64) float64 {
	if math.IsNaN(x) {
		return fallback
	}
	return x
}
