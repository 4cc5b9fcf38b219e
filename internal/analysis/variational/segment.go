package variational

import (
	"cmp"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A segment is one rank's elements of the vectors in some space. The ranks add up their segments in turn,
// so a sum has the same bits however the vector is cut. Every rank calls the methods.
type segment struct {
	comm          comm.Comm
	first, length int   // of the segment among all elements, and of the whole vector
	err           error // the first failure of a sum, after which the sums are meaningless
}

func newSegment(c comm.Comm, size int) (*segment, error) {
	parts, err := collective.Counts(c, size)
	if err != nil {
		return nil, err
	}
	return &segment{comm: c, first: parts[c.Rank()], length: parts[c.Size()]}, nil
}

// inTurn has each rank add its part to a total, and returns the last rank's.
func inTurn[T any](s *segment, total T, add func(total *T)) T {
	if s.err == nil {
		total, s.err = collective.Accumulate(s.comm, total, add)
	}
	return total
}

// dot returns xᵀy.
func (s *segment) dot(x, y []float64) float64 {
	sum := inTurn(s, kernel.DotSum{}, func(sum *kernel.DotSum) { sum.Add(x, y, s.first, s.length) })
	return sum.Total()
}

// ShareAmong tells the problem which ranks have the other observations. Every one of them calls it.
func (p *Problem) ShareAmong(c comm.Comm) (err error) {
	if p.used, err = newSegment(c, len(p.Observations)); err != nil {
		return err
	}
	p.sums, err = newSegment(c, len(p.Background))
	return err
}

// failure returns the first failure of any sum.
func (p *Problem) failure() error { return cmp.Or(p.used.err, p.sums.err) }
