package preprocess

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Request says which observations to read, and for which ensemble.
type Request struct {
	Comm     comm.Comm      // the ranks that share the observations
	Shelf    *obsfile.Shelf // may hold files that are already open, or be nil
	Job      *job.Job
	Members  *ensemble.Files
	Size     int           // of the whole ensemble, for which a file may supply H(x)
	Vertical grid.Vertical // the vertical localization
	Window

	Biases     Biases      // that are subtracted; nil for none
	Simulation *Simulation // nil to take the values from the files
}

// A Batch is one rank's share of the observations of an analysis: a consecutive run of them, in input order, which may
// be empty. The Reports count from the share's first observation, and may reach beyond either end of the share.
type Batch struct {
	obs.Set
	First int // the number of the share's first observation among all, from 0

	// These are the same on every rank, but for each input's Part:
	Total  int // the observations of all ranks
	Inputs []Input
	Absent []string // why each optional file that was not found is absent
	Types  []string // the names of the observation types that occur

	// NearestOutside is the offset from the analysis, in seconds, of the nearest observation outside the window.
	// It is zero if there is none.
	NearestOutside float64

	request  Request
	sources  map[*obsfile.File]*source
	warnings []warning
	warned   map[string]bool // the texts that TakeWarnings has returned in this run
	typeKeys []typeKey       // of each of Types
	settings []*job.Type     // the job's table for each of Types, or nil

	// For each observation:
	typeOf           []uint16 // its index in Types
	continuesProfile []bool   // it has the station and the type of the one before

	// Of the share's first and last observation:
	firstStation, lastStation   station
	firstHasMoved, lastHasMoved bool // it has become a superobservation

	// For each observation, if they are simulated:
	toModelUnits []convert.Linear
	simulated    []float64

	speeds   []obs.Derived
	model    *forward.Model // nil if the members have none
	isRead   []bool         // of each of its inputs: H reads it beside the state
	beside   []int          // those inputs
	supplied []suppliedHx
	biased   []biased
	suspects []suspect
	unplaced string // the error about the first observation that nominal levels leave outside
}

// A suppliedHx is the H(x) of each member for one observation, as its file gives it.
type suppliedHx struct {
	observation int
	values      []float64
}

// Type returns the index in Types of the type of observation i.
func (b *Batch) Type(i int) int { return int(b.typeOf[i]) }

// Supplied yields each observation of the share whose file gives its H(x): its index in the share, which ascends,
// and the H(x) of each member of the whole ensemble.
func (b *Batch) Supplied() iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		for _, s := range b.supplied {
			if !yield(s.observation, s.values) {
				return
			}
		}
	}
}

// Read reads and preprocesses this rank's share of the observations of one analysis. Every rank calls it, and all fail
// or none. The batch of an earlier cycle may be nil. If it is given, the files that it has read are not read again.
func Read(r Request, earlier *Batch) (*Batch, error) {
	isFirst := earlier == nil
	if isFirst {
		earlier = &Batch{warned: map[string]bool{}}
	}
	r.Shelf = cmp.Or(earlier.request.Shelf, r.Shelf)
	if r.Shelf == nil {
		shelf, err := NewShelf(r.Job)
		if err := collective.Agree(r.Comm, err); err != nil {
			return nil, err
		}
		r.Shelf = shelf
	}
	tellOfState(r.Shelf, r.Members.Names())
	r.Shelf.IsLumped = r.Members.IsLumped()
	b := &Batch{
		request:  r,
		speeds:   speeds(r.Job, r.Members.Layout),
		model:    modelOf(&r),
		sources:  map[*obsfile.File]*source{},
		warnings: earlier.warnings,
		warned:   earlier.warned,
	}
	if b.model != nil {
		b.isRead = make([]bool, len(b.model.Inputs))
	}
	readers, err := b.openFiles(earlier)
	if err != nil {
		return nil, err
	}
	if err := b.readFiles(readers); err != nil {
		return nil, err
	}
	if err := b.correctPressures(readers); err != nil {
		return nil, err
	}
	if err := b.agreeOnInputs(); err != nil {
		return nil, err
	}
	b.place()
	all, err := b.agree(readers)
	if err != nil {
		return nil, err
	}
	if isFirst && all.Unplaced != "" && !all.HasUsable {
		return nil, fault.Input("%s", all.Unplaced)
	}
	if err := b.dropCodes(); err != nil {
		return nil, err
	}
	if err := b.simulate(); err != nil {
		return nil, err
	}
	b.correctBiases()
	if err := b.thinAndSuperob(); err != nil {
		return nil, err
	}
	return b, b.correlateProfiles()
}

// UnusedTypes lists the job's types that no observation has.
func (b *Batch) UnusedTypes() (names []string) {
	types := b.request.Job.Types
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if !slices.Contains(b.settings, types[name]) {
			names = append(names, name)
		}
	}
	return names
}

const mostTypes = math.MaxUint16

var errTooManyTypes = fmt.Errorf("there are more than %d types", mostTypes)

// typeNumber returns the index in Types of a record's type, which it adds if it is new. The table is the job's for it.
// Until the ranks have agreed, Types has only those of the share.
func (b *Batch) typeNumber(r *obsfile.Record, table string) (uint16, error) {
	key := typeKey{Name: cmp.Or(r.Type, r.Variable), Table: table}
	if k := slices.Index(b.typeKeys, key); k >= 0 {
		return uint16(k), nil
	}
	if len(b.Types) == mostTypes {
		return 0, errTooManyTypes
	}
	key.Name = strings.Clone(key.Name)
	b.Types = append(b.Types, key.Name)
	b.typeKeys = append(b.typeKeys, key)
	return uint16(len(b.Types) - 1), nil
}
