package kernel

import "math"

// negligible is the squared length below which a vector needs no reflection,
// beside a matrix whose eigenvalues are at least 1.
const negligible = 1e-100

// A Tridiagonal reduces a symmetric matrix to T = QᵀAQ by Householder
// reflections. The first of them turns a given vector b onto the first axis,
// Qᵀb = β e₁, so A⁻¹b needs no transformation of its own.
type Tridiagonal struct {
	// Row 0 of bordered holds b, and A lies below. The reflector I − τ v vᵀ
	// that acts on the indices from k takes the place of row k.
	bordered Matrix
	n        int
	beta     float64

	vectors               Matrix    // storage of the five below
	tau, diagonal, beside []float64 // beside[k] is T[k][k+1]
	p, w                  []float64

	keep []uint64 // zeros, then ones: a sliding mask
	dots Matrix

	shifted
}

// Reset prepares for order n, and returns the storage for A and, as one row, for b.
func (t *Tridiagonal) Reset(n int) (a, b Matrix) {
	t.n = n
	t.bordered.Resize(Pad(n)+1, n)
	t.vectors.Resize(5, Pad(n)+1)
	t.tau, t.diagonal, t.beside = t.vectors.Row(0), t.vectors.Row(1), t.vectors.Row(2)
	t.p, t.w = t.vectors.Row(3), t.vectors.Row(4)
	if need := Lanes + Pad(n); len(t.keep) < need {
		t.keep = make([]uint64, need)
		for i := Lanes; i < need; i++ {
			t.keep[i] = math.MaxUint64
		}
	}
	return t.bordered.Band(1, n+1), t.bordered.Band(0, 1)
}

// Reduce computes T and Q from b and the upper triangle of A, as Gram leaves it,
// and replaces z by Qᵀz. The work on z fills the wait for each reflector's square root.
func (t *Tridiagonal) Reduce(z Matrix) {
	n, h := t.n, t.bordered
	Mirror(h.Band(1, n+1))
	clearPadding(h.Band(0, n+1))

	squares := 0.0
	for _, x := range h.Row(0) {
		squares += x * x
	}
	t.beta = t.reflector(0, squares)
	Mul(Matrix{t.p, 1, n, 0}, h.Band(0, 1).Plain(), h.Band(1, n+1))
	t.startReflecting(z)
	for k := range n - 1 {
		t.diagonal[k], squares = t.pivot(k)
		t.beside[k] = t.reflector(k+1, squares)
		t.reflect(&z, max(k-1, 0), k)
		t.sweep(k)
	}
	t.diagonal[n-1], _ = t.pivot(n - 1)
	t.reflect(&z, max(n-2, 0), n-1)
	t.reflect(&z, n-1, n-1)
	t.beside[n-1], t.diagonal[n] = 0, 1 // the recurrences read one step too far
}

// reflector turns row k, of the given squared length, into the reflector that
// maps it onto axis k, and returns where on that axis.
func (t *Tridiagonal) reflector(k int, squares float64) float64 {
	if squares < negligible {
		t.tau[k] = 0
		return 0
	}
	head := &t.bordered.Data[k*t.bordered.Stride+k]
	length := math.Copysign(math.Sqrt(squares), *head)
	*head += length
	t.tau[k] = 1 / (length * *head)
	return -length
}

// pivot takes p = A v for reflector k and sets w = τ (p − ½ τ (pᵀv) v), so
// that reflecting both sides gives A − v wᵀ − w vᵀ. It updates row k of A alone,
// clears it up to the diagonal, and returns the diagonal element and the
// squared length of the rest.
func (t *Tridiagonal) pivot(k int) (diagonal, squares float64) {
	h, tau := &t.bordered, t.tau[k]
	v, row := h.Data[k*h.Stride:], h.Data[(k+1)*h.Stride:]
	if useAsm {
		left := k &^ (vectorLanes() - 1)
		return pivotAsm(&row[left], &v[left], &t.p[left], &t.w[left], &t.keep[Lanes-1-(k-left)], t.n-left, k-left, tau)
	}
	c := 0.0
	for j := k; j < t.n; j++ {
		c += t.p[j] * v[j]
	}
	c *= tau / 2
	for j := k; j < t.n; j++ {
		t.w[j] = tau * (t.p[j] - c*v[j])
		row[j] -= t.w[k]*v[j] + v[k]*t.w[j]
	}
	diagonal, row[k] = row[k], 0
	for _, x := range row[k+1 : t.n] {
		squares += x * x
	}
	return diagonal, squares
}

// sweep applies reflector k to the rest of A, and in the same pass forms
// p = A u for the next reflector u.
func (t *Tridiagonal) sweep(k int) {
	h, first := &t.bordered, k+1
	v, u := h.Data[k*h.Stride:], h.Data[first*h.Stride:]
	if useAsm {
		left := first &^ (vectorLanes() - 1)
		sweepAsm(&u[h.Stride+left], h.Stride*word, t.n-first, t.n-left, first-left, &v[left], &t.w[left], &u[left], &t.p[left])
		return
	}
	p, w := t.p[first:t.n], t.w[first:t.n]
	v, u = v[first:t.n], u[first:t.n]
	clear(p)
	for i := range p {
		row, vi, wi, ui := h.Row(first + 1 + i)[first:t.n], v[i], w[i], u[i]
		for j := range p {
			row[j] -= vi*w[j] + wi*v[j]
			p[j] += ui * row[j]
		}
	}
}

// FromBasis replaces z by Q z.
func (t *Tridiagonal) FromBasis(z Matrix) {
	t.startReflecting(z)
	t.reflect(&z, t.n-1, t.n-1)
	for k := t.n - 1; k >= 0; k-- {
		t.reflect(&z, k, max(k-1, 0))
	}
}

// startReflecting makes the next call of reflect change nothing in z.
func (t *Tridiagonal) startReflecting(z Matrix) {
	z.Band(0, t.n).base()
	t.dots.Resize(1, z.Cols)
	t.dots.Clear()
}

// reflect applies reflector k as z −= v s, with s = τ vᵀz from dots. In the
// same pass it forms the s of the next reflector.
func (t *Tridiagonal) reflect(z *Matrix, k, next int) {
	h, s, top := &t.bordered, t.dots.Data, min(k, next)
	v, u := h.Data[k*h.Stride:], h.Data[next*h.Stride:]
	if useAsm {
		reflectAsm(&z.Data[top*z.Stride], z.Stride*word, t.n-top, z.Cols, &v[top], &u[top], &s[0], t.tau[next])
		return
	}
	for j := range z.Cols {
		sj, sum := s[j], 0.0
		for i := top; i < t.n; i++ {
			x := z.Data[i*z.Stride+j] - v[i]*sj
			z.Data[i*z.Stride+j] = x
			sum += u[i] * x
		}
		s[j] = t.tau[next] * sum
	}
}
