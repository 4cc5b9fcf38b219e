package variational

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Site is where a correlation is taken.
type Site struct {
	grid.Point
	Vertical float64 // zero without vertical localization
}

// An Entry is what a sum takes from one site.
type Entry struct {
	Site
	Sum    int32
	Column int32 // at or near the site, which keeps neighbours together
}

// A tappedEntry is an entry, and the cells of its column that add up to it.
type tappedEntry struct {
	Entry
	cells []obs.Cell
}

// A sitePlan gives each value of a grid its site.
type sitePlan struct {
	grid      *grid.Grid
	localizer *localize.Localizer
	ground    float64 // the vertical position of what has none
}

func newSitePlan(g *grid.Grid, l *localize.Localizer) sitePlan {
	return sitePlan{grid: g, localizer: l, ground: l.Ground(nil)}
}

func (p *sitePlan) siteOf(field, level, point int) Site {
	vertical := nan.Or(p.localizer.KeyOfValue(field, level, point).Vertical, p.ground)
	mesh := p.grid.Fields()[field].Mesh
	return Site{Point: mesh.At(grid.Twin(mesh, point)), Vertical: vertical}
}

// appendEntries appends an entry for each site that the cells of a sum have.
func (p *sitePlan) appendEntries(entries []tappedEntry, sum int, cells []obs.Cell) []tappedEntry {
	first := len(entries)
	for _, c := range cells {
		column := p.grid.ColumnOf(c.Field, c.Point)
		entry := Entry{Site: p.siteOf(c.Field, c.Level, c.Point), Sum: int32(sum), Column: int32(column)}
		k := slices.IndexFunc(entries[first:], func(e tappedEntry) bool { return e.Entry == entry })
		if k < 0 {
			k = len(entries) - first
			entries = append(entries, tappedEntry{Entry: entry})
		}
		entries[first+k].cells = append(entries[first+k].cells, c)
	}
	return entries
}

// A tap asks the rank of a tile for a value's share in an entry.
type tap struct {
	column, row int32
	weight      float64
	isLast      bool // of its entry
}

// A tapper finds the members' values of entries, wherever their tiles are.
type tapper[T transpose.Float] struct {
	comm    comm.Comm
	grid    *grid.Grid
	tiles   decomp.Partition
	tile    *transpose.Tile[T] // this rank's
	members int
}

// tap hands on each entry that has cells in one of the tiles: its value in each member, and the sum of the sizes
// of its terms. Every rank calls it.
func (t tapper[T]) tap(entries []tappedEntry, take func(entry int, values, sizes []float64)) error {
	const roundValues = 1 << 17
	return collective.InRounds(t.comm, entries, max(roundValues/t.members, 1), func(first int, some []tappedEntry) error {
		return t.tapSome(some, func(k int, values, sizes []float64) { take(first+k, values, sizes) })
	})
}

func (t tapper[T]) tapSome(entries []tappedEntry, take func(entry int, values, sizes []float64)) error {
	taps, awaited := make([][]tap, t.comm.Size()), make([][]int, t.comm.Size())
	for k, e := range entries {
		if e.cells == nil || int(e.Column) < t.tiles[0] || int(e.Column) >= t.tiles[t.tiles.Parts()] {
			continue
		}
		rank := t.tiles.Owner(int(e.Column))
		awaited[rank] = append(awaited[rank], k)
		for j, c := range e.cells {
			_, _, row := t.grid.Layout(c.Field)
			next := tap{column: e.Column, row: int32(row + c.Level), weight: c.Weight, isLast: j == len(e.cells)-1}
			taps[rank] = append(taps[rank], next)
		}
	}
	asked, err := collective.ExchangeLists(t.comm, taps)
	if err != nil {
		return err
	}
	answers := make([][]float64, len(asked))
	for rank, list := range asked {
		answers[rank] = t.answer(list)
	}
	arrived, err := collective.ExchangeLists(t.comm, answers)
	for rank, values := range arrived {
		for k, entry := range awaited[rank] {
			record := values[2*k*t.members:]
			take(entry, record[:t.members], record[t.members:][:t.members])
		}
	}
	return err
}

// answer returns, for the entry of some taps after another, the members' values and then their sizes.
func (t tapper[T]) answer(taps []tap) []float64 {
	records := make([]float64, 2*t.members*len(taps))
	done := 0
	for _, tap := range taps {
		values, sizes := records[done:][:t.members], records[done+t.members:][:t.members]
		column, stride := t.tile.Column(int(tap.column))
		for m := range values {
			term := tap.weight * float64(column[m*stride+int(tap.row)])
			values[m] += term
			sizes[m] += math.Abs(term)
		}
		if tap.isLast {
			done += 2 * t.members
		}
	}
	return records[:done]
}
