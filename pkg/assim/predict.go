package assim

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/traffic"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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
	Members, Written int           // the members that it owns, and that it is the writer of
	Reads, Writes    float64       // the members' worth of slabs that it reads and writes
	Memory           int64         // in bytes
	Bytes, Messages  int64         // sent and received, for an analysis with Moments
	Analyse          time.Duration // on one thread of this machine
}

// Predict cuts the tiles as an analysis on a number of ranks would, and counts what follows from them. For the time,
// it analyses a sample of the columns with made-up values. It needs no Prior and no Sink, and all observations even if
// the task is Shared. It leaves out the buddy check, a minimization, a serial filter's work in observation space,
// and the transport of noise and lagged members.
//
// Deprecated: Predict is exported for the command plan, and keeps working. Run that command.
func Predict[T Float](g *grid.Grid, config Config, ranks int, task Task[T]) (p *Prediction, err error) {
	config.Nodes = nil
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
	survey, err := p.Survey(ranks, r.Shared != nil)
	if err != nil {
		return nil, err
	}
	perCost, err := a.timeSample(r, p, p.Candidates(), survey.Costs)
	if err != nil {
		return nil, err
	}
	members, all := decomp.Even(a.config.Filter.Members, ranks), a.traffic(r, survey, ranks)
	withoutMoments := all
	withoutMoments.Writing = all.Writing[:1]
	turns := all.Reading.Times*all.Reading.Pieces.Largest() + all.Writing[0].Pieces.Largest()
	prediction := &Prediction{Passes: len(p.Passes), Exchanges: len(p.Passes) * turns}
	for rank, sizes := range survey.Ranks {
		counts, bare, peak := all.Of(sizes), withoutMoments.Of(sizes), survey.Peaks[rank]
		prediction.BytesSent += int64(bare.Sent)
		prediction.MomentBytes += int64(counts.Sent - bare.Sent)
		own := RankPrediction{
			Members: members.Size(rank), Written: r.writers(members).Size(rank),
			Reads: float64(all.Reading.Times) * all.Reading.States(rank), Writes: all.Writing[0].States(rank),
			Bytes: int64(counts.Sent + counts.Received), Messages: int64(counts.Messages),
		}
		known := int(min(sizes.Known+sizes.Owned, float64(all.Observations)))
		own.Memory = a.held(r, p, peak.Rows, int(sizes.Owned+peak.Fetched), known) + all.BufferBytes(sizes)
		for _, tiles := range p.Passes {
			own.Analyse += time.Duration(perCost * floats.Sum(survey.Costs[tiles[rank]:tiles[rank+1]]))
		}
		prediction.Ranks = append(prediction.Ranks, own)
	}
	return prediction, nil
}

// traffic returns the sizes that decide what the ranks exchange.
func (a *Analyzer[T]) traffic(r *request[T], survey *planning.Survey, ranks int) traffic.Analysis {
	size, isShared := a.config.Filter.Members, r.Shared != nil
	move := func(owners decomp.Partition, canShare bool) traffic.Move {
		m := traffic.Move{Times: 1}
		a.transposer.Nodes = nil
		m.Slabs, m.Pieces = a.transposer.Pieces(owners, canShare && isAnyIdle(owners))
		return m
	}
	members := decomp.Even(size, ranks)
	all := traffic.Analysis{
		Ranks: ranks, Members: size, Passes: len(survey.Passes), Observations: len(r.Observations.Items), Sampled: survey.Sampled,
		ValueBytes: valueBytes[T](), RowBytes: 8 * a.owned.Table.Width(), TotalBytes: a.newTotals(r).diagnostics.Bytes() + 8*size,
		IsShared: isShared, IsWhole: survey.IsWhole, Reading: move(members, isShared),
	}
	_, canShare := r.Posterior.(SharedSink[T])
	all.Writing = []traffic.Move{move(r.writers(members), isShared && canShare), move(r.momentWriters(make([]int, ranks)), isShared)}
	if isShared {
		all.Reading.Times = len(r.Shared.OtherTimes) + min(all.Passes, 2)
	}
	for _, sizes := range survey.Ranks {
		all.MeanHalo += sizes.Halo / float64(ranks)
		all.Known += sizes.Known / float64(ranks)
	}
	return all
}
