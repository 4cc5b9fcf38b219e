// Package planning decides all that an analysis can before it reads a member: the localization and the scheme,
// the tiles, and which rank knows and owns which observation.
package planning

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Settings are those of the analysis that is planned.
type Settings struct {
	Grid         *grid.Grid
	Localization localize.Config
	Parameters   []string
	Footprint    Footprint

	// NewScheme completes a problem, and returns its scheme.
	NewScheme func(scheme.Problem) scheme.Scheme

	// Cost returns the work of each column from first to end−1.
	Cost func(l *localize.Localizer, first, end int) tiling.Cost
}

// A Plan is one rank's.
type Plan struct {
	View      *obsspace.View
	Statuses  []obs.Status // of the observations in the view, before H(x) is known
	Columns   []int32      // the nearest to each of them, or −1
	Localizer *localize.Localizer
	Scheme    scheme.Scheme

	Passes  []decomp.Partition // the tiles of each pass
	InReach [][]int32          // the observations that this rank's tile may need in each pass

	settings Settings
	set      *obs.Set // that of the view, or until there is one, the rank's share
}

// ForAll plans for ranks that each have all observations. Every rank calls it.
func ForAll(team collective.Team, s Settings, set *obs.Set) (*Plan, error) {
	p, err := Alone(s, set)
	if err := team.Agree(err); err != nil {
		return nil, err
	}
	var costs []float64
	if team.Rank() == 0 {
		sample, step := p.sample()
		costs, _ = p.costs(sample, step, team.Size())
	}
	if p.Passes, err = tiling.Plan(team, s.Grid, costs, p.budget(len(set.Items), team.Size())); err != nil {
		return nil, err
	}
	p.View = obsspace.Whole(set, obsspace.Owners(set, team.Size(), p.Scheme.Needs().Block))
	p.findInReach(team)
	return p, nil
}

// ForShares plans for ranks that have each read a share of the observations, and gives each rank those that it needs.
// Every rank calls it.
func ForShares(team collective.Team, s Settings, share *obsspace.Share) (*Plan, error) {
	if team.Size() == 1 {
		return gatherAll(team, s, share)
	}
	p, err := onShare(team, s, share)
	if err != nil {
		return nil, err
	}
	margin := 0.0
	if p.Scheme.Needs().Neighbours {
		margin, err = collective.Reduce(team, p.Localizer.Stray(p.Statuses, p.Columns)+p.Scheme.Needs().Margin, math.Max)
	}
	if err != nil {
		return nil, err
	}
	if p.needsAll() || math.IsInf(margin, 1) { // an observation beyond the grid lies in no tile
		return gatherAll(team, s, share)
	}
	if err := p.cutTiles(team, share); err != nil {
		return nil, err
	}
	discs, err := localize.CoverAll(team, s.Grid, p.Passes, margin)
	if err != nil {
		return nil, err
	}
	p.View, err = share.Distribute(team, p.Scheme.Needs().Block, p.Candidates().Wanted(discs, p.Passes, p.Columns))
	if err != nil {
		return nil, err
	}
	p.take(p.Localizer.On(p.View.Set), p.View.Set)
	p.findInReach(team)
	return p, team.Agree(nil)
}

// needsAll reports whether every tile needs all observations.
func (p *Plan) needsAll() bool {
	return p.Scheme.Needs().Halo && math.IsInf(p.Localizer.LongestCutoff(), 1)
}

func gatherAll(team collective.Team, s Settings, share *obsspace.Share) (*Plan, error) {
	all, err := share.All(team)
	if err != nil {
		return nil, err
	}
	return ForAll(team, s, all)
}

// Alone returns the part of a plan that does not depend on the ranks, given all observations.
func Alone(s Settings, set *obs.Set) (*Plan, error) {
	census, err := s.Localization.Census(set, obsspace.Statuses(set))
	if err != nil {
		return nil, err
	}
	return start(s, set, census)
}

// onShare is Alone for a rank's share of the observations.
func onShare(team collective.Team, s Settings, share *obsspace.Share) (*Plan, error) {
	census, err := s.Localization.Census(share.Set, obsspace.Statuses(share.Set))
	if err := team.Agree(err); err != nil {
		return nil, err
	}
	census.Total = share.Total()
	if err := collective.MergeAll(team, census.HasAny, func(into, other *bool) { *into = *into || *other }); err != nil {
		return nil, err
	}
	p, err := start(s, share.Set, census)
	return p, team.Agree(err)
}

func start(s Settings, set *obs.Set, census localize.Census) (*Plan, error) {
	localizer, err := localize.New(s.Localization, s.Grid, s.Parameters, set, census)
	if err != nil {
		return nil, err
	}
	p := &Plan{settings: s}
	p.take(localizer, set)
	return p, nil
}

// take makes the plan one for some observations, given their localizer.
func (p *Plan) take(localizer *localize.Localizer, set *obs.Set) {
	p.Localizer, p.Statuses = localizer, obsspace.Statuses(set)
	p.Columns = localizer.NearestColumns(p.Statuses)
	p.set = set
	p.Scheme = p.settings.NewScheme(scheme.Problem{
		Grid: p.settings.Grid, Set: set, Statuses: p.Statuses, Columns: p.Columns, Localizer: localizer,
	})
}

// Candidates indexes the observations that a tile may need for lying in its reach.
func (p *Plan) Candidates() localize.Index { return p.indexUsed(p.Localizer, p.Statuses) }

func (p *Plan) indexUsed(localizer *localize.Localizer, statuses []obs.Status) localize.Index {
	var used []int32
	if p.Scheme.Needs().Halo {
		used = obsspace.UpTo(obs.Used, statuses)
	}
	return localizer.Index(used, used)
}

func (p *Plan) findInReach(c comm.Comm) {
	if c.Size() == 1 {
		p.InReach = slices.Repeat([][]int32{obsspace.UpTo(obs.Passive, p.Statuses)}, len(p.Passes))
		return
	}
	index := p.Candidates()
	for _, tiles := range p.Passes {
		first, end := tiles.Range(c.Rank())
		p.InReach = append(p.InReach, index.InReach(p.settings.Grid, p.Columns, first, end))
	}
}
