package ensemble

import (
	"os"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// OpenState opens one state on the ensemble's grid: a member, or a file such as mean.nc that has only the fields.
// Unless the file holds inflation factors, its fields must have the members' units.
func (e *Files) OpenState(path string, holdsFactors bool) (*Files, error) {
	if e.memory.State(path) != nil {
		return e.At(path), nil
	}
	layout := *e.Layout
	layout.variables = slices.Clone(e.variables)
	state := e.At(path)
	state.Layout = &layout
	state.MemberDim = ""
	state.checked = true
	state.memory = nil
	if info, err := os.Stat(path); err != nil || !info.IsDir() || !e.AreFolders() {
		state.parts = []string{""}
	}
	var open current
	defer open.Close()
	for i := range layout.variables {
		v := &layout.variables[i]
		v.part = min(v.part, len(state.parts)-1)
		f, err := open.use(0, v.part, func() (*netcdf.File, error) { return e.open(state.path(0, v.part)) })
		if err != nil {
			return nil, fault.Input("%w", err)
		}
		if err := e.adopt(f, v); err != nil {
			return nil, err
		}
		if err := e.checkQuantity(f, i, holdsFactors); err != nil {
			return nil, err
		}
		v.reading, err = judgeRange(f, v, e.when)
		if err != nil {
			return nil, fault.Input("%w", err)
		}
	}
	return state, nil
}

// checkQuantity makes sure that a file has a field in the members' units, or else its factors of inflation.
func (e *Files) checkQuantity(f *netcdf.File, field int, wantsFactors bool) error {
	want := &e.Grid.Fields()[field]
	holdsFactors := strings.HasPrefix(f.Var(want.Name).Attrs.Text("long_name"), factorsName)
	switch {
	case wantsFactors && !holdsFactors:
		return fault.Input("%s: is no inflation.nc: the long_name of its variables must start with %q", f.Path, factorsName)
	case holdsFactors && !wantsFactors:
		return fault.Input("%s: holds factors of inflation, and no state", f.Path)
	case !holdsFactors:
		return checkUnits(f, want, e.first)
	}
	return nil
}

// adopt gives a variable the shape that it has in another file, with the same points.
func (e *Files) adopt(f *netcdf.File, v *variable) error {
	found := f.Var(v.name)
	if found == nil {
		return fault.Input("%s: no variable %s, which %s has", f.Path, v.name, e.first)
	}
	spatial := slices.DeleteFunc(slices.Clone(v.dims), func(d dimension) bool { return !d.role.isSpatial() })
	size := v.len(levelRole) * v.len(yRole) * v.len(xRole)
	v.kind = found.Type
	if v.layers != nil && f.Var(v.layers.used.name) == nil {
		v.layers = nil
	}
	v.dims = nil
	for _, d := range found.Dims {
		r := other
		if k := slices.IndexFunc(spatial, func(s dimension) bool { return s.Dim == d }); k >= 0 {
			r = spatial[k].role
		} else if v.isRecords(d) {
			size *= d.Len
		} else if d.Len != 1 {
			return fault.Input("%s: %s has %d entries along %s, unlike one state of %s", f.Path, v.name, d.Len, d.Name, e.first)
		}
		v.dims = append(v.dims, dimension{d, r})
	}
	if _, err := v.recordIn(f, e.when); err != nil {
		return fault.Input("%w", err)
	}
	if found.Len() != size {
		return fault.Input("%s: %s has %d values, but %d in %s", f.Path, v.name, found.Len(), size, e.first)
	}
	for _, co := range v.coordinates {
		if axis := f.Var(co.Name); co.source != nil && len(co.Dims) == 1 && axis != nil && axis.Len() == len(co.values) {
			// A product has its coordinates as they are here, and a member as the first one has them.
			if values, err := netcdf.ReadAll(f, axis); err != nil || !slices.Equal(values, co.values) {
				if err := co.conform(f, e.first, e.when); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
