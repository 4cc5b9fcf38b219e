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
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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

// compareLayout returns the first difference between one of a member's files and that of the first member.
func (e *Files) compareLayout(f *netcdf.File, part int) error {
	first := filepath.Join(e.first, e.parts[part])
	checked := map[*coordinate]bool{}
	for i := range e.variables {
		want := &e.variables[i]
		if want.part != part {
			continue
		}
		if err := e.compareField(f, i, first); err != nil {
			return err
		}
		for _, co := range want.coordinates {
			if checked[co] || co.source == nil || co.source.part != part {
				continue
			}
			checked[co] = true
			if err := co.conform(f, first, e.when); err != nil {
				return err
			}
		}
	}
	for _, v := range f.Vars {
		isNew := e.known != nil && !e.known[v.Name] && !netcdf.InGroup(v.Name)
		if isNew && isFloat(v.Type) && e.variables[0].sharesMesh(v) {
			return fault.Input("%s: has the variable %s, which %s lacks; choose the variables with --vars", f.Path, v.Name, first)
		}
	}
	return nil
}

// compareField checks that a file has a field with the shape, the packing and the units that it has in the file first.
func (l *Layout) compareField(f *netcdf.File, field int, first string) error {
	want := &l.variables[field]
	v := f.Var(want.name)
	if v == nil {
		return fault.Input("%s: no variable %s, which %s has", f.Path, want.name, first)
	}
	if difference := want.difference(v); difference != "" {
		return fault.Input("%s: %s %s in %s", f.Path, v.Name, difference, first)
	}
	if s := storageOf(v, rangeIgnored); s.isScaled() && !l.Packed {
		return fault.Input("%s: %s is packed, but not in %s", f.Path, v.Name, first)
	}
	return checkUnits(f, &l.Grid.Fields()[field], first)
}

// checkUnits checks that a file has a field in the units that it has in the file first.
func checkUnits(f *netcdf.File, field *grid.Field, first string) error {
	units := f.Var(field.Name).Attrs.Text("units")
	if change, _ := convert.Between(units, field.Units); change != (convert.Linear{Scale: 1}) {
		return fault.Input("%s: %s is in %s, but in %s in %s", f.Path, field.Name, units, field.Units, first)
	}
	return nil
}

// sharesMesh reports whether v has the horizontal dimensions of a field.
func (want *variable) sharesMesh(v *netcdf.Var) bool {
	for _, d := range want.dims {
		if d.role.isHorizontal() && !slices.Contains(v.Dims, d.Dim) {
			return false
		}
	}
	return true
}

var nouns = map[role]string{xRole: "longitude", yRole: "latitude", levelRole: "level"}

// difference says how v differs from a field, in words that the first file's name completes. It is "" if they agree.
func (want *variable) difference(v *netcdf.Var) string {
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
		got := v.Dims[i].Len
		if got == d.Len || d.role == memberRole || want.isRecords(d.Dim) {
			continue
		}
		if d.role == levelRole || d.role.isHorizontal() && want.horizontal.kind == lonLatKind {
			return fmt.Sprintf("has %s, but %d", fault.Count(got, nouns[d.role]), d.Len)
		}
		return fmt.Sprintf("has %d entries along %s, but %d", got, d.Name, d.Len)
	}
	if v.Type != want.kind {
		return fmt.Sprintf("is stored as %s, but as %s", v.Type, want.kind)
	}
	return ""
}

// conform checks that a file has a coordinate with the values that it has in the file first, to single precision.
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
