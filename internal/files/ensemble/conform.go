package ensemble

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// conform checks that one of a member's files has the layout of the first member's.
func (e *Files) conform(f *netcdf.File, part int) error {
	if e.checked {
		return nil
	}
	misfit := e.compareLayout(f, part)
	if part != e.variables[0].part {
		return misfit
	}
	return e.explainIntruder(f, misfit)
}

func (e *Files) compareLayout(f *netcdf.File, part int) error {
	first, checked := filepath.Join(e.first, e.parts[part]), map[*coordinate]bool{}
	for i := range e.variables {
		want := &e.variables[i]
		for _, co := range want.coordinates {
			checked[co] = checked[co] || co.source == nil || co.source.part != part
		}
		if want.part != part {
			continue
		}
		v := f.Var(want.name)
		if v == nil {
			return fault.Input("%s: no variable %s, which %s has", f.Path, want.name, first)
		}
		if err := want.conform(v); err != "" {
			return fault.Input("%s: %s %s in %s", f.Path, v.Name, err, first)
		}
		if s := storageOf(v, rangeIgnored); s.isScaled() && !e.Packed {
			return fault.Input("%s: %s is packed, but not in %s", f.Path, v.Name, first)
		}
		units := v.Attrs.Text("units")
		if change, _ := convert.Between(units, e.Grid.Fields()[i].Units); change != (convert.Linear{Scale: 1}) {
			return fault.Input("%s: %s is in %s, but in %s in %s", f.Path, v.Name, units, e.Grid.Fields()[i].Units, first)
		}
		for _, co := range want.coordinates {
			if !checked[co] {
				if err := co.conform(f, first, e.when); err != nil {
					return err
				}
			}
			checked[co] = true
		}
	}
	for _, v := range f.Vars {
		if e.known != nil && !e.known[v.Name] && !netcdf.InGroup(v.Name) && isFloat(v.Type) && e.variables[0].sharesMesh(v) {
			return fault.Input("%s: has the variable %s, which %s lacks; choose the variables with --vars", f.Path, v.Name, first)
		}
	}
	return nil
}

func (want *variable) sharesMesh(v *netcdf.Var) bool {
	return !slices.ContainsFunc(want.dims, func(d dimension) bool { return (d.role == xRole || d.role == yRole) && !slices.Contains(v.Dims, d.Dim) })
}

var nouns = map[role]string{xRole: "longitude", yRole: "latitude", levelRole: "level"}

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
		if want.isRecords(d.Dim) {
			continue
		}
		if got := v.Dims[i].Len; got != d.Len && (d.role < levelRole || d.role > levelRole && d.role != memberRole && want.horizontal.kind != "longitude-latitude") {
			return fmt.Sprintf("has %d entries along %s, but %d", got, d.Name, d.Len)
		} else if got != d.Len && d.role != memberRole {
			return fmt.Sprintf("has %s, but %d", fault.Count(got, nouns[d.role]), d.Len)
		}
	}
	if v.Type != want.kind {
		return fmt.Sprintf("is stored as %s, but as %s", v.Type, want.kind)
	}
	return ""
}

func (co *coordinate) conform(f *netcdf.File, first string, when *calendar.Date) error {
	if v := f.Var(co.source.name); v == nil || len(v.Dims) != len(co.source.dims) {
		return fault.Input("%s: no coordinate %s, which %s has", f.Path, co.source.name, first)
	}
	values, err := co.read(f, when)
	if err != nil {
		return fault.Input("%w", err)
	}
	span := math.Abs(co.values[0] - co.values[len(values)-1])
	for k, want := range co.values {
		if !(math.Abs(values[k]-want) <= 1e-6*max(math.Abs(want), span)) {
			return fault.Input("%s: %s %d is at %g, but at %g in %s", f.Path, co.noun, k+1, values[k], want, first)
		}
	}
	return nil
}
