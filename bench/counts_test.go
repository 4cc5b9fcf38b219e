package main

import (
	"math"
	"testing"
)

func TestTheLargestRankShrinksWithTheRanksAndIsAsPredicted(t *testing.T) {
	last := countOn(4, countedSizes(128))
	for _, ranks := range []int{16, 64, 256} {
		c := countOn(ranks, countedSizes(128))
		t.Logf("%d ranks: %+v", ranks, c)
		if c.digest != last.digest || c.counted.memory >= last.counted.memory {
			t.Errorf("%d ranks: %+v, after %+v", ranks, c, last)
		}
		for _, ratio := range []float64{
			c.predicted.bytes / c.counted.bytes, c.predicted.messages / c.counted.messages, c.predicted.memory / c.counted.memory,
		} {
			if math.Abs(ratio-1) > 0.15 {
				t.Errorf("%d ranks: predicted %+v, but counted %+v", ranks, c.predicted, c.counted)
			}
		}
		last = c
	}
}
