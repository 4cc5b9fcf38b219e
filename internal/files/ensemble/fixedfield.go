package ensemble

import (
	"math"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A fixedField is one that all members share, such as the depth of the levels at rest. A large one is read
// in pages of whole rows when they are first needed, so that a rank holds only those around its tile.
// Goroutines may share it.
type fixedField struct {
	points, pagePoints int
	pages              []func() []float64 // each gives its values level by level, or nil if they cannot be read

	failure sync.Once
	err     error
}

// largeField is the number of values above which a fixedField has pages. It is a variable so that tests can lower it.
var largeField = 1 << 22

// mostPages leaves a rank a small share of a field, and does not open the file too often.
const mostPages = 32

func newFixedField(points, pagePoints int, read func(page block) ([]float64, error)) *fixedField {
	f := &fixedField{points: points, pagePoints: pagePoints}
	for number := 0; number*pagePoints < points; number++ {
		f.pages = append(f.pages, sync.OnceValue(func() []float64 {
			values, err := read(f.page(number))
			if err != nil {
				f.failure.Do(func() { f.err = fault.Input("%w", err) })
				return nil
			}
			return values
		}))
	}
	return f
}

// heldField returns the field of some values on a mesh of some points.
func heldField(values []float64, points int) *fixedField {
	return newFixedField(points, points, func(block) ([]float64, error) { return values, nil })
}

// fixedFieldOf returns the field of a variable. Only a grid file is sure to stay, and so is read later.
func (c *catalog) fixedFieldOf(e *entry, shape *variable) (*fixedField, error) {
	if shape.len(levelRole)*shape.points() <= largeField || e.part != gridPart || c.profile.Tiles != nil {
		values, err := readAuxiliary(e.file, shape, c.when)
		return heldField(values, shape.points()), err
	}
	shape, err := shape.recordIn(e.file, c.when)
	if err != nil {
		return nil, err
	}
	rows, err := pageRows(e, shape)
	if err != nil {
		return nil, err
	}
	path, profile, when := e.file.Path, c.profile, c.when
	return newFixedField(shape.points(), rows*shape.rowPoints(), func(page block) ([]float64, error) {
		f, err := netcdf.Open(path)
		if err == nil {
			f, err = withGroups(f, netcdf.InGroup(shape.name))
		}
		if err != nil {
			return nil, err
		}
		defer f.Close()
		profile.Amend(&f.Header)
		if v := f.Var(shape.name); v == nil || shape.difference(v) != "" {
			return nil, fault.Input("%s has changed since the run began", path)
		}
		part, slab := shape.within(page)
		return readAuxiliarySlab(f, part, when, slab)
	}), nil
}

// pageRows returns the rows in a page of a variable. Pages end where the file's chunks do, so that none is unpacked twice.
func pageRows(e *entry, shape *variable) (int, error) {
	along := shape.dim(shape.rowRole())
	if along == nil {
		return 1, nil
	}
	chunk, err := e.file.ChunkLen(e.Var, along.Name)
	chunks := (along.Len + chunk - 1) / chunk
	return (chunks + mostPages - 1) / mostPages * chunk, err
}

func (f *fixedField) page(number int) block {
	return block{first: number * f.pagePoints, end: min((number+1)*f.pagePoints, f.points)}
}

// At implements forward.Fixed.
func (f *fixedField) At(level, point int) float64 {
	number := point / f.pagePoints
	page, values := f.page(number), f.pages[number]()
	if values == nil {
		return math.NaN()
	}
	return values[level*page.len()+point-page.first]
}

// ReadAll implements forward.Fixed.
func (f *fixedField) ReadAll() {
	for _, page := range f.pages {
		page()
	}
}

// Err implements forward.Fixed.
func (f *fixedField) Err() error { return f.err }

// fixedSource gives the blocks of a field with some levels.
func fixedSource(field forward.Fixed, levels int) blockSource {
	return func(b block, values []float64) error {
		for level := range levels {
			for i := range b.len() {
				values[level*b.len()+i] = field.At(level, b.first+i)
			}
		}
		return field.Err()
	}
}
