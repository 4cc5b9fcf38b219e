package main

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// crowded is G1 in memory, with 80% of the observations on a tenth of the globe.
type crowded struct {
	*workload.Workload
	members  [][]float32
	set      *obs.Set
	operator *obs.Interpolation
}

func newCrowded(size float64) *crowded {
	c := &crowded{Workload: must(workload.New(size))}
	for m := range workload.Members {
		c.members = append(c.members, c.State(m))
	}
	c.set = must(c.Observations(0.8))
	c.operator = must(obs.Interpolate(c.Grid, c.set))
	return c
}

func (c *crowded) Read(member int, slab grid.Slab, values []float32) error {
	copy(values, c.members[member][slab.Offset:])
	return nil
}

func (c *crowded) Observe(_ int, slab grid.Slab, values []float32, hx []float64) error {
	obs.BySlabs[float32](c.operator)(hx, slab, values) // a member of G1 is one slab
	return nil
}

func (c *crowded) Write(int, grid.Slab, []float32) error { return nil }

// inTurn lets one rank compute at a time, so that the time of each is its own.
type inTurn struct {
	comm.Comm
	turn *sync.Mutex
}

func (c inTurn) AllToAll(send, recv [][]byte) error {
	c.turn.Unlock()
	defer c.turn.Lock()
	return c.Comm.AllToAll(send, recv)
}

// A balance is how an analysis was shared.
type balance struct {
	work    float64 // of the busiest rank, over the mean
	seconds []float64
	held    float64 // the largest share of the observations × members matrix on a rank
	bytes   float64 // predicted over counted
	digest  assim.Digest
}

func (c *crowded) share(ranks int) (b balance) {
	config := assim.Config{
		Filter:       filter.Config{Method: filter.LETKF, Members: workload.Members},
		Localization: localization(c.Workload),
	}
	task := assim.Task[float32]{Observations: c.set, Prior: c, Posterior: c}
	meters := make([]assim.Meter, ranks)
	var turn sync.Mutex
	check(comm.Run(ranks, func(rank comm.Comm) error {
		turn.Lock()
		defer turn.Unlock()
		a := must(assim.NewAnalyzer[float32](inTurn{rank, &turn}, c.Grid, config))
		b.digest = must(a.Analyze(context.Background(), task)).Digest
		meters[rank.Rank()] = a.Meter()
		return nil
	}))
	var work []float64
	sent := 0.0
	for _, m := range meters {
		work = append(work, m.Work)
		b.seconds = append(b.seconds, m.Time(assim.Analyse).Seconds())
		sent += float64(m.BytesSent)
		b.held = max(b.held, float64(m.Observations)/float64(len(c.set.Items)))
	}
	b.work = overMean(work)
	b.bytes = float64(must(assim.Predict(c.Grid, config, ranks, task)).BytesSent) / sent
	return b
}

func overMean(x []float64) float64 { return slices.Max(x) / stat.Mean(x, nil) }

// measureBalance measures how evenly crowded observations are shared among many ranks.
func measureBalance(r *report) {
	c, held := newCrowded(1), 1.0
	for _, ranks := range []int{4, 16, 64, 256, 1024} {
		b := c.share(ranks)
		for range min(*repeats, 3) - 1 {
			for rank, seconds := range c.share(ranks).seconds {
				b.seconds[rank] = min(b.seconds[rank], seconds)
			}
		}
		r.atMost(fmt.Sprintf("%d ranks: the busiest one's work over the mean, counted", ranks), b.work, 1.15)
		r.note(fmt.Sprintf("%d ranks: the same, timed one rank at a time", ranks), overMean(b.seconds))
		r.atMost(fmt.Sprintf("%d ranks: the largest share of H(x) that a rank holds", ranks), b.held, held)
		r.within(fmt.Sprintf("%d ranks: predicted over counted bytes", ranks), b.bytes, 0.05)
		held = b.held
	}
}
