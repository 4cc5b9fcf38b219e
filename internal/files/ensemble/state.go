package ensemble

import (
	"os"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// OpenState opens one state on the ensemble's grid: a member, or a file such as mean.nc that has only the fields.
// Unless the file holds inflation factors, its fields must have the members' units.
func (e *Files) OpenState(path string, holdsFactors bool) (*Files, error) {
	return e.openStates(path, stateOptions{holdsFactors: holdsFactors})
}

// OpenStates is OpenState for a file that may hold several states, along a dimension of members or of time.
func (e *Files) OpenStates(path string) (*Files, error) {
	return e.openStates(path, stateOptions{takesSeveral: true})
}

type stateOptions struct{ holdsFactors, takesSeveral bool }

func (e *Files) openStates(path string, o stateOptions) (*Files, error) {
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
	var along netcdf.Dim // of the states
	var open current
	defer open.Close()
	for i := range layout.variables {
		v := &layout.variables[i]
		v.part = min(v.part, len(state.parts)-1)
		f, err := open.use(0, v.part, func() (*netcdf.File, error) { return e.open(state.path(0, v.part)) })
		if err != nil {
			return nil, fault.Input("%w", err)
		}
		if i == 0 && o.takesSeveral {
			along = v.dimOfStates(f)
		}
		if err := e.adopt(f, v, along); err != nil {
			return nil, err
		}
		if err := e.adoptLayers(f, v, along); err != nil {
			return nil, err
		}
		if err := e.checkQuantity(f, i, o.holdsFactors); err != nil {
			return nil, err
		}
		v.reading, err = judgeRange(f, v, e.when)
		if err != nil {
			return nil, fault.Input("%w", err)
		}
	}
	if along.Len > limit.Members {
		return nil, fault.Input("%s has %d states along %s, beyond the limit of %d", path, along.Len, along.Name, limit.Members)
	}
	state.MemberDim = along.Name
	for index := 1; index < along.Len; index++ {
		state.members = append(state.members, member{index: index})
	}
	return state, nil
}

// stateSize returns the number of a variable's values in one state.
func (v *variable) stateSize() int { return v.len(levelRole) * v.len(yRole) * v.len(xRole) }

// dimOfStates returns the dimension along which a file has a variable several times, or the zero Dim.
func (v *variable) dimOfStates(f *netcdf.File) netcdf.Dim {
	found := f.Var(v.name)
	if found == nil {
		return netcdf.Dim{}
	}
	for _, d := range found.Dims {
		isSpatial := slices.ContainsFunc(v.dims, func(own dimension) bool { return own.Name == d.Name && own.role.isSpatial() })
		if !isSpatial && d.Len > 1 && found.Len() == d.Len*v.stateSize() {
			return d
		}
	}
	return netcdf.Dim{}
}

// adoptLayers has each of a file's several states take its own counts of a variable's layers.
func (e *Files) adoptLayers(f *netcdf.File, v *variable, along netcdf.Dim) error {
	if v.layers == nil || along.Len == 0 {
		return nil
	}
	used := *v.layers.used
	v.layers = &layers{most: v.layers.most, used: &used}
	return e.adopt(f, &used, along)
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
// The file has its states along a dimension, which is the zero Dim for one state.
func (e *Files) adopt(f *netcdf.File, v *variable, along netcdf.Dim) error {
	found := f.Var(v.name)
	if found == nil {
		return fault.Input("%s: no variable %s, which %s has", f.Path, v.name, e.first)
	}
	if along.Len > 0 && !slices.Contains(found.Dims, along) {
		return fault.Input("%s: %s lacks the dimension %s, along which the file has its states", f.Path, v.name, along.Name)
	}
	if along.Len > 0 && v.isRecords(along) {
		v.time = nil // no record is chosen, since each is a state
	}
	spatial := slices.DeleteFunc(slices.Clone(v.dims), func(d dimension) bool { return !d.role.isSpatial() })
	size := v.stateSize()
	v.kind = found.Type
	if v.layers != nil && f.Var(v.layers.used.name) == nil {
		v.layers = nil
	}
	v.dims = nil
	for _, d := range found.Dims {
		r := other
		if k := slices.IndexFunc(spatial, func(s dimension) bool { return s.Dim == d }); k >= 0 {
			r = spatial[k].role
		} else if d == along {
			r = memberRole
			size *= d.Len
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
