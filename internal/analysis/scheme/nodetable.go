package scheme

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A nodeTable has the nodes that the columns of one tile need. The threads share it. A node's analyses are made when
// a column first asks for them, and are dropped after the node's last column. The columns follow a space-filling
// curve, so only the nodes along the edge of the finished region take memory.
type nodeTable struct {
	first   int         // the tile's first column
	corners [][3]corner // of each column
	nodes   []*node

	mutex sync.Mutex
	spare []*nodeAnalysis
}

type corner struct {
	node  int32
	share float64 // zero if there is no such corner
}

type node struct {
	position    grid.Point
	columnsLeft atomic.Int32

	mutex    sync.Mutex
	near     *localize.Nearby
	analyses []*nodeAnalysis
}

// signal returns the degrees of freedom for signal of the node's analysis of some observations, or NaN if not known.
func (n *node) signal(s localize.Selection) float64 {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for _, analysis := range n.analyses {
		if slices.Equal(analysis.obs.IDs, s.IDs) && slices.Equal(analysis.obs.Weights, s.Weights) {
			return analysis.transform.Signal()
		}
	}
	return math.NaN()
}

// A nodeAnalysis is the local analysis at a node, for one kind of value on one level of the lattice.
type nodeAnalysis struct {
	level     nodeLevel
	obs       localize.Selection
	transform filter.Transform
}

type nodeLevel struct {
	kind       localize.Kind
	isVertical bool
	number     int64 // among the lattice's levels
}

func newNodeTable(nodes *localize.Nodes, first, end int) *nodeTable {
	t := &nodeTable{first: first, corners: make([][3]corner, end-first)}
	numbers := map[lattice.Node]int32{}
	for c := first; c < end; c++ {
		for k, each := range nodes.Corners(c) {
			if each.Share == 0 {
				continue
			}
			number, isKnown := numbers[each.Node]
			if !isKnown {
				number = int32(len(t.nodes))
				numbers[each.Node] = number
				t.nodes = append(t.nodes, &node{position: nodes.Position(each.Node)})
			}
			t.nodes[number].columnsLeft.Add(1)
			t.corners[c-first][k] = corner{number, each.Share}
		}
	}
	return t
}

// Position implements grid.Positions.
func (t *nodeTable) Position(node int) grid.Point { return t.nodes[node].position }

// newAnalysis reuses the memory of one that has been dropped, if it can.
func (t *nodeTable) newAnalysis() *nodeAnalysis {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	last := len(t.spare) - 1
	if last < 0 {
		return new(nodeAnalysis)
	}
	analysis := t.spare[last]
	t.spare = t.spare[:last]
	return analysis
}

// finish notes that a column is done, and drops the analyses that no other column needs.
func (t *nodeTable) finish(column int) {
	for _, corner := range t.corners[column-t.first] {
		n := t.nodes[corner.node]
		if corner.share == 0 || n.columnsLeft.Add(-1) > 0 {
			continue
		}
		t.mutex.Lock()
		t.spare = append(t.spare, n.analyses...)
		t.mutex.Unlock()
		n.near, n.analyses = nil, nil
	}
}

// nodeBytes estimates the memory of a nodeTable. Of n nodes up to 7√n are on the edge, which is at most 200 + n/16.
func nodeBytes(nodes *localize.Nodes, g *grid.Grid, members, kinds int) (fixed, perRow int64) {
	const observationBytes, columnBytes = 8 << 10, 150
	each := float64(kinds * (nodes.LevelCount + 1) * (8*members*members + observationBytes))
	perColumn := each*nodes.PerColumn/16 + columnBytes
	return int64(200 * each), int64(perColumn*float64(g.Columns())/float64(g.Len())) + 1
}
