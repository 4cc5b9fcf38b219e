package kernel

// The kernels of this file go element by element. They need no padding, and give the same bits in every family.

// inVectors returns how many of some values the assembly takes.
func inVectors(values []float64) int {
	if !useAsm {
		return 0
	}
	return len(values) &^ 3
}

// Fill sets each element of dst to a value.
func Fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// Add sets dst to a + b.
func Add(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		addElementsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] + b[i]
	}
}

// Subtract sets dst to a - b.
func Subtract(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		subtractElementsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] - b[i]
	}
}

// Multiply sets dst to a * b.
func Multiply(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		multiplyElementsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] * b[i]
	}
}

// Divide sets dst to a / b.
func Divide(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := inVectors(dst)
	if done > 0 {
		divideElementsAsm(&dst[0], &a[0], &b[0], done)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] / b[i]
	}
}
