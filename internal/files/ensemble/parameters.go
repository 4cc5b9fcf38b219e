package ensemble

import (
	"errors"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// parameter opens the file that holds a member's parameter, and calls use with the place of its value.
func (e *Files) parameter(
	number int, name string,
	open func(path string) (*netcdf.File, error),
	use func(*netcdf.File, *netcdf.Var, netcdf.Region) error,
) error {
	m := e.members[number]
	if e.memory.State(e.paths[m.file]) != nil {
		open = e.open
	}
	for part := range e.parts {
		f, err := e.tiles.open(e.path(m.file, part), open)
		if err == nil {
			f, err = withGroups(f, e.grouped || netcdf.InGroup(name))
		}
		if err != nil {
			return err
		}
		v := f.Var(name)
		if v == nil {
			f.Close()
			continue
		}
		region, err := e.parameterRegion(f, v, m.index)
		if err == nil {
			err = use(f, v, region)
		}
		return errors.Join(err, f.Close())
	}
	return fault.Input("%s: no variable %s, which ensemble.parameters names", e.paths[m.file], name)
}

// parameterRegion returns where a variable has the number of one of a file's members, at the ensemble's time.
func (e *Files) parameterRegion(f *netcdf.File, v *netcdf.Var, index int) (netcdf.Region, error) {
	shape := &variable{name: v.Name, time: e.time}
	s := storageOf(v, rangeIgnored)
	fits := isFloat(v.Type) && !s.isScaled()
	for _, d := range v.Dims {
		r := other
		if d.Name == e.MemberDim {
			r = memberRole
		}
		fits = fits && (d.Len == 1 || r == memberRole || shape.isRecords(d))
		shape.dims = append(shape.dims, dimension{d, r})
	}
	if !fits || e.MemberDim != "" && shape.dim(memberRole) == nil {
		return netcdf.Region{}, fault.Input("%s: %s is not one floating-point number for each member, as a parameter must be",
			f.Path, v.Name)
	}
	shape, err := shape.recordIn(f, e.when)
	if err != nil {
		return netcdf.Region{}, fault.Input("%w", err)
	}
	return shape.region(index, grid.Slab{}), nil
}

// ReadParameters returns a member's values of some variables that hold one number each.
func (e *Files) ReadParameters(member int, names []string) ([]float64, error) {
	values := make([]float64, len(names))
	for k, name := range names {
		err := e.parameter(member, name, netcdf.Open, func(f *netcdf.File, v *netcdf.Var, r netcdf.Region) error {
			err := netcdf.Read(f, v, r, values[k:k+1])
			s := storageOf(v, rangeIgnored)
			if err == nil && (s.isMissing(values[k]) || math.IsInf(values[k], 0)) {
				return fault.Input("%s: the parameter %s has no value", f.Path, name)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}

// WriteParameters is the reverse of ReadParameters.
func (e *Files) WriteParameters(member int, names []string, values []float64) error {
	for k, name := range names {
		err := e.parameter(member, name, netcdf.Update, func(f *netcdf.File, v *netcdf.Var, r netcdf.Region) error {
			if err := f.DeleteAttrs(v, e.staleAttrs()...); err != nil {
				return err
			}
			return netcdf.Write(f, v, r, values[k:k+1])
		})
		if err != nil {
			return err
		}
	}
	return nil
}
