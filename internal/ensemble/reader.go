package ensemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Reader is an assim.Prior that reads files. It keeps one open at a time.
type Reader[T assim.Float] struct {
	files    *Files
	operator *obs.Interpolation
	mover[T]
	current
}

// NewReader returns a reader, which must be closed.
func NewReader[T assim.Float](files *Files, operator *obs.Interpolation) *Reader[T] {
	return &Reader[T]{files: files, operator: operator}
}

// Read implements assim.Prior. Each file's own fill values become NaN.
func (r *Reader[T]) Read(number int, slab grid.Slab, values []T) error {
	m, v := r.files.members[number], &r.files.variables[slab.Field]
	f, err := r.use(m.file, func() (*netcdf.File, error) {
		f, err := netcdf.Open(r.files.paths[m.file])
		if err != nil {
			return nil, err
		}
		if err := r.files.conform(f); err != nil {
			f.Close()
			return nil, err
		}
		return f, nil
	})
	if err == nil {
		err = r.read(f, v, m.index, slab, values)
	}
	if err != nil {
		return fault.Input("%w", err)
	}
	if bad := mask(values, missingValues(f.Var(v.name))); bad >= 0 {
		field := &r.files.Grid.Fields()[slab.Field]
		return fault.Input("%s: %s is %v at %s", r.Name(number), v.name, values[bad], field.Describe(slab.Level*field.Mesh.Len()+bad))
	}
	return nil
}

// Name says where a member is.
func (r *Reader[T]) Name(number int) string {
	m := r.files.members[number]
	if r.files.MemberDim == "" {
		return r.files.paths[m.file]
	}
	return fmt.Sprintf("%s, member %d along %s", r.files.paths[m.file], m.index+1, r.files.MemberDim)
}

// Observe implements assim.Prior.
func (r *Reader[T]) Observe(_ int, slab grid.Slab, values []T, hx []float64) error {
	obs.AddSlab(r.operator, hx, slab, values)
	return nil
}

// missingValues returns the values that mark a masked cell, as the variable's type rounds them.
func missingValues(v *netcdf.Var) []float64 {
	fill := append(slices.Clip(v.Attrs.Numbers("_FillValue")), netcdf.DefaultFill)[:1]
	values := slices.Concat(fill, v.Attrs.Numbers("missing_value"))
	for i := range values {
		if v.Type == netcdf.Float {
			values[i] = float64(float32(values[i]))
		}
	}
	return slices.Compact(values)
}

// mask turns missing values into NaN. It returns the place of the first other
// value that is not finite, or −1.
func mask[T assim.Float](values []T, missing []float64) int {
	first := findSpecial(values, missing)
	if first < 0 {
		return -1
	}
	nanIsMissing := slices.ContainsFunc(missing, math.IsNaN)
	for i := first; i < len(values); i++ {
		switch x := float64(values[i]); {
		case nanIsMissing && math.IsNaN(x):
		case slices.Contains(missing, x):
			values[i] = T(assim.Missing())
		case !(math.Abs(x) <= math.MaxFloat64):
			return i
		}
	}
	return -1
}

// findSpecial returns a place before which all values are finite and not missing, or −1 if all are.
func findSpecial[T assim.Float](values []T, missing []float64) int {
	first := kernel.FindSpecial(values, T(append(missing, math.NaN())[0]))
	for _, m := range missing[min(1, len(missing)):] {
		first = min(first, kernel.FindSpecial(values[:first], T(m)))
	}
	if first == len(values) {
		return -1
	}
	return first
}

func isNaN[T assim.Float](x T) bool { return math.IsNaN(float64(x)) }

// current is the one file that a reader or a writer has open.
type current struct {
	file   *netcdf.File
	number int
}

func (c *current) use(number int, open func() (*netcdf.File, error)) (*netcdf.File, error) {
	if c.file != nil && c.number == number {
		return c.file, nil
	}
	if err := c.Close(); err != nil {
		return nil, err
	}
	f, err := open()
	if err != nil {
		return nil, err
	}
	c.file, c.number = f, number
	return f, nil
}

// Close closes the open file.
func (c *current) Close() error {
	f := c.file
	if c.file = nil; f == nil {
		return nil
	}
	return f.Close()
}
