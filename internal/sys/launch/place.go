package launch

import (
	"bytes"
	"math/bits"
	"os"
	"runtime"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Place is where a rank runs. It holds no pointers, so it can be sent.
type Place struct {
	host   hostName
	mask   [16]uint64 // the cores that it may use
	quota  int32      // the cores that its container allows
	family int32      // in families
}

type hostName [64]byte

var families = []kernel.Family{kernel.AVX512, kernel.AVX2, kernel.Go}

func here() Place {
	host, _ := os.Hostname()
	return PlaceOn(host)
}

// PlaceOn returns the place of this process, under the name of a host.
func PlaceOn(host string) Place {
	p := Place{mask: affinity(), quota: int32(runtime.GOMAXPROCS(0)), family: int32(slices.Index(families, kernel.Active()))}
	copy(p.host[:], host)
	return p
}

// Host returns the name of the machine.
func (p *Place) Host() string { return string(bytes.TrimRight(p.host[:], "\x00")) }

// Kernel returns the fastest family that the rank can run, or the one it was told to.
func (p Place) Kernel() kernel.Family { return families[p.family] }

// Cores lists the cores that the rank may use.
func (p *Place) Cores() (cores []int) {
	for i, word := range p.mask {
		for ; word != 0; word &= word - 1 {
			cores = append(cores, 64*i+bits.TrailingZeros64(word))
		}
	}
	return cores
}

// CoreShare returns the cores of a rank, each divided among the ranks that may use it.
func CoreShare(places []Place, rank int) (share float64) {
	for _, core := range places[rank].Cores() {
		users := 0
		for i := range places {
			if places[i].host == places[rank].host {
				users += int(places[i].mask[core/64] >> (core % 64) & 1)
			}
		}
		share += 1 / float64(users)
	}
	return share
}

// DefaultThreads returns a rank's share of the cores, and at least 1.
func DefaultThreads(places []Place, rank int) int {
	return max(min(int(CoreShare(places, rank)+1e-9), int(places[rank].quota)), 1)
}

// allCores is the mask where the system does not tell.
func allCores() (mask [16]uint64) {
	for core := range min(runtime.NumCPU(), 64*len(mask)) {
		mask[core/64] |= 1 << (core % 64)
	}
	return mask
}
