package experiment

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A slot is the members at one time of a window.
type slot struct {
	offset  float64 // seconds after the analysis
	members *ensemble.Files
}

// openOtherTimes finds the slots of analyze, and returns their files.
func (f *fileAnalysis) openOtherTimes(r *run) (inputs []string, err error) {
	const key = "ensemble.other_times"
	for _, pattern := range r.job.Ensemble.OtherTimes {
		paths, err := job.Expand([]job.Path{pattern})
		if err != nil {
			return nil, err
		}
		members, err := ensemble.Open(r.job, paths)
		if err != nil {
			return nil, err
		}
		offset := f.window.Calendar.Seconds(members.Calendar.Date(cmp.Or(members.Time, 0))) - f.window.Centre
		switch {
		case math.IsNaN(members.Time):
			return nil, r.job.Errorf(key, "%s has no time in the units of CF", paths[0])
		case members.Members() != f.members.Members():
			return nil, r.job.Errorf(key, "there are %d members at the time of %s, but %d in the prior",
				members.Members(), paths[0], f.members.Members())
		case offset == 0 || slices.ContainsFunc(f.slots, func(s slot) bool { return s.offset == offset }):
			return nil, r.job.Errorf(key, "%s has the time of the analysis, or of an earlier pattern", paths[0])
		}
		if _, err := f.members.WithMembersOf(members).ReadLevel(0, 0, 0); err != nil {
			return nil, err
		}
		if r.Leads() {
			if err := members.CheckTimes(); err != nil {
				return nil, err
			}
		}
		f.slots = append(f.slots, slot{offset, f.members.WithMembersOf(members)})
		inputs = append(inputs, paths...)
	}
	return inputs, nil
}

// A trajectory is a prior whose H(x) is interpolated linearly in time between
// slots. Before the first slot and after the last, H(x) is that of the nearest slot.
type trajectory[T assim.Float] struct {
	*ensemble.Reader[T]
	grid   *grid.Grid
	others []*ensemble.Reader[T]
	shares [][]share // of each of the others

	values     []T
	own, other []float64
}

type share struct {
	observation int
	weight      float64
}

func newTrajectory[T assim.Float](f *fileAnalysis) *trajectory[T] {
	reader := func(members *ensemble.Files) *ensemble.Reader[T] {
		return ensemble.NewReader(members, preprocess.Operator[T](f.batch, f.numbers))
	}
	t := &trajectory[T]{Reader: reader(f.members), grid: f.members.Grid}
	if len(f.slots) == 0 {
		return t
	}
	slots := append(slices.Clone(f.slots), slot{})
	slices.SortFunc(slots, func(a, b slot) int { return cmp.Compare(a.offset, b.offset) })
	shares := make([][]share, len(slots))
	for i := range f.batch.Items {
		at := min(max(f.batch.Offset(i), slots[0].offset), slots[len(slots)-1].offset)
		after, exact := slices.BinarySearchFunc(slots, at, func(s slot, at float64) int { return cmp.Compare(s.offset, at) })
		weight := 1.0
		if !exact {
			weight = (at - slots[after-1].offset) / (slots[after].offset - slots[after-1].offset)
			shares[after-1] = append(shares[after-1], share{i, 1 - weight})
		}
		shares[after] = append(shares[after], share{i, weight})
	}
	for k, s := range slots {
		if s.members != nil && shares[k] != nil {
			t.others = append(t.others, reader(s.members))
			t.shares = append(t.shares, shares[k])
		}
	}
	return t
}

// Observe implements assim.Prior. It adds to H(x) at the analysis the shares of
// its change at the other times, so one that is the same at all keeps its bits.
func (t *trajectory[T]) Observe(member int, slab grid.Slab, values []T, hx []float64) error {
	err := t.Reader.Observe(member, slab, values, hx)
	isLastSlab := slab.Offset+slab.Len == t.grid.Len()
	if err != nil || len(t.others) == 0 || !isLastSlab {
		return err
	}
	t.own = append(t.own[:0], hx...)
	for k, other := range t.others {
		t.other = append(t.other[:0], make([]float64, len(hx))...)
		for _, slab := range t.grid.Slabs(len(values)) {
			t.values = kernel.Grow(t.values, slab.Len)
			if err := other.Read(member, slab, t.values); err != nil {
				return err
			}
			_ = other.Observe(member, slab, t.values, t.other)
		}
		for _, s := range t.shares[k] {
			hx[s.observation] += s.weight * (t.other[s.observation] - t.own[s.observation])
		}
	}
	return nil
}

func (t *trajectory[T]) Close() error {
	err := t.Reader.Close()
	for _, other := range t.others {
		err = errors.Join(err, other.Close())
	}
	return err
}
