// Package scheme brings the observations to the columns, in each of the ways that a method can declare
// (filter.Scheme). A scheme first works in observation space, and then gives each thread an [Updater] of local domains.
package scheme

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// New returns the scheme that the problem's method declares. Members is the rank's tile of the prior in each pass.
func New[T transpose.Float](p Problem, members *transpose.Tile[T]) Scheme {
	_, p.isSingle = any(T(0)).(float32)
	switch p.Filter.Method.Traits().Scheme {
	case filter.GlobalScheme:
		return newGlobal(p)
	case filter.SerialScheme:
		return newSerial(p)
	case filter.InterpolationScheme:
		return newInterpolation(p)
	case filter.VariationalScheme:
		if p.Window != nil {
			return newWindowMinimizer(p, members)
		}
		return newMinimizer(p, members)
	}
	if p.Sequence != nil && p.Iterations > 0 {
		return newIterated(p)
	}
	return newLocal(p)
}

// A Scheme is one analysis by one kind of method. Every rank calls its methods, in this order.
type Scheme interface {
	// Needs says what the analysis must provide.
	Needs() Needs

	// Background returns the covariance against which the observations are screened, given their H(x).
	Background(team collective.Team, hx *obsspace.Owned) (obsspace.Background, error)

	// Prepare does the work in observation space, and returns the order of the used observations.
	// It may reject more of them. The passes are the tiles that will follow.
	Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition) (localize.Order, error)

	// Updaters returns one for each thread, for the tile of the columns from first to end−1.
	Updaters(halo *obsspace.Halo, first, end int) ([]Updater, error)

	// Finish corrects the fits of this rank's observations where the scheme knows better, and reports on its work.
	Finish(screened *obsspace.Screened, fits []diagnostics.Fit) Report
}

// A Sampler is a Scheme that needs more of the prior than its H(x). Every rank calls its methods, before Background.
type Sampler interface {
	// Begin takes the observations.
	Begin(team collective.Team, owned *obsspace.Owned) error

	// Sample looks at the members, once in each pass, when they lie in its tiles.
	Sample(team collective.Team, tiles decomp.Partition) error
}

// An Updater analyses one column after another, on one thread.
type Updater interface {
	// Begin takes x, the prior of column c.
	Begin(c int, x kernel.Matrix)

	// Update replaces the values of a local domain of that column by their analysis.
	Update(d *localize.Domain, augmented *augment.State) error

	// End takes the column once its domains are updated.
	End(x kernel.Matrix)
}

// A Measurer is an Updater that can tell the degrees of freedom for signal of a local analysis.
type Measurer interface {
	Signal(localize.Selection) float64
}

// Needs are what an analysis must provide for a scheme.
type Needs struct {
	Block     int                // an owner gets whole blocks of this many observations
	Colouring obsspace.Colouring // of the table

	Domains bool // the columns are cut into local domains and updated
	Halo    bool // a tile gets the used observations in its reach
	Search  bool // a domain gets those within its cutoff; otherwise it gets all that may change it
	InOrder bool // and gets them in the order of assimilation
	Nearest bool // each observation's H(x) augments its nearest column, for its fit

	// Neighbours says that a tile needs the observations in reach of its own, as well as those in reach of its columns.
	// The Margin widens that reach.
	Neighbours bool
	Margin     float64

	TableCopies int // how often a rank may hold each observation's row

	// The scheme's own memory: for each row of a tile, for each observation that the rank owns, and besides.
	RowBytes, OwnedBytes, FixedBytes int64
}

// Finders returns what makes each thread's finder for a tile. Global is the selections of a scheme that does not search.
func (n Needs) Finders(l *localize.Localizer, g *grid.Grid, halo *obsspace.Halo, global map[localize.Kind]localize.Selection,
) func() *localize.Finder {
	if l.Nodes != nil { // the updater searches from its nodes
		global = map[localize.Kind]localize.Selection{}
	} else if n.Search && n.Domains {
		index := halo.Index(l)
		return func() *localize.Finder { return l.NewFinder(g, index, halo.Order, n.InOrder) }
	}
	return func() *localize.Finder { return l.NewGlobalFinder(global) }
}

// A Report is how a scheme's work went.
type Report struct {
	Rounds       int  // the longest chain of a serial filter's batches that each wait for the one before
	IsChained    bool // a shuffle would make that chain much shorter
	HeldRows     int  // of a table of the scheme's own
	Minimization *variational.Minimization
}

// A Problem is what the scheme of one analysis works on.
type Problem struct {
	Config
	Grid      *grid.Grid
	Set       *obs.Set
	Statuses  []obs.Status // before H(x) is known
	Columns   []int32      // the nearest to each observation
	Localizer *localize.Localizer
	Modes     *modulation.Modes // nil unless the method localizes vertically in model space
	Cycle     int
	Ranks     int
	Workspace *Workspace
	Window    *dynamics.Window  // from the members to the observations; nil if no model lies between them
	Sequence  *iterate.Sequence // the earlier analyses of the same window; nil if there is only this one

	isSingle bool // the members are stored in single precision
}

func (p *Problem) perturbations() obsspace.Perturbations {
	return obsspace.Perturbations{Seed: p.Seed, Cycle: p.Cycle, Space: p.Grid.Space(), Classes: p.Localizer.Classes}
}

// Config is the settings of the schemes. The Config of package assim explains them.
type Config struct {
	Filter      filter.Config
	Checks      obs.Checks
	Seed        uint64
	Inflation   float64 // of the prior
	Rotate      bool
	Shuffle     bool
	BatchSize   int
	Covariance  *covariance.Separable
	Blend       bool
	Bounds      map[string]inflate.Bounds
	Variational variational.Config
	Iterations  int
}

// A Workspace is what a rank's schemes keep from one analysis to the next.
type Workspace struct {
	Filters []*filter.Filter // of each thread

	increments transpose.Tile[float64]
	variances  variational.DrawnVariances
	noise      covariance.Noise // draws from the separable B
}

// NewWorkspace returns one for a number of threads.
func NewWorkspace(config filter.Config, threads int) (*Workspace, error) {
	if config.Method.Traits().Ensemble && config.Members > 1 {
		config.Method = ColumnMethod(config.Method)
	}
	w := new(Workspace)
	for range threads {
		f, err := filter.New(config)
		if err != nil {
			return nil, err
		}
		w.Filters = append(w.Filters, f)
	}
	return w, nil
}
