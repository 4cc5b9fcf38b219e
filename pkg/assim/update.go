package assim

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/anamorphosis"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/column"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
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
			return workers[thread].Analyse(first+k*threadShare, min(first+(k+1)*threadShare, end))
		})
	}
	for _, w := range workers {
		w.AddTo(sums)
	}
	defer a.comm.WaitIn(TransposeBack)()
	if err := team.Agree(err); err != nil {
		return err
	}
	return o.locals.Collect(team, nearest)
}

// newWorkers returns one for each thread, for the tile that the analyzer holds, and the observations nearest to it.
func (a *Analyzer[T]) newWorkers(r *request[T], p *plan, o *prepared, halo *obsspace.Halo,
) (workers []*column.Worker[T], nearest *augment.Nearest, err error) {
	first, end := a.tiles.members.Range()
	updaters, err := p.Scheme.Updaters(halo, first, end)
	needs := p.Scheme.Needs()
	nearest = new(augment.Nearest)
	if needs.Nearest {
		nearest = augment.FindNearest(halo, p.Columns, first, end)
	}
	newFinder := needs.Finders(p.Localizer, a.grid, halo, o.global)
	measures := diagnostics.Settings[T]{Grid: a.grid, Members: &a.tiles.members, Truth: r.Truth, Norm: r.Norm, NameOf: r.nameOf}
	if r.has.forecast {
		measures.Forecast = &a.tiles.forecast
	}
	if r.findsMoments() {
		measures.Moments = &a.tiles.moments
	}
	if r.scoresFields() {
		measures.TruthTiles = a.tiles.truths
	}
	for thread, updater := range updaters {
		sums := a.newTotals(r)
		w := &column.Worker[T]{
			Grid: a.grid, Config: a.config.Filter, Members: &a.tiles.members, Lagged: a.tiles.lagged,
			Finder:      newFinder(),
			Augmented:   augment.NewState(a.config.Filter, len(r.Lagged), r.parameters, nearest),
			Updater:     updater,
			Innovations: o.innovations,
			Inflator:    a.newInflator(r, p, thread),
			Collector:   diagnostics.NewCollector(measures, sums.Diagnostics),
			Totals:      sums,
		}
		for _, lagged := range r.Lagged {
			w.LaggedTruths = append(w.LaggedTruths, lagged.Truth)
		}
		if c := &a.config; c.Filter.OnProbits() {
			w.Probits = anamorphosis.New(a.grid, c.Filter.Members, c.Bounds, c.Inflation.Prior)
		}
		if needs.Domains {
			w.Splitter = localize.NewSplitter(w.Finder)
		}
		if measurer, measures := updater.(scheme.Measurer); measures && r.has.survey {
			w.Survey = diagnostics.NewSurvey(a.grid.Columns(), measurer.Signal)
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
	return inflate.New(iterate.Inflation(r.sequence(), settings), a.workspace.Filters[thread])
}
