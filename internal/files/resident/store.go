// Package resident holds the states of a model that is coupled in memory, spread over the ranks.
//
// A [Layout] cuts each state into parts, and a [Store] has the parts that one rank keeps. The model's ranks and the
// transposition take each part where it is. For all else a [State] is like a file that the ranks share: any of them
// may read or write any region, by a call to the keepers.
package resident

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// Peers are the ranks, as one of them calls the others.
type Peers interface {
	Rank() int

	// Serve has this rank answer calls whenever it waits for other ranks.
	Serve(answer func(question []byte) []byte)

	// Call asks another rank, and fills the answer.
	Call(rank int, question, answer []byte) error
}

// A Store is one rank's parts of some states, each under the path that its file would have.
//
// All ranks must Load, Link, Copy and KeepOnly alike. As with files, they must meet in a collective step before one
// uses what another has made or written, and before any forgets what another may still read.
type Store struct {
	*Layout

	Sent, Received int64 // the bytes of the values in calls, as the caller or the keeper
	Peak           int64 // the most bytes of parts that this rank has held

	peers  Peers
	states map[string]*State
	made   int    // counts the states, to name them in calls
	packed []byte // the values of the latest answer
	room   []byte // for this rank's own call, which may wait while it answers others
}

// A State is the variables that a model advances. All else about it is as in the file that it started from.
// It is a netcdf.Overlay.
type State struct {
	Number   int    // in the layout; the copies of a state have the same
	Template string // the file that it started from

	store  *Store
	serial int
	arrays []netcdf.Array // of each part; without Bytes where another rank keeps it
}

// NewStore returns an empty store, which answers the calls of its peers from now on.
func NewStore(l *Layout, peers Peers) *Store {
	s := &Store{Layout: l, peers: peers, states: map[string]*State{}}
	peers.Serve(s.answer)
	return s
}

// State returns the state at a path, or nil if there is none. The store may be nil.
func (s *Store) State(path string) *State {
	if s == nil {
		return nil
	}
	return s.states[path]
}

// add puts a state at a path. The function gives the array of each part that this rank keeps.
func (s *Store) add(path string, number int, template string, array func(p *Part) netcdf.Array) *State {
	s.made++
	state := &State{Number: number, Template: template, store: s, serial: s.made}
	state.arrays = make([]netcdf.Array, len(s.Parts))
	for _, p := range s.Parts {
		if state.Keeps(p) {
			state.arrays[p.Number] = array(p)
		}
	}
	s.states[path] = state
	s.Peak = max(s.Peak, s.held())
	return state
}

func (s *Store) held() (bytes int64) {
	isCounted := map[*State]bool{}
	for _, state := range s.states {
		for k := 0; k < len(state.arrays) && !isCounted[state]; k++ {
			bytes += int64(len(state.arrays[k].Bytes))
		}
		isCounted[state] = true
	}
	return bytes
}

// Load puts a state of the layout at a path, and reads this rank's parts from the file there.
func (s *Store) Load(path string, number int, template string, open func(path string) (*netcdf.File, error)) error {
	state := s.add(path, number, template, func(p *Part) netcdf.Array { return netcdf.NewArray(p.Region, p.ValueBytes()) })
	own := state.OwnParts()
	if own == nil {
		return nil
	}
	f, err := open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	for _, p := range own {
		v := f.Var(p.Name)
		if v == nil || !slices.Equal(v.Whole().Count, p.Whole().Count) {
			return fmt.Errorf("%s: it has no variable %s of the shape %v, as the first member has", path, p.Name, p.Whole().Count)
		}
		if err := state.Array(p).Read(f, v); err != nil {
			return err
		}
	}
	return nil
}

// Link gives a state a second path.
func (s *Store) Link(to, from string) { s.states[to] = s.states[from] }

// Copy puts a copy of a state at another path.
func (s *Store) Copy(to, from string) {
	original := s.states[from]
	s.add(to, original.Number, original.Template, func(p *Part) netcdf.Array {
		copied := original.Array(p)
		copied.Bytes = bytes.Clone(copied.Bytes)
		return copied
	})
}

// KeepOnly forgets all states but those at some paths.
func (s *Store) KeepOnly(paths []string) {
	maps.DeleteFunc(s.states, func(path string, _ *State) bool { return !slices.Contains(paths, path) })
}

