package preprocess

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// sampleOf returns the states from which the job estimates its static covariance, or nil if it names none.
func sampleOf(j *job.Job, members *ensemble.Files, m model.Twin) (covariance.Sample, error) {
	if j.Covariance.Climate {
		return climate(m, j.Cycle.Interval.Value), nil
	}
	paths, err := job.Expand(j.Covariance.Sample)
	if err != nil || paths == nil {
		return nil, err
	}
	if err := netcdf.Load(); err != nil {
		return nil, j.Errorf("covariance.sample", "%w", err)
	}
	return func(visit func([]float64)) error {
		state := make([]float64, members.Grid.Len())
		for _, path := range paths {
			states, err := openSample(members, path)
			if err != nil {
				return err
			}
			for k := range states.Members() {
				if err := states.ReadState(k, state); err != nil {
					return err
				}
				visit(state)
			}
		}
		return nil
	}, nil
}

// openSample opens a file of the static covariance's sample. One that has a record at the members' time gives that
// state, and any other gives all its states.
func openSample(members *ensemble.Files, path string) (*ensemble.Files, error) {
	if one, err := members.OpenState(path, false); err == nil {
		return one, nil
	}
	return members.OpenStates(path)
}

// climate returns a climatological sample: every fourth cycle of a free run, after a spin-up.
// A large state has many points to average over, and so needs fewer times.
func climate(m model.Twin, interval float64) covariance.Sample {
	return func(visit func([]float64)) error {
		state := m.Start()
		count := min(max(200_000/len(state), 100), 2000)
		for k := -count / 4; k < count; k++ {
			if err := m.Advance(state, 4*interval); err != nil {
				return err
			}
			if k >= 0 {
				visit(slices.Clone(state))
			}
		}
		return nil
	}
}

// A StaticEnsemble is that of a method that is Sampled: in memory for a built-in model, and else in files.
type StaticEnsemble struct {
	States [][]float64
	Files  []*ensemble.Files // each with one state or several
}

// OpenStaticEnsemble returns the job's, if its method has one, and completes the configuration of its filter.
func OpenStaticEnsemble(j *job.Job, members *ensemble.Files, m model.Twin, c *filter.Config) (e StaticEnsemble, err error) {
	if !c.Method.Traits().Sampled {
		return e, nil
	}
	if m != nil {
		err = e.load(j, members, m)
	} else {
		err = e.open(j, members)
	}
	c.Sample, c.Scale = len(e.States), j.Covariance.Scale
	for _, file := range e.Files {
		c.Sample += file.Members()
	}
	if err == nil && (c.Sample < 2 || c.Sample > limit.Members) {
		err = j.Errorf("covariance.sample", "has %s, but a static ensemble needs from 2 to %d",
			fault.Count(c.Sample, "state"), limit.Members)
	}
	return e, err
}

func (e *StaticEnsemble) load(j *job.Job, members *ensemble.Files, m model.Twin) error {
	sample, err := sampleOf(j, members, m)
	if err != nil {
		return err
	}
	return sample(func(state []float64) { e.States = append(e.States, slices.Clone(state)) })
}

func (e *StaticEnsemble) open(j *job.Job, members *ensemble.Files) error {
	paths, err := job.Expand(j.Covariance.Sample)
	if err != nil {
		return err
	}
	for _, path := range paths {
		states, err := members.OpenStates(path)
		if err != nil {
			return err
		}
		e.Files = append(e.Files, states)
	}
	return nil
}
