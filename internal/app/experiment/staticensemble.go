package experiment

import (
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// withSample is the source of one member, and after it of a static ensemble.
type withSample[T assim.Float] struct {
	*ensemble.Reader[T] // of the member

	sample []*ensemble.Files // nil if each state has the member's values, as for the fields beside the state
	ranks  int

	file   *ensemble.Files // of the sample, which is open
	reader *ensemble.Reader[T]
}

// followedBy returns a source that gives the static ensemble after a reader's member, if the run has one.
func (t *fileTask[T]) followedBy(r *run, member *ensemble.Reader[T], sample []*ensemble.Files) assim.Prior[T] {
	if r.config.Filter.Sample == 0 {
		return member
	}
	s := &withSample[T]{Reader: member, sample: sample, ranks: r.Size()}
	t.open = append(t.open, s)
	return s
}

func (s *withSample[T]) Read(state int, slab grid.Slab, values []T) error {
	if state == 0 || s.sample == nil {
		return s.Reader.Read(0, slab, values)
	}
	file, number := s.locate(state)
	if s.file != file {
		if err := s.Close(); err != nil {
			return err
		}
		s.file, s.reader = file, ensemble.NewReader[T](file, nil)
	}
	return s.reader.Read(number, slab, values)
}

// locate returns the file that holds a state of the sample, and the state's number in that file.
func (s *withSample[T]) locate(state int) (*ensemble.Files, int) {
	k, number := 0, state-1
	for ; number >= s.sample[k].Members(); k++ {
		number -= s.sample[k].Members()
	}
	return s.sample[k], number
}

// Name says where a state is, for messages.
func (s *withSample[T]) Name(state int) string {
	if state == 0 || s.sample == nil {
		return s.Reader.Name(0)
	}
	file, number := s.locate(state)
	return file.Name(number)
}

// Keeper has a member in memory read where it is kept. The ranks take the files of the sample in turn.
func (s *withSample[T]) Keeper() func(state, field, level int) int {
	keeper := s.Reader.Keeper()
	if keeper == nil {
		return nil
	}
	return func(state, field, level int) int {
		if state == 0 || s.sample == nil {
			return keeper(0, field, level)
		}
		return state % s.ranks
	}
}

// Close closes the sample's file. The member's reader is closed by itself.
func (s *withSample[T]) Close() error {
	if s.reader == nil {
		return nil
	}
	return s.reader.Close()
}
