package filter

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// largestIterated bounds the eigenvalues of A in single precision. Rounding disturbs A by 1e-7 of the largest.
const largestIterated = 200

// A rootIteration finds the LETKF's transform in single precision. It is the scaled Newton-Schulz iteration for
// A^-½ (Chen and Chow 2014), which takes only products of symmetric matrices:
//
//	P = α I − β M,  R ← R P,  M ← P M P,  from R = I and M = A.
//
// Then M = R A R throughout, and α and β bring the eigenvalues of M as near to 1 as one step can.
// Once they are near enough, one polynomial P ≈ M^-½ takes fewer products than the remaining steps would.
type rootIteration struct {
	m, p, r, spare kernel.Singles
	square, cube   kernel.Singles // of E, in evaluate
	band           kernel.Singles // of S, and then d
	b, c, ones     kernel.Singles // rows
}

func (f *letkf) singleTransform(transform *kernel.Singles, obs LocalObs) bool {
	f.reset(obs, obs.Table.members)
	if 2*len(obs.Index) < f.members { // the dual is cheaper
		return false
	}
	it := &f.iteration
	largest := it.form(obs, f.scale)
	if !(largest < largestIterated) {
		return false
	}
	it.findRoot(largest)

	// The mean moves by A⁻¹Sᵀd = R R b.
	it.c.Mul(it.b, it.r)
	it.b.Mul(it.c, it.r)
	if squaresOf(it.b.Row(0))*0 != 0 {
		return false
	}
	it.ones.Resize(1, f.members)
	for i := range f.members {
		it.ones.Data[i] = 1
	}
	it.r.AddIdentity(-1)
	it.r.AddProduct(1, it.ones, it.b)
	*transform, it.r = it.r, *transform
	return true
}

// form sets m to A and b to dᵀS. It returns a bound on the eigenvalues of A, from the Frobenius norm of SᵀS.
func (it *rootIteration) form(obs LocalObs, scale float64) (largest float64) {
	n, p, rows := obs.Table.members, len(obs.Index), obs.Table.rows
	for _, square := range [...]*kernel.Singles{&it.m, &it.p, &it.r, &it.spare, &it.square, &it.cube} {
		square.Resize(n, n)
	}
	it.b.Resize(1, n)
	it.c.Resize(1, n)
	for first, step := 0, kernel.Step(p); first < p; first += step {
		some, alpha := obs.slice(first, min(first+step, p)), float64(min(first, 1))
		it.band.Resize(len(some.Index), n+1)
		it.band.Gather(rows, kernel.Selection{Index: some.Index, Weight: some.Weight, Scale: scale})
		s, d := it.band.Columns(0, n), it.band.Columns(n, n+1)
		it.m.AddUpperProduct(alpha, s, s)
		it.b.AddProduct(alpha, d, s)
	}
	it.m.Mirror()
	squares := 0.0
	for i := range n {
		row := it.m.Row(i)
		squares += squaresOf(row[i:i+1]) + 2*squaresOf(row[i+1:])
	}
	it.m.AddIdentity(1)
	return 1 + math.Sqrt(squares)
}

// findRoot sets r to A^-½, and overwrites m.
func (it *rootIteration) findRoot(largest float64) {
	low, high := 1.0, math.Sqrt(largest) // bound the square roots of M's eigenvalues
	steps := 0
	for ; !hasRootPolynomial(low*low, high*high); steps++ {
		// A step maps each root x to α x − β x³. That is equal at both bounds, and as far below 1 there as its peak is above.
		ratio := low*low + low*high + high*high // α / β
		least, peak := low*(ratio-low*low), 2*ratio*math.Sqrt(ratio/3)/3
		beta := 2 / (least + peak)
		low, high = beta*least, beta*peak

		it.p.Combine([3]float64{-beta}, [3]kernel.Singles{it.m, it.m, it.m})
		it.p.AddIdentity(beta * ratio)
		it.multiplyRoot(steps)
		symmetricProduct(it.spare, it.m, it.p)
		symmetricProduct(it.m, it.p, it.spare)
	}
	it.evaluate(newRootPolynomial(low*low, high*high))
	it.multiplyRoot(steps)
}

// multiplyRoot sets R to R P. Before the first step R is I, and is not stored.
func (it *rootIteration) multiplyRoot(earlierSteps int) {
	if earlierSteps == 0 {
		copy(it.r.Data, it.p.Data)
		return
	}
	symmetricProduct(it.spare, it.r, it.p)
	it.r, it.spare = it.spare, it.r
}

// evaluate sets p to a polynomial in E = M / middle − I, and overwrites m. It applies Horner's rule to the cube of E,
// so that one product gives three degrees (Paterson and Stockmeyer 1973).
func (it *rootIteration) evaluate(polynomial rootPolynomial) {
	it.m.Combine([3]float64{1 / polynomial.middle}, [3]kernel.Singles{it.m, it.m, it.m})
	it.m.AddIdentity(-1)
	symmetricProduct(it.square, it.m, it.m)
	symmetricProduct(it.cube, it.square, it.m)
	for first := polynomial.degree - 3; first >= 0; first -= 3 {
		c := polynomial.coefficients[first:]
		factors := [3]float64{c[1], c[2]}
		isTop := first == polynomial.degree-3
		if isTop {
			factors[2] = c[3]
		}
		it.spare.Combine(factors, [3]kernel.Singles{it.m, it.square, it.cube})
		it.spare.AddIdentity(c[0])
		if !isTop {
			it.spare.AddUpperProduct(1, it.cube, it.p)
			it.spare.Mirror()
		}
		it.p, it.spare = it.spare, it.p
	}
}

// symmetricProduct sets c to a b, for symmetric matrices that commute.
func symmetricProduct(c, a, b kernel.Singles) {
	c.AddUpperProduct(0, a, b)
	c.Mirror()
}

func squaresOf(x []float32) float64 {
	var even, odd float32
	for ; len(x) >= 2; x = x[2:] {
		even += x[0] * x[0]
		odd += x[1] * x[1]
	}
	for _, last := range x {
		even += last * last
	}
	return float64(even + odd)
}
