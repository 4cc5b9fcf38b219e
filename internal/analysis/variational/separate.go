package variational

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A SeparateEnsemble lends its covariance to 3D-Var, and is not analysed itself. Its grid may be coarser than the
// state's (Lorenc 2002, section 5c). With L for the interpolation from that grid to the state's,
//
//	B = Weight × L (C ∘ P) Lᵀ + (1 − Weight) B_static.
type SeparateEnsemble struct {
	Weight       float64
	Localization grid.Localization // C, between the points of the Grid

	Grid    *grid.Grid // which has every field of the state, by name
	Members int
	Source  transpose.Source[float64] // on every rank
	Name    string                    // for messages
}

// StaticShare returns the weight of B_static in the B of a completed Config.
func StaticShare(c *Config) float64 {
	if c.Ensemble != nil {
		return 1 - c.Ensemble.Weight
	}
	return c.StaticWeight
}

// A Separate is the Term of a SeparateEnsemble. It is a Schur product on the ensemble's grid, with H L for its operator.
type Separate struct {
	schurTerm // which Localize completes

	team      collective.Team
	config    *SeparateEnsemble
	state     *Operator
	regridder *regridder
	firstRows []int // of each of the ensemble's fields in its columns

	tiles      decomp.Partition        // of the ensemble's columns
	anomalies  transpose.Tile[float64] // of this rank's
	increments *transpose.Tile[float64]

	entries []tappedEntry // of this rank's sums, in the order of their columns
	rows    []Row         // the members' anomalies in each
}

// NewSeparate reads the ensemble into tiles of its own grid. Every rank calls it.
func NewSeparate(team collective.Team, e *SeparateEnsemble, state *Operator) (*Separate, error) {
	s := &Separate{team: team, config: e, state: state, tiles: decomp.Even(e.Grid.Columns(), team.Size())}
	if err := team.Agree(s.setUp()); err != nil {
		return nil, err
	}
	transposer := transpose.Transposer[float64]{Comm: team.Comm, Grid: e.Grid, Tiles: s.tiles}
	if err := transposer.ToTiles(team.Context, &s.anomalies, decomp.Even(e.Members, team.Size()), e.Source); err != nil {
		return nil, err
	}
	s.centre()
	return s, s.findEntries()
}

func (s *Separate) setUp() (err error) {
	g := s.config.Grid
	s.regridder, err = newRegridder(s.state.grid, g)
	if err != nil {
		return err
	}
	for field := range g.Fields() {
		_, _, row := g.Layout(field)
		s.firstRows = append(s.firstRows, row)
	}
	localizer, err := localize.WithoutObservations(s.config.Localization, g)
	if err != nil {
		return err
	}
	s.plan = newSitePlan(g, localizer)
	if err := s.regridder.checkCover(s.team.Rank(), s.team.Size()); err != nil {
		return fmt.Errorf("%s: %w", s.config.Name, err)
	}
	return nil
}

// centre replaces the members by their anomalies, which are zero where any member is masked.
func (s *Separate) centre() {
	members := s.config.Members
	first, end := s.anomalies.Range()
	for c := first; c < end; c++ {
		values, stride := s.anomalies.Column(c)
		for row := range s.config.Grid.Rows(c, c+1) {
			base, mean := values[row], 0.0
			for m := range members {
				mean += (values[m*stride+row] - base) / float64(members)
			}
			for m := range members {
				values[m*stride+row] = nan.Or(values[m*stride+row]-base-mean, 0)
			}
		}
	}
}

// findEntries gives each sum an entry for each site of the ensemble that H L reads. Every rank calls it.
func (s *Separate) findEntries() error {
	var cells []obs.Cell
	for sum, stateCells := range s.state.Cells {
		cells = cells[:0]
		for _, c := range stateCells {
			cells = s.regridder.appendCells(cells, c, s.regridder.around(c.Field, c.Point))
		}
		s.entries = s.plan.appendEntries(s.entries, sum, cells)
	}
	slices.SortStableFunc(s.entries, func(a, b tappedEntry) int { return cmp.Compare(a.Column, b.Column) })
	s.rows = make([]Row, len(s.entries))
	t := tapper[float64]{comm: s.team, grid: s.config.Grid, tiles: s.tiles, tile: &s.anomalies, members: s.config.Members}
	return t.tap(s.entries, func(entry int, values, _ []float64) { s.rows[entry].Values = slices.Clone(values) })
}

// fetch returns the wanted records from their owners, one after another. Every rank calls it.
func fetch(team collective.Team, owners decomp.Partition, wanted []int32, width int, owned func(number int) []float64,
) ([]float64, error) {
	halo, err := transpose.NewHalo(team, owners, wanted)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(wanted)*width)
	return values, halo.Exchange(width, owned, func(k, count int) []float64 { return values[k*width:][:count*width] })
}

