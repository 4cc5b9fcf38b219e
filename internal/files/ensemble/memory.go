package ensemble

import (
	"errors"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Memory holds the states of a model that is coupled in memory, each under the path that its file would have.
// Files that use a Memory read and write those states as they do files, so the results are the same to the bit.
type Memory struct {
	variables []*netcdf.Var // that the model advances
	states    map[string]*State
	templates []string // of each member
	owner     func(member int) int
}

// A State is the variables that a model advances. All else about it is as in the file that it started from.
type State struct {
	Arrays   []*netcdf.Array
	template string
}

// Hold makes the ensemble, and all that are derived from it, look for their members in a new Memory first.
// That has some variables of each state, and each member on the rank that owns it.
func (e *Files) Hold(variables []*netcdf.Var, owner func(member int) int) *Memory {
	e.memory = &Memory{variables: variables, states: map[string]*State{}, templates: e.paths, owner: owner}
	return e.memory
}

// IsHeld reports whether the members are in memory, and so each on its owner alone.
func (e *Files) IsHeld() bool { return e.memory != nil }

// State returns the state at a path, or nil if this rank does not hold it. The memory may be nil.
func (m *Memory) State(path string) *State {
	if m == nil {
		return nil
	}
	return m.states[path]
}

// allows reports whether a variable can be written: in files any, and in a memory those that it holds.
func (m *Memory) allows(name string) bool {
	return m == nil || slices.ContainsFunc(m.variables, func(v *netcdf.Var) bool { return v.Name == name })
}

func (m *Memory) newState(template string) *State {
	s := &State{template: template}
	for _, v := range m.variables {
		s.Arrays = append(s.Arrays, netcdf.NewArray(v))
	}
	return s
}

// Load reads a file into the state of the same path. The template is the first file of that member.
func (m *Memory) Load(path, template string) error {
	f, err := openWithGroups(path)
	if err != nil {
		return err
	}
	defer f.Close()
	s := m.newState(template)
	for _, a := range s.Arrays {
		if err := a.Load(f); err != nil {
			return err
		}
	}
	m.states[path] = s
	return nil
}

func openWithGroups(path string) (*netcdf.File, error) {
	f, err := netcdf.Open(path)
	if err == nil {
		_ = f.ReadGroups() // one that cannot be read only hides its variables
	}
	return f, err
}

// Link gives a state a second path.
func (m *Memory) Link(to, from string) { m.states[to] = m.states[from] }

// Copy puts a copy of a state at another path.
func (m *Memory) Copy(to, from string) {
	s := &State{template: m.states[from].template}
	for _, a := range m.states[from].Arrays {
		s.Arrays = append(s.Arrays, a.Clone())
	}
	m.states[to] = s
}

// KeepOnly forgets all states but those at some paths.
func (m *Memory) KeepOnly(paths []string) {
	maps.DeleteFunc(m.states, func(path string, _ *State) bool { return !slices.Contains(paths, path) })
}

// Broadcast gives every rank the state that one rank holds at a path. Every rank calls it.
func (m *Memory) Broadcast(c comm.Comm, holder int, path, template string) error {
	if c.Rank() != holder {
		m.states[path] = m.newState(template)
	}
	for _, a := range m.states[path].Arrays {
		if err := collective.Broadcast(c, holder, a.Bytes()); err != nil {
			return err
		}
	}
	return nil
}

// Lend makes a member readable on every rank. Every rank calls it.
func (e *Files) Lend(c comm.Comm, member int) error {
	if e.memory == nil {
		return nil
	}
	return e.memory.Broadcast(c, e.memory.owner(member), e.Path(member), e.memory.templates[member])
}

// open opens one of the members' files, or the state that stands for it.
func (e *Files) open(path string) (*netcdf.File, error) {
	s := e.memory.State(path)
	if s == nil {
		return e.openFile(path)
	}
	f, err := e.openFile(s.template)
	if err == nil {
		f.Overlay(s.Arrays)
	}
	return f, err
}

// linker returns a function that gives a held member a path of a copy, and opens it. It is nil for members in files.
func (e *Files) linker(to []string) func(file int) (*netcdf.File, error) {
	if !e.IsHeld() {
		return nil
	}
	return func(file int) (*netcdf.File, error) {
		switch {
		case e.memory.State(to[file]) != nil: // as in a later pass
		case len(e.rules) > 0: // which compare the analysis with the prior
			e.memory.Copy(to[file], e.paths[file])
		default:
			e.memory.Link(to[file], e.paths[file])
		}
		return e.open(to[file])
	}
}

// Variables returns the variables of a member's file that have some names. Those that it lacks are nil.
// It also lists the names that it has.
func (e *Files) Variables(names []string) (variables []*netcdf.Var, all []string, err error) {
	f, err := openWithGroups(e.first)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	for _, name := range names {
		variables = append(variables, f.Var(name))
	}
	for _, v := range f.Vars {
		all = append(all, v.Name)
	}
	return variables, all, nil
}

// StateBytes returns the size of a state that has every variable of a member's file.
func (e *Files) StateBytes() (bytes int64, err error) {
	f, err := openWithGroups(e.first)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	for _, v := range f.Vars {
		valueBytes := int64(8)
		if v.Type == netcdf.Float {
			valueBytes = 4
		}
		bytes += int64(v.Len()) * valueBytes
	}
	return bytes, nil
}

// HasSeveralRecords reports whether the first member's file has the state at several times.
func (e *Files) HasSeveralRecords() bool {
	return slices.ContainsFunc(e.variables, func(v variable) bool {
		return slices.ContainsFunc(v.dims, func(d dimension) bool { return v.isRecords(d.Dim) && d.Len > 1 })
	})
}

// Save writes the state at a path to a file, at that path or another. The file is of a time, in seconds.
func (e *Files) Save(to, from, history string, seconds float64) error {
	s := e.memory.states[from]
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	f, err := netcdf.Copy(to, s.template, history)
	if err != nil {
		return err
	}
	_ = f.ReadGroups()
	err = e.setTime(f, seconds)
	for k := 0; k < len(s.Arrays) && err == nil; k++ {
		a := s.Arrays[k]
		if err = f.DeleteAttrs(f.Var(a.Name), e.staleAttrs()...); err == nil {
			err = a.Store(f)
		}
	}
	return errors.Join(err, f.Close())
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
