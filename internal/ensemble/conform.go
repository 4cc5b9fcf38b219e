package ensemble

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
)

// conform checks that a file has the layout of the first.
func (e *Files) conform(f *netcdf.File) error {
	first, checked := e.paths[0], map[string]bool{}
	for i := range e.variables {
		want := &e.variables[i]
		v := f.Var(want.name)
		if v == nil {
			return fault.Input("%s: no variable %s, which %s has", f.Path, want.name, first)
		}
		if err := want.conform(v); err != "" {
			return fault.Input("%s: %s %s in %s", f.Path, v.Name, err, first)
		}
		if got, want := v.Attrs.Text("units"), e.Grid.Fields()[i].Units; got != want && got != "" && want != "" {
			return fault.Input("%s: %s is in %s, but in %s in %s", f.Path, v.Name, got, want, first)
		}
		for _, d := range want.dims {
			if d.coordinate == "" || d.role == timeRole || checked[d.coordinate] {
				continue
			}
			checked[d.coordinate] = true
			if err := d.conform(f, first); err != nil {
				return err
			}
		}
	}
	for _, v := range f.Vars {
		if e.known != nil && !slices.Contains(e.known, v.Name) {
			if _, err := shapeOf(f, v, e.MemberDim); !errors.Is(err, errOffGrid) {
				return fault.Input("%s: has the variable %s, which %s lacks; choose the variables with --vars", f.Path, v.Name, first)
			}
		}
	}
	return nil
}

var nouns = map[role]string{lonRole: "longitude", latRole: "latitude", levelRole: "level"}

// conform says how a variable differs, in words that the first file's name completes.
func (want *variable) conform(v *netcdf.Var) string {
	var names, wantNames []string
	for _, d := range v.Dims {
		names = append(names, d.Name)
	}
	for _, d := range want.dims {
		wantNames = append(wantNames, d.Name)
	}
	if !slices.Equal(names, wantNames) {
		return fmt.Sprintf("has the dimensions (%s), but (%s)", strings.Join(names, ", "), strings.Join(wantNames, ", "))
	}
	for i, d := range want.dims {
		if got := v.Dims[i].Len; got != d.Len && d.role < levelRole {
			return fmt.Sprintf("has %d entries along %s, but %d", got, d.Name, d.Len)
		} else if got != d.Len && d.role != memberRole {
			return fmt.Sprintf("has %s, but %d", fault.Count(got, nouns[d.role]), d.Len)
		}
	}
	if scale, offset := packing(v); scale != 1 || offset != 0 {
		return "is packed with scale_factor or add_offset, but not"
	}
	if v.Type != want.kind {
		return fmt.Sprintf("is stored as %s, but as %s", v.Type, want.kind)
	}
	return ""
}

func (d *dimension) conform(f *netcdf.File, first string) error {
	coordinate := f.Var(d.coordinate)
	if coordinate == nil {
		return fault.Input("%s: no coordinate %s, which %s has", f.Path, d.coordinate, first)
	}
	values, err := readCoordinate(f, coordinate)
	if err != nil {
		return fault.Input("%w", err)
	}
	for k, want := range d.values[:min(len(d.values), len(values))] {
		if !(math.Abs(values[k]-want) <= 1e-6*max(math.Abs(want), math.Abs(d.values[0]-d.values[d.Len-1]))) {
			return fault.Input("%s: %s %d is at %g, but at %g in %s", f.Path, nouns[d.role], k+1, values[k], want, first)
		}
	}
	return nil
}
