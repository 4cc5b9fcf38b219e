package kernel

// The kernels of this file go element by element. They need no padding, and give the same bits in every family.

// inVectors returns how many of some values the assembly takes.
func inVectors(values []float64) int {
	if !useAsm {
		return 0
	}
	return len(values) &^ 3
}

// Sums sets dst to a + b.
func Sums(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		sumsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] + b[i]
	}
}

// Differences sets dst to a - b.
func Differences(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		differencesAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] - b[i]
	}
}

// Multiples sets dst to a * b.
func Multiples(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		multiplesAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] * b[i]
	}
}

// Quotients sets dst to a / b.
func Quotients(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		quotientsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] / b[i]
	}
}
