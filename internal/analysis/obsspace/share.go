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
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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

// A record is an observation on its way to another rank, and so holds no pointers.
type record struct {
	grid.Point
	level, vertical, value, errorStd, offset float64

	number, variable int32
	class            uint16
	status           obs.Status
	coordinate       obs.Coordinate
}

// A reportRecord is a report on its way, by the number of its first observation.
type reportRecord struct {
	first, count int
	decay        obs.Decay
	hasDecay     bool
}

// pack returns the records of some observations, which ascend, and of their reports.
func (s *Share) pack(observations []int32) (records []record, reports []reportRecord) {
	records = slices.Grow(records, len(observations))
	for _, i := range observations {
		o := &s.Set.Items[i]
		records = append(records, record{
			Point: o.Point, level: o.Level, vertical: o.Vertical, value: o.Value, errorStd: o.Error, offset: o.Offset,
			number: int32(s.first) + i, variable: int32(slices.Index(s.variables, o.Variable)),
			class: o.Class, status: o.Status, coordinate: o.Coordinate,
		})
		if r := s.Set.ReportOf(int(i)); r.Count > 1 && (reports == nil || reports[len(reports)-1].first != s.first+r.First) {
			packed := reportRecord{first: s.first + r.First, count: r.Count, hasDecay: r.Decay != nil}
			if packed.hasDecay {
				packed.decay = *r.Decay
			}
			reports = append(reports, packed)
		}
	}
	return records, reports
}

// unpack returns the view of what has come from each rank. A report keeps those of its observations that are there.
func (s *Share) unpack(records [][]record, reports [][]reportRecord) *View {
	count := 0
	for _, list := range records {
		count += len(list)
	}
	v := &View{Set: &obs.Set{Items: make([]obs.Observation, 0, count)}, numbers: make([]int32, 0, count)}
	for _, list := range records {
		for k := range list {
			r := &list[k]
			v.numbers = append(v.numbers, r.number)
			v.Set.Items = append(v.Set.Items, obs.Observation{
				Point: r.Point, Level: r.level, Vertical: r.vertical, Value: r.value, Error: r.errorStd, Offset: r.offset,
				Variable: s.variables[r.variable], Class: r.class, Status: r.status, Coordinate: r.coordinate,
			})
		}
	}
	isSame := func(a, b reportRecord) bool { return a.first == b.first } // if it has come from two ranks
	for _, r := range slices.CompactFunc(slices.Concat(reports...), isSame) {
		report := obs.Report{First: v.Find(r.first), Count: v.Find(r.first+r.count) - v.Find(r.first)}
		if r.hasDecay {
			report.Decay = new(r.decay)
		}
		v.Set.Reports = append(v.Set.Reports, report)
	}
	return v
}

// All returns the observations of all ranks, on every rank.
func (s *Share) All(c comm.Comm) (*obs.Set, error) {
	if c.Size() == 1 {
		return s.Set, nil
	}
	records, reports := s.pack(localize.Sequence(len(s.Set.Items)))
	records, err := collective.AllGather(c, s.Shares, records)
	if err != nil {
		return nil, err
	}
	counts, err := collective.Counts(c, len(reports))
	if err != nil {
		return nil, err
	}
	reports, err = collective.AllGather(c, counts, reports)
	return s.unpack([][]record{records}, [][]reportRecord{reports}).Set, err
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
	records, _ := s.pack(chosen)
	records, err := collective.Gather(c, parts, records)
	return s.unpack([][]record{records}, nil).Set, err
}

// owners is the function Owners, where only the rank that has an observation knows its report.
func (s *Share) owners(c comm.Comm, block int) (decomp.Partition, error) {
	owners := inBlocks(s.Total(), c.Size(), block)
	for rank, number := range owners {
		if i := number - s.first; 0 <= i && i < len(s.Set.Items) {
			owners[rank] = s.first + s.Set.ReportOf(i).First
		}
	}
	if err := collective.MergeLists(c, owners, func(into, other *int) { *into = min(*into, *other) }); err != nil {
		return nil, err
	}
	return owners, collective.Broadcast(c, 0, owners)
}

// Distribute sends each observation to its owner, and to the ranks that list it as wanted. It returns this rank's view.
// The owners get whole blocks of a size.
func (s *Share) Distribute(c comm.Comm, block int, wanted [][]int32) (*View, error) {
	owners, err := s.owners(c, block)
	if err != nil {
		return nil, err
	}
	records, reports := make([][]record, c.Size()), make([][]reportRecord, c.Size())
	for rank, observations := range wanted {
		for i := max(owners[rank]-s.first, 0); i < min(owners[rank+1]-s.first, len(s.Set.Items)); i++ {
			observations = append(observations, int32(i))
		}
		slices.Sort(observations)
		records[rank], reports[rank] = s.pack(slices.Compact(observations))
	}
	if records, err = collective.ExchangeLists(c, records); err != nil {
		return nil, err
	}
	if reports, err = collective.ExchangeLists(c, reports); err != nil {
		return nil, err
	}
	v := s.unpack(records, reports)
	v.Owners = owners
	return v, nil
}
