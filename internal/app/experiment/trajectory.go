package experiment

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
)

// A slot is the members at one time of a window.
type slot struct {
	offset  float64 // seconds after the analysis
	members *ensemble.Files
	truth   *ensemble.Files // nil if the job has none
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
		f.slots = append(f.slots, slot{offset: offset, members: f.members.WithMembersOf(members)})
		inputs = append(inputs, paths...)
	}
	return inputs, nil
}

// A trajectory gives the H(x) of one member after another, at each observation's own time.
type trajectory struct {
	*fileAnalysis
	observer *preprocess.Observer
	readers  []*ensemble.Reader[float64] // of the analysis's time, and then of each slot
	times    *forward.Times
	atSlot   []float64
}

func newTrajectory(f *fileAnalysis) (*trajectory, error) {
	observer, err := f.batch.NewObserver()
	if err != nil {
		return nil, err
	}
	t := &trajectory{fileAnalysis: f, observer: observer, atSlot: make([]float64, len(f.batch.Items))}
	t.readers = append(t.readers, ensemble.NewReader(f.members, observer.Take))
	var offsets []float64
	for _, s := range f.slots {
		t.readers = append(t.readers, ensemble.NewReader(s.members, observer.Take))
		offsets = append(offsets, s.offset)
	}
	t.times = forward.NewTimes(offsets, len(f.batch.Items), 1)
	return t, nil
}

func (t *trajectory) observe(ctx context.Context, member int, hx []float64) error {
	items := t.batch.Items
	for k, s := range t.slots {
		if err := t.observer.ReadBeside(ctx, s.members, member); err != nil {
			return err
		}
		if err := t.readers[1+k].ObserveMember(ctx, member, t.atSlot); err != nil {
			return err
		}
		for i := range items {
			if t.times.Needs(&items[i], s.offset) {
				t.times.Keep(i, &items[i], s.offset, t.atSlot[i:i+1])
			}
		}
	}
	if err := t.observer.ReadBeside(ctx, t.members, member); err != nil {
		return err
	}
	err := t.readers[0].ObserveMember(ctx, member, t.atSlot)
	for i := range items {
		t.times.Interpolate(hx[i:i+1], i, &items[i], t.atSlot[i:i+1])
	}
	return err
}

func (t *trajectory) close() {
	for _, r := range t.readers {
		_ = r.Close() // they have only read
	}
}
