package scheme

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A site is a local domain at which there are observations.
type site struct {
	column  int
	key     localize.Key
	rows    []int     // of its observations in the table of its tile
	weights []float64 // w of the analysis before, or nil in the first
	length  float64   // of the step from there
}

// An observedTile is the used observations whose nearest column lies in this rank's tile of one pass.
type observedTile struct {
	first, end   int
	inReach      []int32
	observations []int32
	table        *filter.Table // their rows from the latest run of the model
	sites        []site        // by column
}

// relinearize replaces the H(x) of the latest members by what it implies for the prior, as iterate.Conditioning explains.
// It returns the length of the step that the analysis will make. An observation beyond the grid keeps its first H(x).
//
// No rank keeps the N × N matrix of any domain. Each is found again from the rows of the analysis before.
func (s iterated) relinearize(team collective.Team, screened *obsspace.Screened, order localize.Order,
	passes []decomp.Partition,
) (length float64, err error) {
	r := relinearizer{iterated: s, team: team, screened: screened, order: order}
	r.findTiles(passes)
	first, end := screened.Range()
	own := screened.Table.Rows(screened.Row(first), screened.Row(end))
	if len(s.Sequence.Steps()) > 0 {
		if err := r.undoConditioning(own); err != nil {
			return 0, err
		}
	}
	s.Sequence.KeepRows(own)
	return r.longestStep()
}

type relinearizer struct {
	iterated
	team     collective.Team
	screened *obsspace.Screened
	order    localize.Order
	tiles    []*observedTile
}

func (r *relinearizer) findTiles(passes []decomp.Partition) {
	used := obsspace.UpTo(obs.Used, r.screened.Statuses)
	index := r.Localizer.Index(used, used)
	for _, tiles := range passes {
		t := new(observedTile)
		t.first, t.end = tiles.Range(r.team.Rank())
		for _, i := range used {
			if c := int(r.Columns[i]); t.first <= c && c < t.end {
				t.observations = append(t.observations, i)
			}
		}
		switch {
		case t.observations == nil:
		case r.team.Size() == 1:
			t.inReach = used
		default:
			t.inReach = index.InReach(r.Grid, r.Columns, t.first, t.end)
		}
		t.sites = r.findSites(t)
		r.tiles = append(r.tiles, t)
	}
}

// findSites groups a tile's observations by their local analysis. Without localization all columns have the same.
// A field that no observation may change responds to the others through the model, so it takes their analysis.
func (r *relinearizer) findSites(t *observedTile) (sites []site) {
	frozen := r.Localizer.Frozen()
	for row, i := range t.observations {
		own := site{column: t.first, key: r.Localizer.KeyOfObservation(int(i)), rows: []int{row}}
		if r.needs.Search {
			own.column = int(r.Columns[i])
		}
		if kind := own.key.Kind; kind != localize.AnyKind && (frozen[kind] || !r.Localizer.IsSplit()) {
			own.key.Kind = localize.AnyKind
		}
		sites = append(sites, own)
	}
	compare := func(a, b site) int { return cmp.Or(cmp.Compare(a.column, b.column), a.key.Compare(b.key)) }
	slices.SortFunc(sites, compare)
	merged := sites[:0]
	for _, next := range sites {
		if last := len(merged) - 1; last >= 0 && compare(merged[last], next) == 0 {
			merged[last].rows = append(merged[last].rows, next.rows...)
		} else {
			merged = append(merged, next)
		}
	}
	return merged
}

// undoConditioning moves the new rows to the tiles, so that the table can hold the old ones while the tiles solve.
func (r *relinearizer) undoConditioning(own []float64) (err error) {
	for _, t := range r.tiles {
		if t.table, err = r.screened.Copy(r.team, t.observations, 0); err != nil {
			return err
		}
	}
	copy(own, r.Sequence.Rows())
	err = r.eachSite(func(t *observedTile, at *site, g *iterate.Conditioning) error {
		at.weights = g.Weights()
		g.Factor()
		for _, row := range at.rows {
			if err := g.Undo(t.table.Row(row)); err != nil {
				return err
			}
		}
		return nil
	})
	for k := 0; k < len(r.tiles) && err == nil; k++ {
		err = r.screened.Return(r.team, r.tiles[k].observations, r.tiles[k].table)
	}
	return err
}

// longestStep returns the largest √(N−1) |Δw| at any site of any rank.
func (r *relinearizer) longestStep() (float64, error) {
	err := r.eachSite(func(_ *observedTile, at *site, g *iterate.Conditioning) error {
		step := g.Weights()
		for m, before := range at.weights {
			step[m] -= before
		}
		at.length = math.Sqrt(float64(len(step)-1) * kernel.Dot(step, step))
		return nil
	})
	if err != nil {
		return 0, err
	}
	longest := 0.0
	for _, t := range r.tiles {
		for _, at := range t.sites {
			longest = max(longest, at.length)
		}
	}
	return collective.Reduce(r.team, longest, math.Max)
}

// A siteVisitor takes a site with its analysis. Several threads call it at once.
type siteVisitor func(t *observedTile, at *site, g *iterate.Conditioning) error

// eachSite makes the analysis of the table's present rows at each site. It fails on all ranks or none.
func (r *relinearizer) eachSite(visit siteVisitor) error {
	for _, t := range r.tiles {
		halo, err := r.screened.Halo(r.team, t.inReach, r.order)
		if err != nil {
			return err
		}
		if t.sites != nil {
			err = r.visitTile(t, halo, visit)
		}
		if err := r.team.Agree(err); err != nil {
			return err
		}
	}
	return nil
}

func (r *relinearizer) visitTile(t *observedTile, halo *obsspace.Halo, visit siteVisitor) error {
	updaters, err := newLocal(r.Problem).Updaters(halo, t.first, t.end) // which knows no transforms of other rows
	if err != nil {
		return err
	}
	newFinder := r.needs.Finders(r.Localizer, r.Grid, halo, map[localize.Kind]localize.Selection{})
	finders := make([]*localize.Finder, len(updaters))
	for thread := range finders {
		finders[thread] = newFinder()
	}
	conditionings := make([]iterate.Conditioning, len(updaters))
	return r.team.For(len(t.sites), func(thread, k int) error {
		at, finder, g := &t.sites[k], finders[thread], &conditionings[thread]
		finder.Patch(at.column, at.column+1)
		domain := localize.Domain{Column: at.column, Key: at.key, Values: g.Identity(r.Filter.Members)}
		domain.Obs = finder.Keep(finder.Near(at.column), at.key)
		updaters[thread].Begin(at.column, kernel.Matrix{})
		if err := updaters[thread].Update(&domain, nil); err != nil {
			return err
		}
		return visit(t, at, g)
	})
}