// BlendVariances turns the variances that B_static gives the sums into those of B. As for the
// hybrid's own members, they leave out the taper between a sum's entries.
func (s *Separate) BlendVariances(variances []float64) {
	n, weight := s.config.Members, s.config.Weight
	anomalies := make([]float64, len(variances)*n)
	for k, e := range s.entries {
		floats.Add(anomalies[int(e.Sum)*n:][:n], s.rows[k].Values)
	}
	for sum := range variances {
		y := anomalies[sum*n:][:n]
		variances[sum] = (1-weight)*variances[sum] + weight*kernel.Dot(y, y)/float64(n-1)
	}
}

// Localize completes the term for the observations that have passed the checks. Every rank calls it.
func (s *Separate) Localize(taper Correlation, statuses []obs.Status) (_ Term, err error) {
	isLive := make([]bool, len(s.state.Cells))
	s.state.eachLiveSum(statuses, func(sum int) { isLive[sum] = true })
	var (
		entries []Entry
		rows    []Row
	)
	for k, e := range s.entries {
		if isLive[e.Sum] {
			entries = append(entries, e.Entry)
			rows = append(rows, s.rows[k])
		}
	}
	s.entries, s.rows = nil, nil
	diagonal := ensembleDiagonal(s.config.Members, WholeEnsemble, s.config.Weight)
	s.diagonal = func(int) []float64 { return diagonal }
	s.expand = func(increments []float64, column, first int, alpha []float64) {
		values, stride := s.anomalies.Column(column)
		expandMembers(increments, values[first:], stride, alpha, 1)
	}
	taper.Space = s.config.Grid.Space()
	taper.Localization = s.config.Localization
	s.schur, err = NewSchur(&taper, s.config.Members, entries, rows)
	return s, err
}

// AddIncrements implements Term. It finds the increments on the ensemble's grid once, and interpolates them to each tile.
func (s *Separate) AddIncrements(tile *transpose.Tile[float64]) error {
	if s.increments == nil {
		first, end := s.anomalies.Range()
		s.increments = new(transpose.Tile[float64])
		s.increments.Reset(s.config.Grid, len(s.kept), first, end)
		all, _ := s.increments.Column(first)
		clear(all)
		if err := s.schurTerm.AddIncrements(s.increments); err != nil {
			return err
		}
	}
	columns := s.columnsAround(tile)
	depth, analyses := s.mostRows(), len(s.kept)
	halo, err := fetch(s.team, s.tiles, columns, analyses*depth, func(column int) []float64 {
		record := make([]float64, analyses*depth)
		values, stride := s.increments.Column(column)
		for k := range analyses {
			copy(record[k*depth:], values[k*stride:][:s.config.Grid.Rows(column, column+1)])
		}
		return record
	})
	if err != nil {
		return err
	}
	s.eachSource(tile, func(column, field int, rows localize.Rows, source int, share float64) {
		increments, stride := tile.Column(column)
		place, _ := slices.BinarySearch(columns, int32(source))
		for k := range analyses {
			from := halo[(place*analyses+k)*depth+s.firstRows[s.regridder.sources[field]]:]
			to := increments[k*stride+rows.First:]
			for level, weights := range s.regridder.levels[field] {
				for _, w := range weights {
					to[level] += share * w.Share * from[w.Index]
				}
			}
		}
	})
	return nil
}

// eachSource visits each field in each column of a tile of the state, once for each column of the ensemble that it reads.
func (s *Separate) eachSource(tile *transpose.Tile[float64],
	visit func(column, field int, rows localize.Rows, source int, share float64),
) {
	first, end := tile.Range()
	for column := first; column < end; column++ {
		_, point := s.state.grid.Column(column)
		for field, rows := range localize.FieldRows(s.state.grid, column) {
			for _, w := range s.regridder.around(field, point) {
				visit(column, field, rows, s.config.Grid.ColumnOf(s.regridder.sources[field], w.Index), w.Share)
			}
		}
	}
}

// columnsAround lists the ensemble's columns that a tile of the state reads, in ascending order.
func (s *Separate) columnsAround(tile *transpose.Tile[float64]) (columns []int32) {
	isRead := make([]bool, s.config.Grid.Columns())
	s.eachSource(tile, func(_, _ int, _ localize.Rows, source int, _ float64) { isRead[source] = true })
	for column := range isRead {
		if isRead[column] {
			columns = append(columns, int32(column))
		}
	}
	return columns
}

// mostRows returns the length of the ensemble's longest column.
func (s *Separate) mostRows() (most int) {
	for k, field := range s.config.Grid.Fields() {
		most = max(most, s.firstRows[k]+field.Depth())
	}
	return most
}
