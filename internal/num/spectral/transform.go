package spectral

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// A Transform holds the buffers for a sphere's transforms, so each goroutine needs its own.
type Transform struct {
	*Sphere
	waves, spare []float64
}

// NewTransform returns a transform.
func (s *Sphere) NewTransform() *Transform {
	return &Transform{s, kernel.Aligned((s.truncation + 1) * s.orderStride()), s.NewCoefficients()}
}

func (t *Transform) synthesize(b *basis, grid, coefficients []float64) {
	b.legendreSynthesis.Run(t.waves, coefficients, b.table)
	b.fourierSynthesis.Run(grid, b.table, t.waves)
	kernel.Hadamard(grid, grid)
}

func (t *Transform) project(b *basis, coefficients, grid []float64) {
	kernel.Hadamard(grid, grid)
	b.fourierProjection.Run(t.waves, b.table, grid)
	b.legendreProjection.Run(coefficients, t.waves, b.table)
}

// Synthesize evaluates fields on the grid.
func (t *Transform) Synthesize(grid, coefficients []float64) {
	t.synthesize(&t.value, grid, coefficients)
}

// Gradient evaluates the gradients of fields on the grid.
func (t *Transform) Gradient(east, north, coefficients []float64) {
	t.synthesize(&t.east, east, coefficients)
	t.synthesize(&t.north, north, coefficients)
}

// Analyze finds the coefficients of fields on the grid, which it overwrites.
func (t *Transform) Analyze(coefficients, grid []float64) { t.project(&t.value, coefficients, grid) }

// Convergence finds the coefficients of −∇·F, as the mean of F·∇Y for each
// harmonic Y. It overwrites the components of F.
func (t *Transform) Convergence(coefficients, east, north []float64) {
	t.project(&t.east, coefficients, east)
	t.project(&t.north, t.spare, north)
	kernel.Combine(coefficients, 1, coefficients, 1, t.spare)
}
