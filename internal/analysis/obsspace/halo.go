package obsspace

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Halo is the observations that a rank has at hand for one tile. It does not change, so threads may share it.
type Halo struct {
	Table        *filter.Table
	Order        localize.Order
	Observations []int32 // the used and the passive
	Rows         []int32 // of each in the table

	rowOf []int32 // by ID
}

// Halo fetches those of some candidates, which ascend, that are used or passive. Every rank calls it.
func (s *Screened) Halo(c comm.Comm, candidates []int32, order localize.Order) (*Halo, error) {
	wanted := slices.DeleteFunc(slices.Clone(candidates), func(i int32) bool { return s.Statuses[i] > obs.Passive })
	rows, err := s.Fetch(c, wanted)
	if err != nil {
		return nil, err
	}
	return NewHalo(s.Table, order, wanted, rows), nil
}

// NewHalo takes some observations, and their rows in a table.
func NewHalo(table *filter.Table, order localize.Order, observations, rows []int32) *Halo {
	h := &Halo{Table: table, Order: order, Observations: observations, Rows: rows}
	h.rowOf = make([]int32, len(order.Observations))
	for k, i := range observations {
		if id := order.IDs[i]; id >= 0 {
			h.rowOf[id] = rows[k]
		}
	}
	return h
}

// Index indexes the used observations by their IDs.
func (h *Halo) Index(l *localize.Localizer) localize.Index {
	used, ids := make([]int32, 0, len(h.Observations)), make([]int32, 0, len(h.Observations))
	for _, i := range h.Observations {
		if id := h.Order.IDs[i]; id >= 0 {
			used, ids = append(used, i), append(ids, id)
		}
	}
	return l.Index(used, ids)
}

// Row returns the row of a used observation in the table.
func (h *Halo) Row(id int32) int { return int(h.rowOf[id]) }

// Local returns a selection as a filter takes it. It reuses a buffer for the rows.
func (h *Halo) Local(s localize.Selection, rows *[]int32) filter.LocalObs {
	*rows = slices.Grow((*rows)[:0], len(s.IDs))[:len(s.IDs)]
	index, rowOf := *rows, h.rowOf
	for k, id := range s.IDs {
		index[k] = rowOf[id]
	}
	return filter.LocalObs{Table: h.Table, Index: index, Weight: s.Weights}
}
