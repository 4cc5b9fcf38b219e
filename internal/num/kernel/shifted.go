package kernel

const (
	shiftsFactored = 16 // shifts that factorShifts takes at once

	// ShiftGroup divides the number of terms of a Rational.
	ShiftGroup = 4
)

// A Rational is the function Σ weight[j] / (x + shift[j]).
type Rational struct {
	// After the terms comes one with shift 0 and weight 1, which serves
	// SolveBorder, and then padding.
	shift, weight []float64
	terms         int
}

// NewRational returns the function with the given terms, a multiple of ShiftGroup in number.
func NewRational(shift, weight []float64) Rational {
	size := (len(shift) + shiftsFactored) / shiftsFactored * shiftsFactored
	r := Rational{make([]float64, size), make([]float64, size), len(shift)}
	copy(r.shift, shift)
	copy(r.weight, weight)
	r.weight[r.terms] = 1
	return r
}

// shifted holds T + shift = L D Lᵀ, with a column for each shift: in l the
// subdiagonal of L, and in g the term's weight over D.
type shifted struct {
	l, g, scratch Matrix
	terms         int
}

// Factor prepares Apply and SolveBorder, after Reduce.
func (t *Tridiagonal) Factor(f Rational) {
	t.terms = f.terms
	t.l.Resize(t.n, len(f.shift))
	t.g.Resize(t.n, len(f.shift))
	if useAsm {
		for j := 0; j < len(f.shift); j += shiftsFactored {
			factorShiftsAsm(&t.l.Data[j], &t.g.Data[j], t.l.Stride*word,
				&t.diagonal[0], &t.beside[0], t.n, &f.shift[j], &f.weight[j])
		}
		return
	}
	for j, shift := range f.shift[:f.terms+1] {
		pivot := t.diagonal[0] + shift
		for i, b := range t.beside[:t.n] {
			inverse := 1 / pivot
			t.l.Row(i)[j], t.g.Row(i)[j] = b*inverse, f.weight[j]*inverse
			pivot = t.diagonal[i+1] + shift - b*b*inverse
		}
	}
}

// Apply sets sum to f(T) z, for the function given to Factor. The two have the same stride.
func (t *Tridiagonal) Apply(sum, z Matrix) {
	if sum.Stride != z.Stride || sum.Rows != t.n || z.Rows != t.n {
		panic("kernel: the operands of Apply differ in shape")
	}
	sum.Clear()
	if useAsm {
		t.scratch.Resize(t.n, ShiftGroup*Lanes)
		solveShiftsAsm(sum.base(), z.base(), z.Stride*word, z.Cols,
			t.l.base(), t.g.base(), t.l.Stride*word, t.n, t.terms/ShiftGroup, t.scratch.base())
		return
	}
	t.scratch.Resize(t.n, z.Cols)
	y := t.scratch
	for j := range t.terms {
		y.CopyFrom(z)
		for i := 1; i < t.n; i++ {
			subtract(y.Row(i), t.l.Row(i - 1)[j], y.Row(i-1))
		}
		for i := t.n - 1; i >= 0; i-- {
			scale(y.Row(i), t.g.Row(i)[j])
			if i < t.n-1 {
				subtract(y.Row(i), t.l.Row(i)[j], y.Row(i+1))
			}
			subtract(sum.Row(i), -1, y.Row(i))
		}
	}
}

// SolveBorder sets x to QᵀA⁻¹b, which is β T⁻¹e₁.
func (t *Tridiagonal) SolveBorder(x []float64) {
	l, g, stride := t.l.Data[t.terms:], t.g.Data[t.terms:], t.l.Stride
	y := t.beta
	for i := range t.n {
		x[i] = y * g[i*stride]
		y *= -l[i*stride]
	}
	next := 0.0
	for i := t.n - 1; i >= 0; i-- {
		next = x[i] - l[i*stride]*next
		x[i] = next
	}
}

// Resolve returns xᵀx and bᵀx for x = (A + shift I)⁻¹b, and the trace of that inverse. It follows Reduce.
func (t *Tridiagonal) Resolve(shift float64) (squares, alongBorder, trace float64) {
	// From the last row up: the pivot, its derivative by the shift, and the squares of x relative to the row's own.
	pivot, slope := 1.0, 0.0
	for i := t.n - 1; i >= 0; i-- {
		ratio := t.beside[i] / pivot
		squares = 1 + ratio*ratio*squares
		slope = 1 + ratio*ratio*slope
		pivot = t.diagonal[i] + shift - ratio*t.beside[i]
		trace += slope / pivot
	}
	first := t.beta / pivot
	return first * first * squares, t.beta * first, trace
}
