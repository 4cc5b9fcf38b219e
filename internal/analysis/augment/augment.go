// Package augment appends rows to a column's state, so that any filter updates them with the same weights.
//
// After the column's own rows come those of each lagged ensemble, which makes the filter a smoother; then the
// model's parameters, which it estimates; and last the H(x) of the observations at the column, for their statistics.
package augment

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Local is what the analysis of its nearest column makes of an observation, in the units of its row of the table.
type Local struct {
	Increment float64 // of the mean of H(x)
	Variance  float64 // that the Kalman filter leaves H(x); NaN if the method does not tell
	Taper     float64 // of the observation itself, in that analysis
}

// Nearest is the observations whose nearest column lies in a tile, in the order of those columns.
// Threads may share it, since each column has its own part.
type Nearest struct {
	Observations []int32
	Locals       []Local

	halo    *obsspace.Halo
	columns []int32
	rows    []int32 // in the halo's table
}

// FindNearest picks those of a halo whose nearest column is from first to end−1, given that of each observation.
func FindNearest(halo *obsspace.Halo, columnOf []int32, first, end int) *Nearest {
	keys := make([]uint64, 0, len(halo.Observations)) // a column, and then a place in the halo
	for k, i := range halo.Observations {
		if c := int(columnOf[i]); first <= c && c < end {
			keys = append(keys, uint64(c)<<32|uint64(k))
		}
	}
	slices.Sort(keys)
	n := &Nearest{
		halo: halo, Locals: slices.Repeat([]Local{{Variance: math.NaN()}}, len(keys)),
		Observations: make([]int32, len(keys)), columns: make([]int32, len(keys)), rows: make([]int32, len(keys)),
	}
	for j, key := range keys {
		n.Observations[j], n.rows[j] = halo.Observations[uint32(key)], halo.Rows[uint32(key)]
		n.columns[j] = int32(key >> 32)
	}
	return n
}

// A State is the augmented state of one column after another. Each thread needs its own.
type State struct {
	config     filter.Config
	lags       int
	parameters *Parameters
	nearest    *Nearest

	values     kernel.Matrix
	stateRows  int
	first, end int // the column's part of nearest
}

// NewState returns one with some lagged ensembles, the parameters, and the observations of a tile.
func NewState(config filter.Config, lags int, parameters *Parameters, nearest *Nearest) *State {
	return &State{config: config, lags: lags, parameters: parameters, nearest: nearest}
}

func (s *State) firstParameter() int   { return s.stateRows * (1 + s.lags) }
func (s *State) firstObservation() int { return s.firstParameter() + s.parameters.count() }

// Append returns column c, whose values are x, with the rows that augment it. If there are none, that is x itself.
func Append[T transpose.Float](s *State, c int, x kernel.Matrix, lagged []transpose.Tile[T]) kernel.Matrix {
	s.stateRows = x.Cols
	s.first, _ = slices.BinarySearch(s.nearest.columns, int32(c))
	s.end, _ = slices.BinarySearch(s.nearest.columns, int32(c+1))
	s.values.Resize(x.Rows, s.firstObservation()+s.end-s.first)
	if s.values.Cols == x.Cols {
		return x
	}
	s.state(0).CopyFrom(x)
	for k := range lagged {
		values, stride := lagged[k].Column(c)
		for m := range x.Rows {
			to := s.state(1 + k).Row(m)
			for r, v := range values[m*stride:][:x.Cols] {
				to[r] = float64(v)
			}
		}
	}
	for m, values := range s.parameters.priors {
		copy(s.values.Row(m)[s.firstParameter():], values)
	}
	for k, row := range s.nearest.rows[s.first:s.end] {
		to := s.values.Data[s.firstObservation()+k:]
		for m, y := range s.nearest.halo.Table.Prior(int(row)) {
			to[m*s.values.Stride] = y
		}
	}
	return s.values
}

// state returns the rows of the present state, for a lag of 0, or of an earlier one.
func (s *State) state(lag int) kernel.Matrix {
	return s.values.Slice(0, s.values.Rows, lag*s.stateRows, (lag+1)*s.stateRows)
}

// Layout describes the rows that Append has added.
func (s *State) Layout() localize.Augmentation {
	return localize.Augmentation{Lags: s.lags, Observations: s.nearest.Observations[s.first:s.end]}
}

// ObservationAt returns the observation whose H(x) a row holds, and its Local. For any other row the Local is nil.
func (s *State) ObservationAt(row int) (observation int32, local *Local) {
	k := row - s.firstObservation()
	if k < 0 {
		return -1, nil
	}
	return s.nearest.Observations[s.first+k], &s.nearest.Locals[s.first+k]
}

// StateRow returns the row of the state that a row holds, at the present time or an earlier one, or else −1.
func (s *State) StateRow(row int) int {
	if row < s.firstParameter() {
		return row % s.stateRows
	}
	return -1
}

// TableRow returns where the H(x) that a row holds stands in a table. For any other row the table is nil.
func (s *State) TableRow(row int) (table *filter.Table, i int) {
	k := row - s.firstObservation()
	if k < 0 {
		return nil, 0
	}
	return s.nearest.halo.Table, int(s.nearest.rows[s.first+k])
}

// Note records what a domain that has been updated does to the augmenting rows. It is informed if it had observations.
func (s *State) Note(d *localize.Domain, isInformed bool, sums *Increments) {
	for k := len(d.Rows) - d.Values.Augmented; k < len(d.Rows); k++ {
		row := d.Rows[k]
		if i, local := s.ObservationAt(row); local != nil {
			local.Taper = d.TaperOf(s.nearest.halo.Order.IDs[i])
		} else if p := row - s.firstParameter(); p >= 0 && isInformed {
			sums.add(p, s.parameters, d.Values, k)
		}
	}
}

// Extract copies the analysed state back to x, and measures the H(x) of the column's observations.
func (s *State) Extract(x kernel.Matrix) {
	if s.values.Cols == x.Cols {
		return
	}
	x.CopyFrom(s.state(0))
	for k, row := range s.nearest.rows[s.first:s.end] {
		s.measure(&s.nearest.Locals[s.first+k], s.nearest.halo.Table.Prior(int(row)), s.firstObservation()+k)
	}
}

// ExtractLagged copies the k-th lagged ensemble of the column to x.
func (s *State) ExtractLagged(x kernel.Matrix, k int) { x.CopyFrom(s.state(1 + k)) }

// measure compares a row, which started as some anomalies, with those.
func (s *State) measure(local *Local, prior []float64, row int) {
	analysed, stride := s.values.Data[row:], s.values.Stride
	total := 0.0
	for m, y := range prior {
		total += analysed[m*stride] - y
	}
	local.Increment = total / float64(len(prior))
	if !math.IsNaN(local.Variance) { // the scheme has read it off its gain
		return
	}
	var before, after, cross float64
	for m, y := range prior {
		z := analysed[m*stride] - local.Increment
		before += y * y
		after += z * z
		cross += y * z
	}
	degrees := float64(len(prior) - 1)
	local.Variance = s.config.KalmanVariance(before/degrees, after/degrees, cross/degrees)
}
