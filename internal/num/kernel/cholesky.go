package kernel

import "math"

// Cholesky replaces the upper triangle of a symmetric a by U, where a = UᵀU,
// with the reciprocals of U's diagonal on the diagonal. It reports whether a
// was positive definite. It extends a by the identity to order Pad(a.Rows).
func Cholesky(a Matrix) bool {
	n, order := a.Rows, Pad(a.Rows)
	clearPadding(a)
	a.Rows, a.Cols = order, order
	for i := n; i < order; i++ {
		clear(a.Row(i))
		a.Row(i)[i] = 1
	}

	for i := 0; i < order; i += Lanes {
		end := i + Lanes
		if i > 0 {
			MulAdd(a.Slice(i, end, i, order), -1, a.Slice(0, i, i, end).T(), a.Slice(0, i, i, order))
		}
		diagonal := a.Slice(i, end, i, end)
		factorBlock(diagonal)
		if end < order {
			forwardBlock(diagonal, a.Slice(i, end, end, order))
		}
	}
	// A pivot that is not positive leaves NaN in all that follows it.
	return a.Row(n - 1)[n-1] > 0
}

// Forward replaces b by U⁻ᵀ b, for a U in the form that Cholesky leaves. It
// overwrites the storage of b up to row Pad(b.Rows).
func Forward(u, b Matrix) {
	order := Pad(u.Rows)
	if order > b.Rows {
		b.Band(b.Rows, order).Clear()
	}
	for i := 0; i < order; i += Lanes {
		end := i + Lanes
		if i > 0 {
			MulAdd(b.Band(i, end), -1, u.Slice(0, i, i, end).T(), b.Band(0, i))
		}
		forwardBlock(u.Slice(i, end, i, end), b.Band(i, end))
	}
}

// Solve replaces b by a⁻¹ b, where u is what Cholesky made of a. It overwrites what Forward does.
func Solve(u, b Matrix) {
	Forward(u, b)
	order := Pad(u.Rows)
	for end := order; end > 0; end -= Lanes {
		i := end - Lanes
		if end < order {
			MulAdd(b.Band(i, end), -1, u.Slice(i, end, end, order).Plain(), b.Band(end, order))
		}
		backBlock(u.Slice(i, end, i, end), b.Band(i, end))
	}
}

func clearPadding(a Matrix) {
	if width := Pad(a.Cols); width > a.Cols {
		for i := range a.Rows {
			clear(a.Data[i*a.Stride+a.Cols : i*a.Stride+width])
		}
	}
}

// factorBlock is Cholesky for one block on the diagonal.
func factorBlock(a Matrix) {
	if useAsm {
		factorBlockAsm(a.base(), a.Stride*word)
		return
	}
	for k := range Lanes {
		row := a.Row(k)
		row[k] = math.Sqrt(row[k]) / row[k]
		scale(row[k+1:], row[k])
		for i := k + 1; i < Lanes; i++ {
			subtract(a.Row(i)[i:], row[i], row[i:])
		}
	}
}

// forwardBlock replaces b by U⁻ᵀ b, for one block of U.
func forwardBlock(u, b Matrix) {
	if useAsm {
		forwardBlockAsm(u.base(), u.Stride*word, b.base(), b.Stride*word, b.Cols)
		return
	}
	for k := range Lanes {
		scale(b.Row(k), u.Row(k)[k])
		for i := k + 1; i < Lanes; i++ {
			subtract(b.Row(i), u.Row(k)[i], b.Row(k))
		}
	}
}

// backBlock replaces b by U⁻¹ b, for one block of U.
func backBlock(u, b Matrix) {
	if useAsm {
		backBlockAsm(u.base(), u.Stride*word, b.base(), b.Stride*word, b.Cols)
		return
	}
	for i := Lanes - 1; i >= 0; i-- {
		for k := i + 1; k < Lanes; k++ {
			subtract(b.Row(i), u.Row(i)[k], b.Row(k))
		}
		scale(b.Row(i), u.Row(i)[i])
	}
}

func scale(x []float64, a float64) {
	for i := range x {
		x[i] *= a
	}
}

// subtract takes a x from y.
func subtract(y []float64, a float64, x []float64) {
	for i, v := range x[:len(y)] {
		y[i] -= a * v
	}
}
