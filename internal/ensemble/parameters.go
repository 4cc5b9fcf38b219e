package ensemble

import (
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// parameter finds a variable with one number for a member.
func (e *Files) parameter(number int, name string, open func(string) (*netcdf.File, error), use func(*netcdf.File, *netcdf.Var, netcdf.Region) error) error {
	m := e.members[number]
	for part := range e.parts {
		f, err := open(e.path(m.file, part))
		if err != nil {
			return err
		}
		v := f.Var(name)
		if v == nil {
			f.Close()
			continue
		}
		shape := variable{}
		for _, d := range v.Dims {
			if shape.dims = append(shape.dims, dimension{d, other}); d.Name == e.MemberDim {
				shape.dims[len(shape.dims)-1].role = memberRole
			}
		}
		if p := packingOf(v); !isFloat(v.Type) || p.isScaled() || v.Len() != shape.len(memberRole) || e.MemberDim != "" && shape.dim(memberRole) == nil {
			err = fault.Input("%s: %s is not one floating-point number for each member, as a parameter must be", f.Path, name)
		} else {
			err = use(f, v, shape.region(m.index, grid.Slab{}))
		}
		return errors.Join(err, f.Close())
	}
	return fault.Input("%s: no variable %s, which ensemble.parameters names", e.paths[m.file], name)
}

// ReadParameters returns a member's values of some variables that hold one number each.
func (e *Files) ReadParameters(member int, names []string) ([]float64, error) {
	values := make([]float64, len(names))
	for k, name := range names {
		err := e.parameter(member, name, netcdf.Open, func(f *netcdf.File, v *netcdf.Var, r netcdf.Region) error {
			err := netcdf.Read(f, v, r, values[k:k+1])
			if err == nil && (slices.Contains(missingValues(v), values[k]) || !(math.Abs(values[k]) <= math.MaxFloat64)) {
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
			return netcdf.Write(f, v, r, values[k:k+1])
		})
		if err != nil {
			return err
		}
	}
	return nil
}
