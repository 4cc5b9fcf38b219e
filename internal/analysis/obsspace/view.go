package obsspace

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A View is the observations that one rank knows, in the order of the input: all of them, or only those that it owns
// and those near its tiles. The steps of an analysis name an observation by its index in the view. Between ranks,
// in messages and as the key of random numbers, it goes by its number among all.
type View struct {
	Set    *obs.Set
	Owners decomp.Partition // of the numbers

	numbers   []int32  // of each in Set; nil if those are all, on every rank
	variables []string // as in a packer
}

// Whole returns the view of a rank that has all observations, as every other rank does.
func Whole(set *obs.Set, owners decomp.Partition) *View { return &View{Set: set, Owners: owners} }

// IsWhole reports whether every rank has all observations.
func (v *View) IsWhole() bool { return v.numbers == nil }

// Number returns the number of observation i among all.
func (v *View) Number(i int) int {
	if v.IsWhole() {
		return i
	}
	return int(v.numbers[i])
}

// Numbers returns those of some observations.
func (v *View) Numbers(observations []int32) []int32 {
	if v.IsWhole() {
		return observations
	}
	numbers := make([]int32, len(observations))
	for k, i := range observations {
		numbers[k] = v.numbers[i]
	}
	return numbers
}

// Find returns the index of the observation with a number, or else of the next one in the view.
func (v *View) Find(number int) int {
	if v.IsWhole() {
		return number
	}
	i, _ := slices.BinarySearch(v.numbers, int32(number))
	return i
}

// Announce takes a value for each observation that this rank owns, and returns one for each in its view.
// Every rank calls it.
func Announce[T any](c comm.Comm, v *View, own []T) ([]T, error) {
	if v.IsWhole() {
		return collective.AllGather(c, v.Owners, own)
	}
	asked, err := v.ask(c, v.numbers)
	if err != nil {
		return nil, err
	}
	answers := make([][]T, c.Size())
	for rank, numbers := range asked {
		answers[rank] = slices.Grow(answers[rank], len(numbers))
		for _, number := range numbers {
			answers[rank] = append(answers[rank], own[int(number)-v.Owners[c.Rank()]])
		}
	}
	arrived, err := collective.ExchangeLists(c, answers)
	return slices.Concat(arrived...), err
}

// ask tells the owners of some numbers, which ascend, that this rank wants them. It returns what each rank wants of this one.
func (v *View) ask(c comm.Comm, numbers []int32) ([][]int32, error) {
	shares, wanted := collective.Divide(numbers, v.Owners), make([][]int32, c.Size())
	for rank := range wanted {
		wanted[rank] = numbers[shares[rank]:shares[rank+1]]
	}
	return collective.ExchangeLists(c, wanted)
}

func (v *View) packer() packer { return packer{set: v.Set, variables: v.variables, number: v.Number} }

// other returns a view that has the observations with some numbers, which ascend. Every rank calls it.
func (v *View) other(c comm.Comm, numbers []int32) (*View, error) {
	if v.IsWhole() {
		return v, nil
	}
	asked, err := v.ask(c, numbers)
	if err != nil {
		return nil, err
	}
	lists := make([][]int32, c.Size())
	for rank, wanted := range asked {
		for _, number := range wanted {
			lists[rank] = append(lists[rank], int32(v.Find(int(number))))
		}
	}
	return v.packer().send(c, lists, v.Owners)
}

// onEveryRank returns a view that has some observations of each rank, which ascend. Every rank calls it.
func (v *View) onEveryRank(c comm.Comm, own []int32) (*View, error) {
	if v.IsWhole() {
		return v, nil
	}
	return v.packer().allGather(c, own)
}
