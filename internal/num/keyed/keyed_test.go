package keyed

import "testing"

// Vigna's reference implementation of SplitMix64 starts with these numbers for the seed 0.
func TestMixIsSplitMix64(t *testing.T) {
	const increment = 0x9e3779b97f4a7c15
	for step, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		if got := mix(uint64(step) * increment); got != want {
			t.Errorf("step %d gives %#x, want %#x", step, got, want)
		}
	}
}

func TestAStreamDependsOnItsKeyAlone(t *testing.T) {
	var reused Stream
	reused.At(9, Shuffle, 5, 5).NormFloat64()
	if got, want := reused.At(1, Rotation, 2, 3).Uint64(), New(1, Rotation, 2, 3).Uint64(); got != want {
		t.Errorf("a reused stream gives %d, and a new one %d", got, want)
	}
	if n := testing.AllocsPerRun(10, func() { reused.At(1, Rotation, 2, 3) }); n != 0 {
		t.Errorf("keying a stream again takes %g allocations", n)
	}
}

func TestNeighbouringKeysGiveDifferentStreams(t *testing.T) {
	const n = 6
	seen := map[uint64]bool{}
	for key := range n * n * n * n {
		seed, purpose := uint64(key%n), Purpose(key/n%n)
		cycle, index := key/(n*n)%n, key/(n*n*n)
		seen[New(seed, purpose, cycle, index).Uint64()] = true
	}
	if len(seen) != n*n*n*n {
		t.Errorf("%d keys give %d streams", n*n*n*n, len(seen))
	}
}
