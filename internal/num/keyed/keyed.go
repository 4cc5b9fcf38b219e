// Package keyed gives every use of random numbers a stream of its own, so that
// no draw depends on which rank or thread makes it, or when.
package keyed

import "math/rand/v2"

// A Purpose separates the uses of one seed. The values are part of every
// result, so a new one goes at the end.
type Purpose uint64

// The purposes.
const (
	FirstGuess Purpose = iota
	InitialMember
	ObservationError
	Perturbation
	Network
	Replacement
	Shuffle
	Rotation
	AdditiveNoise
	ModelNoise
	TrueStart
	TrueNoise
	GrossError
	InitialParameter
	FieldOrder
	RankNoise
	Illustration
	FixedField
	CorrelatedError
	CorrelatedPerturbation
	Withholding
	VarianceDraw
	OptionDeal
)

// A Stream can be keyed again and again without allocating.
type Stream struct {
	source rand.PCG
	random *rand.Rand
}

// At restarts the stream for a key. The index is that of a member or an observation.
func (s *Stream) At(seed uint64, purpose Purpose, cycle, index int) *rand.Rand {
	key := mix(seed)
	for _, part := range []uint64{uint64(purpose), uint64(cycle), uint64(index)} {
		key = mix(key ^ part)
	}
	s.source.Seed(key, mix(key))
	if s.random == nil {
		s.random = rand.New(&s.source)
	}
	return s.random
}

// New returns the stream of a key.
func New(seed uint64, purpose Purpose, cycle, index int) *rand.Rand {
	return new(Stream).At(seed, purpose, cycle, index)
}

// mix is a step of SplitMix64, a bijection in which each bit affects all others.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
