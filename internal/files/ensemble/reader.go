package ensemble

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An Operator is the Observe of an assim.Prior.
type Operator[T assim.Float] func(member int, slab grid.Slab, values []T, hx []float64)

// A Reader is an assim.Prior that reads files. It keeps one open at a time.
type Reader[T assim.Float] struct {
	files         *Files
	operator      Operator[T]
	findings      []Finding // of each member, if it surveys
	noted         map[memberLevel]bool
	ignoresRanges bool
	slabIO[T]
	current
}

// NewReader returns a reader, which must be closed.
func NewReader[T assim.Float](files *Files, operator Operator[T]) *Reader[T] {
	return &Reader[T]{files: files, operator: operator}
}

// Read implements assim.Prior. Each file's own missing values become NaN.
func (r *Reader[T]) Read(number int, slab grid.Slab, values []T) error {
	f, v, err := r.readStored(number, slab, values)
	if err != nil {
		return fault.Input("%w", err)
	}
	if err := maskUnusedLayers(r.files, f, r.files.members[number].index, slab, values); err != nil {
		return err
	}
	reading := v.reading
	if r.ignoresRanges {
		reading = rangeIgnored
	}
	s := storageOf(f.Var(v.name), reading)
	points := slab.Len / slab.Levels
	for k := range slab.Levels {
		level := r.files.Grid.Level(slab.Field, slab.Level+k)
		part := values[k*points:][:points]
		outOfRange, err := r.decode(&s, number, level, part)
		if err != nil {
			return err
		}
		if err := r.note(f, number, level, part, outOfRange); err != nil {
			return err
		}
	}
	return nil
}

// decode turns the stored numbers of one level into values. It returns how many lie outside the valid range.
func (r *Reader[T]) decode(s *storage, number int, level grid.Slab, values []T) (outOfRange int, err error) {
	v := &r.files.variables[level.Field]
	toUnsigned(s, values)
	for i := range v.masked.points(level.Level) {
		values[i] = T(s.fills[0])
	}
	outOfRange = fillOutOfRange(s, values)
	if bad := mask(values, s.fills); bad >= 0 {
		return 0, fault.Input("%s: %s is %v at %s", r.Name(number), v.name, values[bad], r.files.describePlace(level, bad))
	}
	if s.isScaled() {
		for i, x := range values {
			values[i] = T(s.unpack(float64(x)))
		}
	}
	return outOfRange, nil
}

// readStored reads a slab as its file stores it. It checks each file's layout when it opens the file.
func (r *Reader[T]) readStored(number int, slab grid.Slab, values []T) (*netcdf.File, *variable, error) {
	m, v := r.files.members[number], &r.files.variables[slab.Field]
	f, err := r.use(m.file, v.part, func() (*netcdf.File, error) {
		f, err := r.files.open(r.files.path(m.file, v.part))
		if err != nil {
			return nil, err
		}
		if err := r.files.conform(f, v.part); err != nil {
			f.Close()
			return nil, err
		}
		return f, nil
	})
	if err != nil {
		return nil, nil, err
	}
	v, err = v.recordIn(f, r.files.when)
	if err != nil {
		return nil, nil, err
	}
	return f, v, r.read(f, v, m.index, slab, values)
}

// Name says where a member is.
func (r *Reader[T]) Name(number int) string { return r.files.Name(number) }

// Observe implements assim.Prior.
func (r *Reader[T]) Observe(member int, slab grid.Slab, values []T, hx []float64) error {
	r.operator(member, slab, values, hx)
	return nil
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
	fill := math.NaN()
	if len(missing) > 0 {
		fill = missing[0]
	}
	first := kernel.FindSpecial(values, T(fill))
	for _, m := range missing[min(1, len(missing)):] {
		first = min(first, kernel.FindSpecial(values[:first], T(m)))
	}
	if first == len(values) {
		return -1
	}
	return first
}

func isNaN[T assim.Float](x T) bool { return math.IsNaN(float64(x)) }

func isMissing[T assim.Float](x T) bool {
	return math.Float64bits(float64(x)) == math.Float64bits(assim.Missing())
}

// current is the one file that a reader or a writer has open.
type current struct {
	file         *netcdf.File
	number, part int
}

// use returns a part of a member's files, which it opens in place of the current file unless that is the one.
func (c *current) use(number, part int, open func() (*netcdf.File, error)) (*netcdf.File, error) {
	if c.file != nil && c.number == number && c.part == part {
		return c.file, nil
	}
	if err := c.Close(); err != nil {
		return nil, err
	}
	f, err := open()
	if err != nil {
		return nil, err
	}
	*c = current{file: f, number: number, part: part}
	return f, nil
}

// Close closes the open file.
func (c *current) Close() error {
	f := c.file
	c.file = nil
	if f == nil {
		return nil
	}
	return f.Close()
}
