package ensemble

import (
	"fmt"
	"hash/maphash"
	"os"
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// findCopies returns the sets of members that have one state. It compares only those that share a fingerprint.
func (e survey) findCopies() (sets [][]int, err error) {
	members := make([]int, len(e.findings))
	for m := range members {
		members[m] = m
	}
	for _, suspects := range alike(members, func(m int) uint64 { return e.findings[m].fingerprint }) {
		confirmed, err := e.identical(suspects)
		if err != nil {
			return nil, err
		}
		sets = append(sets, confirmed...)
	}
	return sets, nil
}

func (e survey) judgeCopies(sets [][]int) string {
	var copies []string
	for _, set := range sets {
		for _, m := range set[1:] {
			copies = append(copies, e.describeCopy(m, set[0]))
		}
	}
	if copies == nil {
		return ""
	}
	return "a member counts more than once: " + Listed(copies)
}

// alike returns the sets of two or more members that share a key, in the order of their first members.
func alike(members []int, key func(member int) uint64) (sets [][]int) {
	places := map[uint64]int{}
	for _, m := range members {
		place, known := places[key(m)]
		if !known {
			place = len(sets)
			places[key(m)] = place
			sets = append(sets, nil)
		}
		sets[place] = append(sets[place], m)
	}
	return slices.DeleteFunc(sets, func(set []int) bool { return len(set) < 2 })
}

// identical returns the sets of suspects that have the same state. It reads in rounds that double
// in size, and a member no further than the round in which it differs from all others.
func (e survey) identical(suspects []int) ([][]int, error) {
	stored := *e.Files
	stored.memory = nil // there the analysis has replaced the members
	r := NewReader[float64](&stored, nil)
	defer r.Close()
	seed := maphash.MakeSeed()
	hashes := map[int]uint64{}
	slabs := e.Grid.Slabs(slabValues)
	sets := [][]int{suspects}
	var values []float64
	for size := 1; len(slabs) > 0 && len(sets) > 0; size *= 2 {
		round := slabs[:min(size, len(slabs))]
		slabs = slabs[len(round):]
		suspects = slices.Concat(sets...)
		for _, m := range suspects {
			for _, slab := range round {
				values = kernel.Grow(values, slab.Len)
				if err := r.Read(m, slab, values); err != nil {
					return nil, err
				}
				hashes[m] = maphash.Comparable(seed, [2]uint64{hashes[m], maphash.Bytes(seed, bytesOf(values))})
			}
		}
		sets = alike(suspects, func(m int) uint64 { return hashes[m] })
	}
	return sets, nil
}

func bytesOf[T assim.Float](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

func (e survey) describeCopy(member, original int) string {
	relation := "has the same state as"
	a, errA := os.Stat(e.Path(member))
	b, errB := os.Stat(e.Path(original))
	if errA == nil && errB == nil && e.Path(member) != e.Path(original) && os.SameFile(a, b) {
		relation = "is the same file as"
	}
	return fmt.Sprintf("%s %s %s", e.Name(member), relation, e.Name(original))
}
