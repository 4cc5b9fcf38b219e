package obsspace

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Share is the observations that one rank has read: a consecutive run of all. A report may reach beyond it.
// Every rank calls the methods that take a Comm.
type Share struct {
	Set    *obs.Set
	Shares decomp.Partition // of all observations

	first     int
	variables []string // which a record names by its place here
}

// NewShare takes this rank's observations, and the variables that any rank's may have.
func NewShare(c comm.Comm, set *obs.Set, variables []string) (*Share, error) {
	shares, err := collective.Counts(c, len(set.Items))
	if err != nil {
		return nil, err
	}
	s := &Share{Set: set, Shares: shares, first: shares[c.Rank()], variables: append([]string{""}, variables...)}
	return s, collective.Agree(c, s.validate())
}

func (s *Share) validate() error {
	if s.Total() > math.MaxInt32 {
		return errors.New("an analysis takes at most 2³¹ − 1 observations")
	}
	if slices.ContainsFunc(s.Set.Reports, func(r obs.Report) bool { return r.Correlation != nil }) {
		return errors.New("a report of observations that are shared among the ranks needs a Decay, and takes no Correlation")
	}
	for i := range s.Set.Items {
		if name := s.Set.Items[i].Variable; !slices.Contains(s.variables, name) {
			return fmt.Errorf("observation %d is of %q, which is not in the state", s.first+i+1, name)
		}
	}
	return nil
}

// Total returns the number of all ranks' observations.
func (s *Share) Total() int { return s.Shares[s.Shares.Parts()] }

// All returns the observations of all ranks, on every rank.
func (s *Share) All(c comm.Comm) (*obs.Set, error) {
	if c.Size() == 1 {
		return s.Set, nil
	}
	all, err := s.packer().allGather(c, localize.Sequence(len(s.Set.Items)))
	if err != nil {
		return nil, err
	}
	return all.Set, nil
}

func (s *Share) packer() packer {
	return packer{set: s.Set, variables: s.variables, number: func(i int) int { return s.first + i }}
}

// Sample returns, on rank 0, the observations whose numbers are multiples of a step.
func (s *Share) Sample(c comm.Comm, step int) (*obs.Set, error) {
	parts := make(decomp.Partition, len(s.Shares))
	for rank, first := range s.Shares {
		parts[rank] = (first + step - 1) / step
	}
	var chosen []int32
	for k, end := parts.Range(c.Rank()); k < end; k++ {
		chosen = append(chosen, int32(k*step-s.first))
	}
	records, _ := s.packer().pack(chosen)
	records, err := collective.Gather(c, parts, records)
	return s.packer().unpack([][]record{records}, nil).Set, err
}

// owners is the function Owners, where only the rank that has an observation knows its report.
func (s *Share) owners(c comm.Comm, block int) (decomp.Partition, error) {
	owners := inBlocks(s.Total(), c.Size(), block)
	for rank, number := range owners {
		if i := number - s.first; 0 <= i && i < len(s.Set.Items) {
			owners[rank] = s.first + s.Set.ReportOf(i).First
		}
	}
	return owners, collective.MergeAll(c, owners, func(into, other *int) { *into = min(*into, *other) })
}

// Distribute sends each observation to its owner, and to the ranks that list it as wanted. It returns this rank's view.
// The owners get whole blocks of a size.
func (s *Share) Distribute(c comm.Comm, block int, wanted [][]int32) (*View, error) {
	owners, err := s.owners(c, block)
	if err != nil {
		return nil, err
	}
	lists := make([][]int32, c.Size())
	for rank, observations := range wanted {
		for i := max(owners[rank]-s.first, 0); i < min(owners[rank+1]-s.first, len(s.Set.Items)); i++ {
			observations = append(observations, int32(i))
		}
		slices.Sort(observations)
		lists[rank] = slices.Compact(observations)
	}
	return s.packer().send(c, lists, owners)
}
