package iterate

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Conditioning is the matrix G by which one local analysis has turned the prior's members into the latest:
// on the anomalies it is T + 1 wᵀ, and it leaves a constant as it is.
//
// The Gauss-Newton step of the IEnKS takes S T⁻¹ for S, and sets w ← w + A⁻¹(Sᵀd − ζ w), which is A⁻¹Sᵀ(d + S w).
// That is the ETKF's analysis of the prior, had its H(x) been G⁻¹ times that of the latest members. With localization
// each observation takes the G of its own position, so a model that changes nothing leaves the LETKF's analysis.
type Conditioning struct {
	g       filter.Column
	factors mat.LU
	solved  mat.VecDense
}

// Identity returns a column for an analysis to update. That makes it the analysis's G.
func (c *Conditioning) Identity(members int) filter.Column {
	c.g.Resize(members, members)
	for m := range members {
		clear(c.g.Member(m))
		c.g.Member(m)[m] = 1
	}
	return c.g
}

// Weights returns w.
func (c *Conditioning) Weights() []float64 {
	n := c.g.Members
	w := make([]float64, n)
	for m := range n {
		for k, g := range c.g.Member(m) {
			w[k] += g
		}
	}
	for k := range w {
		w[k] = (w[k] - 1) / float64(n)
	}
	return w
}

// Factor prepares Undo.
func (c *Conditioning) Factor() {
	n := c.g.Members
	c.factors.Factorize(mat.NewDense(n, c.g.Stride, c.g.Data[:n*c.g.Stride]).Slice(0, n, 0, n))
}

var errCollapsed = errors.New("the members have lost their spread at an observation, so the model cannot be " +
	"linearized again; its error is too small for an iteration")

// Undo takes an observation's row of the table, which starts with the anomalies of the latest members' H(x) and
// their innovation. It replaces both by those of the prior.
func (c *Conditioning) Undo(row []float64) error {
	n := c.g.Members
	if err := c.factors.SolveVecTo(&c.solved, false, mat.NewVecDense(n, row[:n])); err != nil {
		return errCollapsed
	}
	mean := 0.0
	for m := range n {
		mean += c.solved.AtVec(m) / float64(n)
	}
	for m := range n {
		row[m] = c.solved.AtVec(m) - mean
	}
	row[n] -= mean
	return nil
}
