package ensemble

import (
	"errors"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// This file has what it takes to hand a member to a model, and to take it back.

// Parts returns the names of the NetCDF files in a member's folder.
func (e *Files) Parts() (names []string) {
	for _, part := range e.parts {
		names = append(names, e.tiles.filesOf(part)...)
	}
	return names
}

// CopyState copies a member's file, or one of the files in its folder, with only the record at the ensemble's time.
// So a model starts from that record, whether it reads the first or the last.
func (e *Files) CopyState(to string, member int, name string) error {
	from := filepath.Join(e.Path(member), name)
	part := slices.Index(e.parts, name)
	i := slices.IndexFunc(e.variables, func(v variable) bool { return v.part == part && v.time != nil })
	if i < 0 {
		return CopyMember(to, from, nil)
	}
	f, err := e.open(from)
	if err != nil {
		return err
	}
	defer f.Close()
	time := e.variables[i].time
	d := slices.IndexFunc(f.Dims, func(d netcdf.Dim) bool { return d.Name == time.dim })
	if d < 0 || f.Dims[d].Len == 1 {
		return CopyMember(to, from, nil)
	}
	record, err := time.record(f, f.Dims[d].Len, e.when)
	if err != nil {
		return errors.New(from + " " + err.Error())
	}
	return netcdf.CopyRecord(to, from, time.dim, record)
}

// Times lists the times of a member's records, for messages.
func (e *Files) Times(member int) string {
	if e.time == nil {
		return "no time"
	}
	f, err := e.open(e.path(e.members[member].file, e.time.part))
	if err != nil {
		return "no time"
	}
	defer f.Close()
	t, err := e.time.read(f)
	if err != nil || len(t.stamps) == 0 {
		return "no time"
	}
	return t.String()
}

// SupplyParameter adds a parameter to a member whose files lack it.
func (e *Files) SupplyParameter(member int, name string, value float64) error {
	file := e.members[member].file
	for part := range e.parts {
		f, err := netcdf.Open(e.path(file, part))
		if err != nil {
			return err
		}
		isThere := f.Var(name) != nil
		if err := f.Close(); err != nil || isThere {
			return err
		}
	}
	for _, tile := range e.tiles.filesOf(e.parts[e.variables[0].part]) {
		if err := netcdf.AddScalar(filepath.Join(e.paths[file], tile), name, value); err != nil {
			return err
		}
	}
	return nil
}
