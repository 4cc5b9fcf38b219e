package covariance

import (
	"math"
	"math/rand/v2"
	"sync"
)

// quantileBits choose one of the quantiles of the standard normal distribution.
const quantileBits = 12

var normalQuantiles = sync.OnceValue(func() *[1 << quantileBits]float64 {
	var quantiles [1 << quantileBits]float64
	for k := range quantiles {
		share := (float64(k) + 0.5) / float64(len(quantiles))
		quantiles[k] = math.Sqrt2 * math.Erfinv(2*share-1)
	}
	return &quantiles
})

// setWhiteNoise sets some values to independent draws with a standard deviation. One random number serves four of them.
// The tails end at 3.7 deviations, so it is for a small share of a field's variance.
func setWhiteNoise(values []float64, std float64, random *rand.Rand) {
	const mask = 1<<quantileBits - 1
	quantiles := normalQuantiles()
	for ; len(values) >= 4; values = values[4:] {
		bits := random.Uint64()
		values[0] = std * quantiles[bits&mask]
		values[1] = std * quantiles[bits>>16&mask]
		values[2] = std * quantiles[bits>>32&mask]
		values[3] = std * quantiles[bits>>48&mask]
	}
	for i := range values {
		values[i] = std * quantiles[random.Uint64()&mask]
	}
}
