package launch

import "testing"

func TestDefaultThreadsShareTheCores(t *testing.T) {
	at := func(host byte, mask uint64, quota int32) Place {
		return Place{host: [64]byte{host}, mask: [16]uint64{mask}, quota: quota}
	}
	for name, c := range map[string]struct {
		places []Place
		want   int
	}{
		"alone":          {[]Place{at('a', 0xff, 8)}, 8},
		"unbound":        {[]Place{at('a', 0x3f, 6), at('a', 0x3f, 6), at('a', 0x3f, 6)}, 2},
		"bound":          {[]Place{at('a', 0x0f, 4), at('a', 0xf0, 4)}, 4},
		"two hosts":      {[]Place{at('a', 0xff, 8), at('b', 0xff, 8)}, 8},
		"oversubscribed": {[]Place{at('a', 1, 1), at('a', 1, 1)}, 1},
		"in a container": {[]Place{at('a', 0xff, 3)}, 3},
	} {
		if got := DefaultThreads(c.places, 0); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
