package ensemble

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/resident"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// This file has the members of a model that is coupled in memory. Files read and write those as they do files,
// from any rank, so the results are the same to the bit.

// Hold makes the ensemble, and all that are derived from it, look for their members in a store first.
func (e *Files) Hold(store *resident.Store) { e.memory = store }

// IsHeld reports whether the members are in memory.
func (e *Files) IsHeld() bool { return e.memory != nil }

// Cut says how a store may cut some variables of the members. A field, and an input of H, is cut between its levels,
// since the transposition takes whole levels. Any other variable is cut along its first dimension that is longer than 1.
func (l *Layout) Cut(variables []*netcdf.Var) (cut []resident.Variable) {
	transposed := map[string]*variable{}
	for _, v := range l.inputs {
		if v != nil {
			transposed[v.name] = v
		}
	}
	for k := range l.variables {
		transposed[l.variables[k].name] = &l.variables[k]
	}
	for _, v := range variables {
		dim := firstLongDim(v)
		if field := transposed[v.Name]; field != nil {
			dim = slices.IndexFunc(field.dims, func(d dimension) bool { return d.role == levelRole })
		}
		cut = append(cut, resident.Variable{Var: v, Dim: dim, IsAnalysed: l.Grid.FieldNamed(v.Name) >= 0})
	}
	return cut
}

func firstLongDim(v *netcdf.Var) int {
	return slices.IndexFunc(v.Dims, func(d netcdf.Dim) bool { return d.Len > 1 })
}

// keeper returns the function that gives the rank which keeps a level of a member, or nil for members in files.
func (e *Files) keeper() func(member, field, level int) int {
	if e.memory.State(e.paths[0]) == nil {
		return nil
	}
	return func(member, field, level int) int {
		return e.memory.KeeperOfEntry(e.memory.State(e.Path(member)).Number, e.variables[field].name, level)
	}
}

// Keeper has a transpose.Transposer read members in memory where they are kept.
func (r *Reader[T]) Keeper() func(member, field, level int) int { return r.files.keeper() }

// Keeper has a transpose.Transposer write members in memory where they are kept.
func (w *Writer[T]) Keeper() func(member, field, level int) int {
	if w.held == nil {
		return nil
	}
	return w.held.keeper()
}

// canWrite reports whether a variable can be written: in files any, and in memory those that the model has registered.
func (e *Files) canWrite(name string) bool { return !e.IsHeld() || e.memory.PartsOf(name) != nil }

// Load reads a file into the state of the same path, which has a number in the store's layout.
// The template is the first file of that state.
func (e *Files) Load(path string, number int, template string) error {
	return e.memory.Load(path, number, template, openWithGroups)
}

func openWithGroups(path string) (*netcdf.File, error) {
	f, err := netcdf.Open(path)
	if err == nil {
		_ = f.ReadGroups() // one that cannot be read only hides its variables
	}
	return f, err
}

// open opens one of the members' files, or the state that stands for it.
func (e *Files) open(path string) (*netcdf.File, error) {
	s := e.memory.State(path)
	if s == nil {
		return e.openFile(path)
	}
	f, err := e.openFile(s.Template)
	if err == nil {
		f.SetOverlay(s)
	}
	return f, err
}

// heldAt gives members in memory the paths of their copies, and returns them there. It is nil for members in files.
func (e *Files) heldAt(to []string) *Files {
	if !e.IsHeld() {
		return nil
	}
	for file, path := range to {
		if e.HasRules() {
			e.memory.Copy(path, e.paths[file])
		} else {
			e.memory.Link(path, e.paths[file])
		}
	}
	return e.CopiedTo(to)
}

// HasRules reports whether the profile has rules for the analysed members. Those compare the analysis with the prior.
func (l *Layout) HasRules() bool { return len(l.rules) > 0 }

// Variables returns the variables of a member's file.
func (e *Files) Variables() ([]*netcdf.Var, error) {
	f, err := openWithGroups(e.first)
	if err != nil {
		return nil, err
	}
	return f.Vars, f.Close()
}

// HasSeveralRecords reports whether the first member's file has the state at several times.
func (e *Files) HasSeveralRecords() bool {
	return slices.ContainsFunc(e.variables, func(v variable) bool {
		return slices.ContainsFunc(v.dims, func(d dimension) bool { return v.isRecords(d.Dim) && d.Len > 1 })
	})
}

// Save writes the state at a path to a file, at that path or another. The file is of a time, in seconds.
func (e *Files) Save(to, from, history string, seconds float64) error {
	s := e.memory.State(from)
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	f, err := netcdf.Copy(to, s.Template, history)
	if err != nil {
		return err
	}
	_ = f.ReadGroups()
	err = e.setTime(f, seconds)
	for k := 0; k < len(e.memory.Variables) && err == nil; k++ {
		v := f.Var(e.memory.Variables[k].Name)
		if err = f.DeleteAttrs(v, e.staleAttrs()...); err == nil {
			err = saveVariable(f, v, s)
		}
	}
	return errors.Join(err, f.Close())
}

// saveVariable writes a variable of a state a slab at a time. The slabs do not depend on the ranks that keep it.
func saveVariable(f *netcdf.File, v *netcdf.Var, s *resident.State) error {
	slabs := []netcdf.Region{v.Whole()}
	if dim := firstLongDim(v); dim >= 0 && v.Len() > slabValues {
		slabs = nil
		entries := v.Dims[dim].Len
		step := max(slabValues/(v.Len()/entries), 1)
		for first := 0; first < entries; first += step {
			slabs = append(slabs, v.Whole().Along(dim, first, min(step, entries-first)))
		}
	}
	room := netcdf.NewArray(slabs[0], v.ValueBytes())
	for _, r := range slabs {
		slab := netcdf.Array{Region: r, ValueBytes: room.ValueBytes, Bytes: room.Bytes[:r.Len()*room.ValueBytes]}
		if err := s.Read(v.Name, slab); err != nil {
			return err
		}
		if err := slab.Write(f, v); err != nil {
			return err
		}
	}
	return nil
}

// moveTime gives the products of a held ensemble another time than that of its first files. The layout must be a copy.
func (e *Files) moveTime(seconds float64) {
	if e.time == nil {
		return
	}
	e.variables = slices.Clone(e.variables)
	for k := range e.variables {
		v := &e.variables[k]
		v.coordinates = slices.Clone(v.coordinates)
		for i, co := range v.coordinates {
			encoding, err := encodingOf(&co.Var)
			if co.Name != e.time.name || len(co.values) != 1 || err != nil {
				continue
			}
			moved := *co
			moved.values = []float64{co.values[0] + (seconds-e.Time)/encoding.Unit.Seconds(1)}
			v.coordinates[i] = &moved
		}
	}
	e.Time = seconds
}

// setTime moves the time of a file on, if a number in the units of CF gives it.
func (e *Files) setTime(f *netcdf.File, seconds float64) error {
	if e.time == nil || e.time.stated != nil {
		return nil
	}
	v, stamp := f.Var(e.time.name), e.stampIn(f)
	if v == nil || v.Len() != 1 || math.IsNaN(stamp.Seconds) {
		return nil
	}
	encoding, err := encodingOf(v)
	if err != nil {
		return err
	}
	elapsed, err := netcdf.ReadAll(f, v)
	if err != nil {
		return err
	}
	elapsed[0] += (seconds - stamp.Seconds) / encoding.Unit.Seconds(1)
	return netcdf.Write(f, v, netcdf.Region{}, elapsed)
}
