package filter

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Dense returns S and d, as the package's comment defines them, for arithmetic of your own.
// There must be at least one observation.
func (l LocalObs) Dense() (s *mat.Dense, d *mat.VecDense) {
	n := l.Table.members
	s, d = mat.NewDense(len(l.Index), n, nil), mat.NewVecDense(len(l.Index), nil)
	for k, i := range l.Index {
		scale := l.Weight[k] / math.Sqrt(float64(n-1))
		for m, y := range l.Table.Members(int(i)) {
			s.Set(k, m, scale*y)
		}
		d.SetVec(k, scale*l.Table.Innovation(int(i)))
	}
	return s, d
}

// A denseSolver is a filter written with gonum. It takes Z, S and d, and returns the increments, N × r like Z.
// It is several times as slow as a solver that is written with package kernel. See template_test.go for one to copy.
type denseSolver func(z, s *mat.Dense, d *mat.VecDense) (*mat.Dense, error)

func (f denseSolver) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	s, d := obs.Dense()
	increments, err := f(dense(z), s, d)
	if err != nil {
		return err
	}
	dense(inc).Copy(increments)
	clear(shift)
	return nil
}

// dense views m as a matrix of gonum's.
func dense(m kernel.Matrix) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: max(m.Stride, m.Cols), Data: m.Data})
	return &d
}
