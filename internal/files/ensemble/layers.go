package ensemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// layers are the first levels of a variable, of which each member uses only the last few at each point. The others hold
// arbitrary numbers, and are read as missing.
type layers struct {
	most int
	used *variable // in the same file; its magnitude counts the layers in use
}

// layersOf returns those that the profile gives a variable, or nil.
func (c *layoutBuilder) layersOf(v *entry, shape *variable) (*layers, error) {
	levels := shape.dim(levelRole)
	for _, l := range c.profile.Layers {
		if levels == nil || c.isJobsGrid || !l.Dimensions.Match(levels.Name) {
			continue
		}
		most := slices.IndexFunc(v.file.Dims, func(d netcdf.Dim) bool { return d.Name == l.Most })
		used := c.match(c.find(l.Used, v), v)
		if most < 0 || used == nil || used.part != v.part || len(used.dims) != len(shape.horizontal.roles) {
			return nil, fmt.Errorf("has layers along %s, but the file lacks the dimension %s or a variable %s at its points, "+
				"which say how many are in use", levels.Name, l.Most, l.Used)
		}
		count := used.shape(shape.roles())
		if i := slices.IndexFunc(used.Dims, c.countsMembers); i >= 0 {
			count.dims[i].role = memberRole
		}
		return &layers{most: v.file.Dims[most].Len, used: count}, nil
	}
	return nil, nil
}

// maskUnusedLayers makes the values of a slab missing where one of a file's members has no layer.
func maskUnusedLayers[T assim.Float](e *Files, f *netcdf.File, index int, slab grid.Slab, values []T) error {
	l := e.variables[slab.Field].layers
	if l == nil || slab.Level >= l.most {
		return nil
	}
	stored := f.Var(l.used.name)
	if stored == nil {
		return fault.Input("%s: no variable %s, which %s has", f.Path, l.used.name, e.first)
	}
	placed, err := l.used.recordIn(f, e.when)
	if err != nil {
		return fault.Input("%w", err)
	}
	counts := make([]float64, slab.Len/slab.Levels)
	if err := new(slabIO[float64]).read(f, placed, index, grid.Slab{Levels: 1}, counts); err != nil {
		return fault.Input("%w", err)
	}
	s := storageOf(stored, rangeIgnored)
	fill := T(storageOf(f.Var(e.variables[slab.Field].name), rangeIgnored).fills[0])
	for point, count := range counts {
		if s.isFill(count) {
			count = 0
		}
		if !(math.Abs(count) <= float64(l.most)) {
			return fault.Input("%s: %s is %g at point %d, but there are only %d layers",
				f.Path, stored.Name, count, point+1, l.most)
		}
		unused := l.most - int(math.Abs(count))
		for level := range min(unused-slab.Level, slab.Levels) {
			values[level*len(counts)+point] = fill
		}
	}
	return nil
}
