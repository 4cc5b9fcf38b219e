package assim

import (
	"slices"
	"time"
	"unsafe"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Prediction is what one analysis would take.
//
// Deprecated: like Predict, it is exported for the command plan, and keeps working.
type Prediction struct {
	Passes      int
	Exchanges   int   // one after another
	BytesSent   int64 // by all ranks, leaving out the moments
	MomentBytes int64 // sent besides, for an analysis with Moments
	Ranks       []RankPrediction
}

// A RankPrediction is one rank's part of a Prediction.
//
// Deprecated: like Predict, it is exported for the command plan, and keeps working.
type RankPrediction struct {
	Members, Written int           // the members that it reads, and that it writes
	Memory           int64         // in bytes
	Analyse          time.Duration // on one thread of this machine
}

// Predict cuts the tiles as an analysis on a number of ranks would, and counts what follows from them. For the time,
// it analyses a sample of the columns with made-up values. It needs no Prior and no Sink. It leaves out the buddy check,
// a minimization, a serial filter's work in observation space, and the transport of noise and lagged members.
//
// Deprecated: Predict is exported for the command plan, and keeps working. Run that command.
func Predict[T Float](g *grid.Grid, config Config, ranks int, task Task[T]) (p *Prediction, err error) {
	err = comm.Run(1, func(alone comm.Comm) error {
		a, err := NewAnalyzer[T](alone, g, config)
		if err == nil {
			p, err = a.predict(&request[T]{Task: task, parameters: new(augment.Parameters)}, ranks)
		}
		return err
	})
	return p, err
}

func (a *Analyzer[T]) predict(r *request[T], ranks int) (*Prediction, error) {
	p, err := planning.Alone(a.planning(r), r.Observations)
	if err != nil {
		return nil, err
	}
	index, runs := p.Candidates(), tiling.Sampling(a.grid, ranks)
	costs, _ := p.CostsOfAll(max(ranks, 2))
	if p.Passes, err = tiling.Cut(a.grid, costs, ranks, a.budget(r, p.Scheme.Needs(), len(r.Observations.Items))); err != nil {
		return nil, err
	}
	perCost, err := a.timeSample(r, p, index, costs)
	if err != nil {
		return nil, err
	}

	members := decomp.Even(a.config.Filter.Members, ranks)
	prediction := &Prediction{
		Passes:    len(p.Passes),
		Exchanges: len(p.Passes) * len(a.slabs()) * (members.Largest() + r.writers(members).Largest()),
		BytesSent: int64((ranks - 1) * (a.controlBytes(r, ranks, len(p.Passes)) + 4*runs.Parts()/ranks)),
	}
	owners := obsspace.Owners(r.Observations, ranks, p.Scheme.Needs().Block)
	for rank := range ranks {
		own := a.predictRank(prediction, r, p, index, owners, rank)
		for _, tiles := range p.Passes {
			own.Analyse += time.Duration(perCost * floats.Sum(costs[tiles[rank]:tiles[rank+1]]))
		}
		prediction.Ranks = append(prediction.Ranks, own)
	}
	return prediction, nil
}

// controlBytes is about what rank 0 and each other rank exchange in cuts, statuses, totals and agreements.
func (a *Analyzer[T]) controlBytes(r *request[T], ranks, passes int) int {
	members := a.config.Filter.Members
	totals := a.newTotals(r).diagnostics.Bytes() + 2*int(unsafe.Sizeof(inflate.Totals{})) +
		(1+members)*len(a.config.Parameters)*int(unsafe.Sizeof(exact.Sum{}))
	return (8+16)*ranks*passes + 8*members + len(r.Observations.Items) + totals + 400
}

// predictRank returns all but the time of one rank, and adds the bytes that it sends to a prediction.
func (a *Analyzer[T]) predictRank(all *Prediction, r *request[T], p *plan, index localize.Index, owners decomp.Partition,
	rank int,
) RankPrediction {
	ranks, size := owners.Parts(), a.config.Filter.Members
	members, rowBytes := decomp.Even(size, ranks), 8*a.owned.Table.Width()
	own := RankPrediction{Members: members.Size(rank), Written: r.writers(members).Size(rank)}
	sent := 8 * owners.Size(rank) * (size - own.Members)
	if rank > 0 {
		sent += owners.Size(rank) * int(unsafe.Sizeof(Fit{})+unsafe.Sizeof(obs.Used))
	}
	for _, tiles := range p.Passes {
		first, end := tiles.Range(rank)
		var fetched []int32
		if ranks > 1 {
			isOwn := func(i int32) bool { return owners.Owner(int(i)) == rank }
			fetched = slices.DeleteFunc(index.InReach(a.grid, p.Columns, first, end), isOwn)
		}
		rows := a.grid.Rows(first, end)
		held := int64(rowBytes*(owners.Size(rank)+len(fetched))) + a.budget(r, p.Scheme.Needs(), 0).PerRow*int64(rows)
		own.Memory = max(own.Memory, held+a.passingBytes(r, ranks))
		sent += rows*valueBytes[T]()*(2*size-own.Members-own.Written) + (4+rowBytes)*len(fetched)
		all.MomentBytes += int64(min(rank, 1) * r.moments() * rows * valueBytes[T]())
		for _, i := range fetched {
			if c := int(p.Columns[i]); first <= c && c < end {
				sent += 4 + int(unsafe.Sizeof(augment.Local{}))
			}
		}
	}
	all.BytesSent += int64(sent)
	return own
}

// passingBytes is the memory of the slabs and the observations that are on their way.
func (a *Analyzer[T]) passingBytes(r *request[T], ranks int) int64 {
	copies := 2 - 1/float64(ranks)
	if len(a.slabs()) > 1 && ranks > 1 {
		copies++
	}
	return int64(copies*float64(a.largestSlabBytes())) + int64(bytesPerObservation*len(r.Observations.Items))
}
