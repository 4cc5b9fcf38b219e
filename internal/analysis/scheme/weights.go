package scheme

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A weightInterpolator finds the filter's transform at the nodes of a lattice, interpolates it linearly to each
// local domain, and applies it to the domain's own anomalies (Yang et al. 2009).
type weightInterpolator struct {
	solver *localUpdater
	grid   *grid.Grid
	nodes  *localize.Nodes
	table  *nodeTable
	finder *localize.Finder // which searches from the table's nodes
	reach  *localize.Reach

	isSingle bool // the transforms have single precision, as the members do

	column    int
	isInReach bool
	levels    [2]levelWeights // the column's two latest, which the domains between them share
	between   filter.Transform
	parts     []localize.Part
}

// levelWeights are the analyses around a column on one level of the lattice, and the transform that they give it.
type levelWeights struct {
	isKnown   bool
	level     nodeLevel
	parts     []localize.Part // of the nodes that have observations
	transform filter.Transform
}

func (s *local) weightInterpolators(halo *obsspace.Halo, first, end int) []Updater {
	l, index := s.Localizer, halo.Index(s.Localizer)
	table := newNodeTable(l.Nodes, first, end)
	return s.eachThread(func(f *filter.Filter) Updater {
		return &weightInterpolator{
			solver: s.newLocalUpdater(f, halo), grid: s.Grid, nodes: l.Nodes, table: table,
			finder: l.NewFinder(table, index, halo.Order, true), reach: l.NewReach(index, halo.Order),
			isSingle: s.isSingle,
		}
	})
}

// Begin leaves alone a column that is beyond every cutoff, although a node next to it may not be.
func (u *weightInterpolator) Begin(c int, _ kernel.Matrix) {
	u.column = c
	u.isInReach = u.reach.Includes(u.grid.Position(c))
	u.levels[0].isKnown = false
	u.levels[1].isKnown = false
}

func (u *weightInterpolator) End(kernel.Matrix) { u.table.finish(u.column) }

func (u *weightInterpolator) Update(d *localize.Domain, _ *augment.State) error {
	if !u.isInReach {
		return nil
	}
	level, upperShare := nodeLevel{kind: d.Key.Kind}, 0.0
	if d.Key.Vertical*0 == 0 {
		level.isVertical = true
		level.number, upperShare = u.nodes.Levels.Locate(d.Key.Vertical)
	}
	lower, err := u.weightsOn(level)
	if err != nil {
		return err
	}
	transform := lower.transform
	d.Parts = lower.parts
	if upperShare > 0 {
		level.number++
		upper, err := u.weightsOn(level)
		if err != nil {
			return err
		}
		u.between.Interpolate([3]filter.Transform{lower.transform, upper.transform}, [3]float64{1 - upperShare, upperShare})
		u.parts = localize.AppendParts(u.parts[:0], 1-upperShare, lower.parts)
		u.parts = localize.AppendParts(u.parts, upperShare, upper.parts)
		transform, d.Parts = u.between, u.parts
	}
	u.solver.filter.Apply(d.Values, transform)
	return nil
}

// Signal implements Measurer. It reads the signal off the transform of the column's node with these observations,
// and solves for it only if that transform does not hold it.
func (u *weightInterpolator) Signal(s localize.Selection) float64 {
	for _, corner := range u.table.corners[u.column-u.table.first] {
		if corner.share == 0 {
			continue
		}
		if signal := u.table.nodes[corner.node].signal(s); !math.IsNaN(signal) {
			return signal
		}
	}
	return u.solver.Signal(s)
}

// weightsOn interpolates horizontally. Its result stays valid while it is asked for the next level.
func (u *weightInterpolator) weightsOn(level nodeLevel) (*levelWeights, error) {
	w := &u.levels[level.number&1]
	if w.isKnown && w.level == level {
		return w, nil
	}
	w.isKnown, w.level = true, level
	w.parts = w.parts[:0]
	var (
		transforms [3]filter.Transform
		shares     [3]float64
	)
	for k, corner := range u.table.corners[u.column-u.table.first] {
		if corner.share == 0 {
			continue
		}
		analysis, err := u.analysisAt(int(corner.node), level)
		if err != nil {
			return nil, err
		}
		if len(analysis.obs.IDs) > 0 {
			w.parts = append(w.parts, localize.Part{Share: corner.share, Obs: analysis.obs})
			transforms[k], shares[k] = analysis.transform, corner.share
		}
	}
	w.transform.Interpolate(transforms, shares)
	return w, nil
}

// analysisAt returns a node's analysis on a level, and makes it if no thread has yet.
func (u *weightInterpolator) analysisAt(number int, level nodeLevel) (*nodeAnalysis, error) {
	n := u.table.nodes[number]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for _, analysis := range n.analyses {
		if analysis.level == level {
			return analysis, nil
		}
	}
	if n.near == nil {
		u.finder.Patch(number, number+1)
		n.near = u.finder.Near(number).Clone()
	}
	// Neighbouring levels share most observations, which stay in the cache if the levels are taken together.
	first, end := level.number, level.number+1
	if level.isVertical && u.nodes.NeedsAllLevels {
		first, end = 0, int64(u.nodes.LevelCount)
	}
	wanted := len(n.analyses) + int(level.number-first)
	for level.number = first; level.number < end; level.number++ {
		analysis, err := u.analyse(n.near, level)
		if err != nil {
			return nil, err
		}
		n.analyses = append(n.analyses, analysis)
	}
	return n.analyses[wanted], nil
}

func (u *weightInterpolator) analyse(near *localize.Nearby, level nodeLevel) (*nodeAnalysis, error) {
	key := localize.Key{Kind: level.kind, Vertical: math.NaN()}
	if level.isVertical {
		key.Vertical = u.nodes.Levels.Position(level.number)
	}
	kept, analysis := u.finder.Keep(near, key), u.table.newAnalysis()
	analysis.level = level
	analysis.obs.Reset()
	analysis.obs.Append(kept.IDs, kept.Weights)
	local, err := u.solver.localObs(kept)
	if err != nil {
		return nil, err
	}
	if u.isSingle {
		return analysis, u.solver.filter.SingleTransform(&analysis.transform, local)
	}
	return analysis, u.solver.filter.Transform(&analysis.transform, local)
}
