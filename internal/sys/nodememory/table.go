// Package nodememory lets the ranks of a node keep one copy of a large table that all of them read.
//
// A rank's own memory then has only the pages that it touches. Where the system gives no shared memory,
// each rank has a copy of its own, and all else is the same.
package nodememory

import (
	"runtime"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Table is rows of values, in which each rank sets some columns. Values is valid while the Table is reachable.
type Table struct {
	Values []float32 // row by row

	rows, columns int
	copies        [][]int // the ranks that share each copy, ascending
	copyOf        []int   // each rank's
}

// New returns a table of zeros. Every rank calls it.
func New(team collective.Team, rows, columns int) (*Table, error) {
	t := &Table{rows: rows, columns: columns}
	t.group(team.Nodes, team.Size())
	if len(t.copies) < team.Size() && rows*columns > 0 {
		isShared, err := t.share(team)
		if isShared || err != nil {
			return t, err
		}
		t.group(nil, team.Size())
	}
	t.Values = make([]float32, rows*columns)
	return t, nil
}

// group gives the ranks of each node one copy. With no nodes, each rank has its own.
func (t *Table) group(nodes []int, ranks int) {
	t.copies, t.copyOf = nil, make([]int, ranks)
	numbers := map[int]int{}
	for rank := range ranks {
		node := rank
		if nodes != nil {
			node = nodes[rank]
		}
		if _, isKnown := numbers[node]; !isKnown {
			numbers[node] = len(t.copies)
			t.copies = append(t.copies, nil)
		}
		t.copyOf[rank] = numbers[node]
		t.copies[numbers[node]] = append(t.copies[numbers[node]], rank)
	}
}

// KeepFor keeps the table's values valid for as long as their holder is reachable.
func KeepFor[T any](t *Table, holder *T) { runtime.AddCleanup(holder, func(*Table) {}, t) }

// relayValues is about the most values that travel between the copies at once. It is a variable so that tests can lower it.
var relayValues = 1 << 18

// Merge completes all copies, once each rank has set its own columns. Every rank calls it.
// The ranks of a node take turns to relay, so that none handles the whole table.
func (t *Table) Merge(team collective.Team, owners decomp.Partition) error {
	if err := team.Agree(nil); err != nil || len(t.copies) == 1 {
		return err
	}
	step := max(relayValues/t.rows, 1)
	own, turn := t.copies[t.copyOf[team.Rank()]], 0
	for owner := range team.Size() {
		for first, end := owners.Range(owner); first < end; first += step {
			turn++
			if own[turn%len(own)] != team.Rank() {
				continue
			}
			if err := t.relay(team, turn, t.copyOf[owner], first, min(first+step, end)); err != nil {
				return err
			}
		}
	}
	return team.Agree(nil)
}

// relay brings the columns from first to end−1 from one copy to all others, through the ranks whose turn it is.
func (t *Table) relay(team collective.Team, turn, from, first, end int) error {
	var relays []int
	for _, ranks := range t.copies {
		relays = append(relays, ranks[turn%len(ranks)])
	}
	sender := relays[from]
	slices.Sort(relays)

	width := end - first
	message := make([]float32, t.rows*width)
	for row := 0; row < t.rows && team.Rank() == sender; row++ {
		copy(message[row*width:][:width], t.Values[row*t.columns+first:])
	}
	if err := collective.Broadcast(collective.AmongListed(team, relays), slices.Index(relays, sender), message); err != nil {
		return err
	}
	for row := 0; row < t.rows && team.Rank() != sender; row++ {
		copy(t.Values[row*t.columns+first:][:width], message[row*width:])
	}
	return nil
}
