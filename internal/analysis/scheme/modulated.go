package scheme

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A modulatingUpdater gives the filter the anomalies of each domain times the vertical modes.
type modulatingUpdater struct {
	*localUpdater
	grid  *grid.Grid
	modes *modulation.Modes

	byRow     kernel.Matrix // the modes of each row of the column
	stats     kernel.Stats
	modulated filter.Column
}

func (u *modulatingUpdater) Begin(c int, x kernel.Matrix) {
	u.byRow.Resize(x.Cols, u.modes.Count)
	_, point := u.grid.Column(c)
	for field, rows := range localize.FieldRows(u.grid, c) {
		for row := rows.First; row < rows.End; row++ {
			u.modes.At(u.byRow.Row(row), field, row-rows.First, point)
		}
	}
}

func (u *modulatingUpdater) Update(d *localize.Domain, augmented *augment.State) error {
	local, err := u.localObs(d.Obs)
	if err != nil || len(local.Index) == 0 {
		return err
	}
	x := d.Values
	u.stats.Compute(kernel.Matrix{Data: x.Data, Rows: x.Members, Cols: x.Rows, Stride: x.Stride})
	u.modulated.Resize(u.modes.Count*x.Members, x.Rows)
	clear(u.modulated.Data)
	for k, row := range d.Rows {
		if !math.IsNaN(u.stats.Means()[k]) {
			u.modulate(k, row, augmented)
		}
	}
	local.Modulated = u.modulated
	return u.filter.Update(x, local)
}

// modulate fills the k-th row of the domain, which is a row of the augmented column.
func (u *modulatingUpdater) modulate(k, row int, augmented *augment.State) {
	out, stride := u.modulated.Data[k:], u.modulated.Stride
	if table, i := augmented.TableRow(row); table != nil {
		for lane, y := range table.Modulated(i) {
			out[lane*stride] = y
		}
		return
	}
	modes, z := u.modes.Unplaced, u.stats.Anomalies
	if own := augmented.StateRow(row); own >= 0 {
		modes = u.byRow.Row(own)
	}
	for j, factor := range modes {
		for m := range z.Rows {
			out[(j*z.Rows+m)*stride] = factor * z.Data[m*z.Stride+k]
		}
	}
}
