package main

import (
	"context"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// countedMembers are few, so that thousands of ranks fit into one process.
const countedMembers = 8

// madeUp stands for files that all ranks can read and write. Its values follow from their places.
type madeUp struct{}

func (madeUp) Read(member int, slab grid.Slab, values []float32) error {
	for i := range values {
		values[i] = float32(uint32((slab.Offset+i+7)*(member+3))*2654435761>>16) / math.MaxUint16
	}
	return nil
}

func (madeUp) Observe(int, grid.Slab, []float32, []float64) error { return nil }
func (madeUp) Write(int, grid.Slab, []float32) error              { return nil }
func (madeUp) Create(int) (bool, error)                           { return true, nil }
func (madeUp) Join()                                              {}

// largest are the largest counts of any rank.
type largest struct{ bytes, messages, memory float64 }

func (l *largest) note(bytes, messages, memory int64) {
	l.bytes = max(l.bytes, float64(bytes))
	l.messages = max(l.messages, float64(messages))
	l.memory = max(l.memory, float64(memory))
}

// A count is an analysis on some ranks in one process.
type count struct {
	counted, predicted largest
	messages           float64 // of all ranks
	digest             assim.Digest
}

func countOn(ranks int, sizes workload.Sizes) (c count) {
	w := must(workload.Sized(sizes))
	set := w.Network()
	config := assim.Config{Filter: filter.Config{Method: filter.LETKF, Members: countedMembers}, Localization: localization(w)}
	taskOf := func(share *obs.Set) assim.Task[float32] {
		return assim.Task[float32]{
			Observations: share, Shared: new(assim.Shared[float32]), Prior: madeUp{}, Posterior: madeUp{}, Moments: madeUp{},
		}
	}
	meters, shares := make([]assim.Meter, ranks), decomp.Even(len(set.Items), ranks)
	check(comm.Run(ranks, func(rank comm.Comm) error {
		a := must(assim.NewAnalyzer[float32](rank, w.Grid, config))
		first, end := shares.Range(rank.Rank())
		result, err := a.Analyze(context.Background(), taskOf(&obs.Set{Items: set.Items[first:end]}))
		meters[rank.Rank()] = a.Meter()
		if err == nil && rank.Rank() == 0 {
			c.digest = result.Digest
		}
		return err
	}))
	for _, m := range meters {
		c.counted.note(m.BytesSent+m.BytesReceived, m.Messages, m.Memory)
		c.messages += float64(m.Messages) / 2
	}
	for _, r := range must(assim.Predict(w.Grid, config, ranks, taskOf(set))).Ranks {
		c.predicted.note(r.Bytes, r.Messages, r.Memory)
	}
	return c
}

// countedSizes has a unit of 256 columns and 100 observations, and about 25 observations near each column.
func countedSizes(units int) workload.Sizes {
	return workload.Sizes{Columns: 256 * units, Levels: 32, Observations: 100 * units, Cutoff: 6400e3 / math.Sqrt(float64(units))}
}

// measureCounts counts the traffic and the memory of the largest rank, for a fixed problem and for one that grows.
func measureCounts(r *report) {
	const fixedUnits = 1024
	for _, ranks := range []int{16, 64, 256, 1024, 4096} {
		fixed := countOn(ranks, countedSizes(fixedUnits))
		r.addCount(fmt.Sprintf("fixed, %d ranks", ranks), fixed, ranks)
		growing := fixed
		if ranks != fixedUnits {
			growing = countOn(ranks, countedSizes(ranks))
		}
		r.addCount(fmt.Sprintf("growing, %d ranks", ranks), growing, ranks)
	}
}

func (r *report) addCount(name string, c count, ranks int) {
	r.note(name+": MB that the largest rank sends and receives", c.counted.bytes/1e6)
	r.note(name+": its messages", c.counted.messages)
	r.note(name+": its memory, MB", c.counted.memory/1e6)
	r.note(name+": the messages sent by a rank, on average", c.messages/float64(ranks))
	r.within(name+": predicted over counted bytes", c.predicted.bytes/c.counted.bytes, 0.15)
	r.within(name+": predicted over counted messages", c.predicted.messages/c.counted.messages, 0.15)
	r.within(name+": predicted over counted memory", c.predicted.memory/c.counted.memory, 0.15)
}