// Keeper returns the rank that keeps a part of the state.
func (s *State) Keeper(p *Part) int { return s.store.Keeper(s.Number, p) }

// Keeps reports whether this rank keeps a part of the state.
func (s *State) Keeps(p *Part) bool { return s.Keeper(p) == s.store.peers.Rank() }

// OwnParts lists the parts of the state that this rank keeps.
func (s *State) OwnParts() (own []*Part) {
	for _, p := range s.store.Parts {
		if s.Keeps(p) {
			own = append(own, p)
		}
	}
	return own
}

// Array returns a part that this rank keeps.
func (s *State) Array(p *Part) netcdf.Array { return s.arrays[p.Number] }

// Has reports whether the state has a variable.
func (s *State) Has(name string) bool { return s.store.PartsOf(name) != nil }

// Read fills an array of a variable, from whichever ranks keep its values.
func (s *State) Read(name string, into netcdf.Array) error {
	return s.eachPart(name, into.Region, func(p *Part, shared netcdf.Region) error {
		if s.Keeps(p) {
			into.Take(s.Array(p))
			return nil
		}
		fetched := arrayIn(&s.store.room, 0, shared, p)
		s.store.Received += int64(len(fetched.Bytes))
		err := s.store.peers.Call(s.Keeper(p), s.question(p, shared), fetched.Bytes)
		into.Take(fetched)
		return err
	})
}

// Write is the reverse of Read.
func (s *State) Write(name string, from netcdf.Array) error {
	return s.eachPart(name, from.Region, func(p *Part, shared netcdf.Region) error {
		if s.Keeps(p) {
			s.Array(p).Take(from)
			return nil
		}
		question := s.question(p, shared)
		sent := arrayIn(&s.store.room, len(question), shared, p)
		copy(s.store.room, question)
		sent.Take(from)
		s.store.Sent += int64(len(sent.Bytes))
		return s.store.peers.Call(s.Keeper(p), s.store.room, make([]byte, 1))
	})
}

// eachPart calls use with each part of a variable that overlaps a region, and with the overlap.
func (s *State) eachPart(name string, r netcdf.Region, use func(p *Part, shared netcdf.Region) error) error {
	for _, p := range s.store.PartsOf(name) {
		shared, overlaps := p.Region.Overlap(r)
		if !overlaps {
			continue
		}
		if err := use(p, shared); err != nil {
			return err
		}
	}
	return nil
}

// arrayIn returns the array of a region of a part, which ends a buffer after some bytes. It resizes the buffer.
func arrayIn(buffer *[]byte, after int, r netcdf.Region, p *Part) netcdf.Array {
	size := after + r.Len()*p.ValueBytes()
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	return netcdf.Array{Region: r, ValueBytes: p.ValueBytes(), Bytes: (*buffer)[after:]}
}

// question returns the 64-bit integers that name a region of a part: the state, the part, the start and the count.
// In a call that writes, the values follow.
func (s *State) question(p *Part, r netcdf.Region) (question []byte) {
	for _, number := range slices.Concat([]int{s.serial, p.Number}, r.Start, r.Count) {
		question = binary.NativeEndian.AppendUint64(question, uint64(number))
	}
	return question
}

// answer returns the values that a question names, or else stores those that it brings, and returns one byte.
func (s *Store) answer(question []byte) []byte {
	next := func(count int) (numbers []int) {
		for range count {
			numbers = append(numbers, int(binary.NativeEndian.Uint64(question)))
			question = question[8:]
		}
		return numbers
	}
	names := next(2)
	p := s.Parts[names[1]]
	kept := s.withSerial(names[0]).Array(p)
	r := netcdf.Region{Start: next(len(p.Dims)), Count: next(len(p.Dims))}
	if len(question) > 0 {
		kept.Take(netcdf.Array{Region: r, ValueBytes: kept.ValueBytes, Bytes: question})
		s.Received += int64(len(question))
		return []byte{1}
	}
	values, isOneRun := kept.View(r)
	if !isOneRun {
		values = arrayIn(&s.packed, 0, r, p)
		values.Take(kept)
	}
	s.Sent += int64(len(values.Bytes))
	return values.Bytes
}

func (s *Store) withSerial(serial int) *State {
	for _, state := range s.states {
		if state.serial == serial {
			return state
		}
	}
	panic("resident: a rank asks for a state that this one has not made, or has forgotten")
}
