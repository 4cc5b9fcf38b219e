package assim

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A globalUpdate is that of every row of one kind, where there is no localization.
type globalUpdate struct {
	transform gain.Transform
	evidence  evidence
}

// kinds lists those that rows can have, and the keys of the observations that may change each.
func (a *analysis[T]) kinds() (kinds []int, observations []selection) {
	kinds = []int{anyKind}
	for f, rule := range a.rules.fields {
		if a.rules.split && rule.kind == f {
			kinds = append(kinds, f)
		}
	}
	for _, kind := range kinds {
		keys := slices.DeleteFunc(upTo(len(a.acting)), func(key int32) bool { return !a.rules.allows(kind, a.observation(key).Class) })
		observations = append(observations, selection{keys, slices.Repeat([]float64{1}, len(keys))})
	}
	return kinds, observations
}

// transformGlobally has a worker, with all observations at hand, find the updates for the whole rank.
func (w *worker[T]) transformGlobally() error {
	a := w.analysis
	a.global = map[int]globalUpdate{}
	kinds, observations := a.kinds()
	for k, kind := range kinds {
		transform, err := w.filter.Transform(w.finder.local(observations[k]))
		if err != nil {
			return err
		}
		a.global[kind] = globalUpdate{transform, a.evidenceOf(observations[k])}
	}
	return nil
}

// blockSize keeps a block's sums smaller than its rows.
func (a *analysis[T]) blockSize() int { return max(256, 2*a.config.Filter.Members) }

// sumGlobally finds the ETKF's updates, and leaves the observations with their owners.
// The blocks are fixed by the input, and are added in order as the total passes from rank to rank.
func (a *analysis[T]) sumGlobally() error {
	a.global = map[int]globalUpdate{}
	kinds, observations := a.kinds()
	for k, kind := range kinds {
		var blocks [][]float64
		_ = a.meter.Measure(Analyse, func() error { blocks = a.sumBlocks(kind); return nil })
		members := a.config.Filter.Members
		total := make([]float64, (members+1)*(members+1))
		err := a.meter.Measure(Transpose, func() error {
			return collective.InTurn(a.comm, total, func() {
				for _, block := range blocks {
					floats.Add(total, block)
				}
			})
		})
		if err != nil {
			return err
		}
		var transform gain.Transform
		err = a.meter.Measure(Analyse, func() (err error) {
			transform, err = gain.FromSums(members, total)
			return err
		})
		if err != nil { // on all ranks, since they have the same sums
			if transform, err = a.transformStiffly(observations[k]); err != nil {
				return err
			}
		}
		a.global[kind] = globalUpdate{transform, a.evidenceOf(observations[k])}
	}
	return a.meter.Measure(Transpose, a.agree)
}

// transformStiffly brings some observations to every rank, for when they are too exact to be summed.
func (a *analysis[T]) transformStiffly(s selection) (gain.Transform, error) {
	wanted := make([]int32, len(s.keys))
	for k, key := range s.keys {
		wanted[k] = a.acting[key]
	}
	table := gain.NewTable(a.config.Filter)
	table.Resize(len(wanted))
	if err := a.table.Copy(a.comm, wanted, table); err != nil {
		return gain.Transform{}, err
	}
	return a.workers[0].filter.Transform(gain.Local{Table: table, Index: upTo(len(wanted)), Weight: s.weights})
}

// sumBlocks returns the sums of each of this rank's blocks, for a kind of row.
func (a *analysis[T]) sumBlocks(kind int) [][]float64 {
	set, me, size := a.Observations, a.comm.Rank(), a.blockSize()
	var blocks []gain.Local
	last := -1
	for i, end := a.table.Owners.Range(me); i < end; i++ {
		if a.statuses[i] != obs.Used || !a.rules.allows(kind, set.Items[i].Class) {
			continue
		}
		// A report goes with the block in which it ends, as it does to its owner.
		if report := set.ReportOf(i); (report.First+report.Count-1)/size != last {
			blocks, last = append(blocks, gain.Local{Table: a.table.Table}), (report.First+report.Count-1)/size
		}
		block := &blocks[len(blocks)-1]
		block.Index, block.Weight = append(block.Index, int32(a.table.Row(me, i))), append(block.Weight, 1)
	}
	sums := make([][]float64, len(blocks))
	_ = parallel.For(a.config.Threads, len(blocks), func(_, b int) error { sums[b] = gain.Sums(blocks[b]); return nil })
	return sums
}
