package assim

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// threadShare is how many columns a thread takes at a time, so that threads seldom write to the same cache line.
const threadShare = 4 * grid.PatchColumns

// updateTile fetches the halo of this rank's tile, and has its threads analyse the columns.
func (a *Analyzer[T]) updateTile(team collective.Team, r *request[T], p *plan, o *prepared, pass int, sums *totals) error {
	defer a.meter.Start(Analyse)()
	halo, err := o.Halo(team, p.InReach[pass], o.order)
	if err != nil {
		return err
	}
	first, end := a.tiles.members.Range()
	workers, nearest, err := a.newWorkers(r, p, o, halo)
	if err == nil {
		err = team.For((end-first+threadShare-1)/threadShare, func(thread, k int) error {
			return workers[thread].analyseColumns(first+k*threadShare, min(first+(k+1)*threadShare, end))
		})
	}
	for _, w := range workers {
		sums.merge(w.totals())
	}
	defer a.comm.WaitIn(TransposeBack)()
	if err := team.Agree(err); err != nil {
		return err
	}
	return o.locals.Collect(team, nearest)
}

// A worker analyses columns of a tile on one thread. It has the steps of one column, each with its own buffers.
type worker[T Float] struct {
	grid   *grid.Grid
	config filter.Config
	tiles  *tiles[T]
	lagged []Lagged[T]

	finder      *localize.Finder
	splitter    *localize.Splitter // nil if the scheme has no domains
	augmented   *augment.State
	updater     scheme.Updater
	innovations inflate.Innovations
	inflator    *inflate.Inflator[T]
	collector   *diagnostics.Collector[T]
	survey      diagnostics.Survey

	x          kernel.Matrix // a member in each row
	increments *augment.Increments
	work       float64
}

func (w *worker[T]) analyseColumns(first, end int) error {
	for c := first; c < end; c++ {
		if (c-first)%grid.PatchColumns == 0 {
			w.finder.Patch(c, min(c+grid.PatchColumns, end))
		}
		if err := w.analyseColumn(c); err != nil {
			return err
		}
	}
	return nil
}

// analyseColumn is the whole analysis of one column of the tile.
func (w *worker[T]) analyseColumn(c int) error {
	w.x.Resize(w.config.Members, w.grid.Rows(c, c+1))
	values, stride := w.tiles.members.Column(c)
	kernel.Load(w.x, values, stride)
	w.collector.Prior(c, w.x)

	w.inflator.Before(c, w.x)
	w.updater.Begin(c, w.x)
	if err := w.updateDomains(c); err != nil {
		return fmt.Errorf("the column at %s: %w", w.grid.Space().Describe(w.grid.Position(c)), err)
	}
	w.updater.End(w.x)
	w.inflator.After(c, w.x)

	if err := w.collector.Posterior(c, w.x); err != nil {
		return err
	}
	kernel.Store(values, stride, w.x)
	w.storeLagged(c)
	return nil
}

// updateDomains applies the filter to each local domain of the augmented column.
func (w *worker[T]) updateDomains(c int) error {
	if w.splitter == nil {
		return nil
	}
	x := augment.Append(w.augmented, c, w.x, w.tiles.lagged)
	for domain := range w.splitter.Domains(c, x, w.augmented.Layout()) {
		if err := w.updater.Update(domain, w.augmented); err != nil {
			return err
		}
		statistics := w.innovations.Of(domain)
		w.inflator.Note(domain, statistics)
		w.survey.Domain(domain)
		w.augmented.Note(domain, statistics.Weight > 0, w.increments)
		if !domain.Obs.IsGlobal {
			w.work += w.config.Cost(len(domain.Obs.IDs), len(domain.Rows))
		}
	}
	w.augmented.Extract(w.x)
	w.survey.EndColumn(c)
	return nil
}

// storeLagged finishes the column of each lagged ensemble. It overwrites w.x.
func (w *worker[T]) storeLagged(c int) {
	for k, lagged := range w.lagged {
		w.augmented.ExtractLagged(w.x, k)
		w.inflator.Finish(c, w.x)
		w.collector.Smoothed(c, k, w.x, lagged.Truth)
		values, stride := w.tiles.lagged[k].Column(c)
		kernel.Store(values, stride, w.x)
	}
}

func (w *worker[T]) totals() *totals {
	return &totals{
		diagnostics: w.collector.Totals, inflation: w.inflator.Totals, increments: w.increments,
		surveyed: w.survey.Found, work: w.work,
	}
}

// newWorkers returns one for each thread, for the tile that the analyzer holds, and the observations nearest to it.
func (a *Analyzer[T]) newWorkers(r *request[T], p *plan, o *prepared, halo *obsspace.Halo,
) (workers []*worker[T], nearest *augment.Nearest, err error) {
	first, end := a.tiles.members.Range()
	updaters, err := p.Scheme.Updaters(halo, first, end)
	needs := p.Scheme.Needs()
	nearest = new(augment.Nearest)
	if needs.Nearest {
		nearest = augment.FindNearest(halo, p.Columns, first, end)
	}
	newFinder := func() *localize.Finder { return p.Localizer.NewGlobalFinder(o.global) }
	if p.Localizer.Nodes != nil { // the updater searches from its nodes
		newFinder = func() *localize.Finder { return p.Localizer.NewGlobalFinder(map[localize.Kind]localize.Selection{}) }
	} else if needs.Search && needs.Domains {
		index := halo.Index(p.Localizer)
		newFinder = func() *localize.Finder { return p.Localizer.NewFinder(a.grid, index, o.order, needs.InOrder) }
	}
	measures := diagnostics.Settings[T]{Grid: a.grid, Members: &a.tiles.members, Truth: r.Truth, Norm: r.Norm, NameOf: r.nameOf}
	if r.findsMoments() {
		measures.Moments = &a.tiles.moments
	}
	if r.scoresFields() {
		measures.TruthTiles = a.tiles.truths
	}
	for thread, updater := range updaters {
		sums := a.newTotals(r)
		w := &worker[T]{
			grid: a.grid, config: a.config.Filter, tiles: &a.tiles, lagged: r.Lagged,
			finder:      newFinder(),
			augmented:   augment.NewState(a.config.Filter, len(r.Lagged), r.parameters, nearest),
			updater:     updater,
			innovations: o.innovations,
			inflator:    a.newInflator(r, p, thread),
			collector:   diagnostics.NewCollector(measures, sums.diagnostics),
			increments:  sums.increments,
		}
		if needs.Domains {
			w.splitter = localize.NewSplitter(w.finder)
		}
		if measurer, measures := updater.(scheme.Measurer); measures && r.has.survey {
			w.survey = diagnostics.NewSurvey(a.grid.Columns(), measurer.Signal)
		}
		workers = append(workers, w)
	}
	return workers, nearest, err
}

func (a *Analyzer[T]) newInflator(r *request[T], p *plan, thread int) *inflate.Inflator[T] {
	settings := inflate.Settings[T]{
		Config: a.config.Inflation, Grid: a.grid, Frozen: p.Localizer.Frozen(), Bounds: a.config.Bounds,
		Rotation: r.rotation, Noise: &a.tiles.noise, Factors: &a.tiles.factors,
	}
	if r.has.centre {
		settings.Centre = &a.tiles.centre
	}
	return inflate.New(settings, a.workspace.Filters[thread])
}
