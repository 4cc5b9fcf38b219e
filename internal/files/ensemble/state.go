package ensemble

import (
	"os"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// OpenState returns one state on the same grid: a member, or a file such as mean.nc that
// has only the fields. Unless it holds factors, the fields must have the members' units.
func (e *Files) OpenState(path string, holdsFactors bool) (*Files, error) {
	state, layout := e.At(path), *e.Layout
	layout.variables, state.Layout, state.MemberDim, state.checked = slices.Clone(e.variables), &layout, "", true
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
	attrs := f.Var(want.Name).Attrs
	holdsFactors := strings.HasPrefix(attrs.Text("long_name"), factorsName)
	change, _ := convert.Between(attrs.Text("units"), want.Units)
	switch {
	case wantsFactors && !holdsFactors:
		return fault.Input("%s: is no inflation.nc: the long_name of its variables must start with %q", f.Path, factorsName)
	case holdsFactors && !wantsFactors:
		return fault.Input("%s: holds factors of inflation, and no state", f.Path)
	case !holdsFactors && change != (convert.Linear{Scale: 1}):
		return fault.Input("%s: %s is in %s, but in %s in %s", f.Path, want.Name, attrs.Text("units"), want.Units, e.first)
	}
	return nil
}

// adopt gives a variable the shape that it has in another file, with the same points.
func (e *Files) adopt(f *netcdf.File, v *variable) error {
	found := f.Var(v.name)
	if found == nil {
		return fault.Input("%s: no variable %s, which %s has", f.Path, v.name, e.first)
	}
	spatial := slices.DeleteFunc(slices.Clone(v.dims), func(d dimension) bool { return d.role < levelRole || d.role == memberRole })
	size := v.len(levelRole) * v.len(yRole) * v.len(xRole)
	v.kind, v.dims = found.Type, nil
	for _, d := range found.Dims {
		r := other
		if k := slices.IndexFunc(spatial, func(s dimension) bool { return s.Name == d.Name && s.Len == d.Len }); k >= 0 {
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
