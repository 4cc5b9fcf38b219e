package obsspace

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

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

// A packer sends the observations of a set to other ranks. Every rank calls the methods that take a Comm.
type packer struct {
	set       *obs.Set
	variables []string        // which a record names by its place here
	number    func(i int) int // of an observation of the set, among all
}

// pack returns the records of some observations, which ascend, and of their reports.
func (p packer) pack(observations []int32) (records []record, reports []reportRecord) {
	records = slices.Grow(records, len(observations))
	for _, i := range observations {
		o := &p.set.Items[i]
		records = append(records, record{
			Point: o.Point, level: o.Level, vertical: o.Vertical, value: o.Value, errorStd: o.Error, offset: o.Offset,
			number: int32(p.number(int(i))), variable: int32(slices.Index(p.variables, o.Variable)),
			class: o.Class, status: o.Status, coordinate: o.Coordinate,
		})
		r := p.set.ReportOf(int(i))
		if first := p.number(r.First); r.Count > 1 && (reports == nil || reports[len(reports)-1].first != first) {
			packed := reportRecord{first: first, count: r.Count, hasDecay: r.Decay != nil}
			if packed.hasDecay {
				packed.decay = *r.Decay
			}
			reports = append(reports, packed)
		}
	}
	return records, reports
}

// unpack returns the view of what has come from each rank. A report keeps those of its observations that are there.
func (p packer) unpack(records [][]record, reports [][]reportRecord) *View {
	count := 0
	for _, list := range records {
		count += len(list)
	}
	set := &obs.Set{Items: make([]obs.Observation, 0, count)}
	v := &View{Set: set, numbers: make([]int32, 0, count), variables: p.variables}
	for _, list := range records {
		for k := range list {
			r := &list[k]
			v.numbers = append(v.numbers, r.number)
			v.Set.Items = append(v.Set.Items, obs.Observation{
				Point: r.Point, Level: r.level, Vertical: r.vertical, Value: r.value, Error: r.errorStd, Offset: r.offset,
				Variable: p.variables[r.variable], Class: r.class, Status: r.status, Coordinate: r.coordinate,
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

// send sends each rank an ascending list of observations, and returns the view of those that arrive.
func (p packer) send(c comm.Comm, lists [][]int32, owners decomp.Partition) (_ *View, err error) {
	records, reports := make([][]record, c.Size()), make([][]reportRecord, c.Size())
	for rank, observations := range lists {
		records[rank], reports[rank] = p.pack(observations)
	}
	if records, err = collective.ExchangeLists(c, records); err != nil {
		return nil, err
	}
	if reports, err = collective.ExchangeLists(c, reports); err != nil {
		return nil, err
	}
	v := p.unpack(records, reports)
	v.Owners = owners
	return v, nil
}

// allGather sends some observations, which ascend, to every rank. It returns the view of those of all ranks.
func (p packer) allGather(c comm.Comm, observations []int32) (*View, error) {
	records, reports := p.pack(observations)
	records, err := collective.Concatenate(c, records)
	if err != nil {
		return nil, err
	}
	reports, err = collective.Concatenate(c, reports)
	return p.unpack([][]record{records}, [][]reportRecord{reports}), err
}
