package main

import (
	"math"
	"testing"
)

// Work and bytes are counted, so this holds on any machine.
func TestCrowdedObservationsAreSharedEvenlyAndAsPredicted(t *testing.T) {
	c := newCrowded(0.1)
	last := c.share(4)
	for _, ranks := range []int{7, 32, 100} {
		b := c.share(ranks)
		if b.work > 1.15 || b.held >= last.held || math.Abs(b.bytes-1) > 0.05 || b.digest != last.digest {
			t.Errorf("%d ranks: work %.3f, share of H(x) %.3f after %.3f, bytes %.3f, digest %s", ranks, b.work, b.held,
				last.held, b.bytes, b.digest)
		}
		last = b
	}
}
