package planning

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/traffic"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Prediction is what one analysis would take.
type Prediction struct {
	Passes      int
	Exchanges   int   // one after another
	BytesSent   int64 // by all ranks, leaving out the moments
	MomentBytes int64 // sent besides, for an analysis with Moments
	Ranks       []RankPrediction
}

// A RankPrediction is one rank's part of a Prediction.
type RankPrediction struct {
	Members, Written int           // the members that it owns, and that it is the writer of
	Reads, Writes    float64       // the members' worth of slabs that it reads and writes
	Memory           int64         // in bytes
	Bytes, Messages  int64         // sent and received, for an analysis with Moments
	Analyse          time.Duration // on one thread of this machine
}

// Transfers are what an analysis reads and writes besides its prior.
type Transfers struct {
	Writers, MomentWriters decomp.Partition
	CanShareWriting        bool // of the members
	OtherTimes             int  // at which the members are read too
	TotalBytes             int  // of the diagnostics that each rank adds up
}

// Predict counts what follows from the tiles, given the nanoseconds for each unit of the columns' costs.
func (s *Survey) Predict(t Transfers, perCost float64) *Prediction {
	members := decomp.Even(s.settings.Footprint.Members, len(s.Ranks))
	all := s.traffic(members, t)
	withoutMoments := all
	withoutMoments.Writing = all.Writing[:1]
	turns := all.Reading.Times*all.Reading.Pieces.Largest() + all.Writing[0].Pieces.Largest()
	prediction := &Prediction{Passes: len(s.Passes), Exchanges: len(s.Passes) * turns}
	for rank, sizes := range s.Ranks {
		counts, bare, peak := all.Of(sizes), withoutMoments.Of(sizes), s.Peaks[rank]
		prediction.BytesSent += int64(bare.Sent)
		prediction.MomentBytes += int64(counts.Sent - bare.Sent)
		own := RankPrediction{
			Members: members.Size(rank), Written: t.Writers.Size(rank),
			Reads: float64(all.Reading.Times) * all.Reading.States(rank), Writes: all.Writing[0].States(rank),
			Bytes: int64(counts.Sent + counts.Received), Messages: int64(counts.Messages),
		}
		known := int(min(sizes.Known+sizes.Owned, float64(all.Observations)))
		own.Memory = s.held(peak.Rows, int(sizes.Owned+peak.Fetched), known, int(sizes.Owned)) + all.BufferBytes(sizes)
		for _, tiles := range s.Passes {
			own.Analyse += time.Duration(perCost * floats.Sum(s.Costs[tiles[rank]:tiles[rank+1]]))
		}
		prediction.Ranks = append(prediction.Ranks, own)
	}
	return prediction
}

// traffic returns the sizes that decide what the ranks exchange.
func (s *Survey) traffic(members decomp.Partition, t Transfers) traffic.Analysis {
	f, ranks := &s.settings.Footprint, len(s.Ranks)
	all := traffic.Analysis{
		Ranks: ranks, Members: f.Members, Passes: len(s.Passes), Observations: len(s.set.Items), Sampled: s.Sampled,
		ValueBytes: f.ValueBytes, RowBytes: 8 * f.TableWidth, TotalBytes: t.TotalBytes + 8*f.Members,
		IsShared: s.IsShared, IsWhole: s.IsWhole,
		Reading: s.move(members, true),
		Writing: []traffic.Move{s.move(t.Writers, t.CanShareWriting), s.move(t.MomentWriters, true)},
	}
	if s.IsShared {
		all.Reading.Times = t.OtherTimes + min(all.Passes, 2)
	}
	for _, sizes := range s.Ranks {
		all.MeanHalo += sizes.Halo / float64(ranks)
		all.Known += sizes.Known / float64(ranks)
	}
	return all
}

// move returns the way of some states between their owners and the tiles.
func (s *Survey) move(owners decomp.Partition, canShare bool) traffic.Move {
	f := &s.settings.Footprint
	transposer := transpose.Transposer[float64]{Grid: f.Grid, SlabValues: SlabValues(f.Limit, f.ValueBytes)}
	m := traffic.Move{Times: 1}
	m.Slabs, m.Pieces = transposer.Pieces(owners, s.IsShared && canShare && collective.IsAnyIdle(owners))
	return m
}

// TimePatches returns the nanoseconds for each unit of cost. It has timePatch analyse patches of some width,
// which are spread evenly over the work, each with the observations in its reach.
func (s *Survey) TimePatches(width int, timePatch func(near *obs.Set, first, end int) (time.Duration, error),
) (float64, error) {
	const patches, enough = 24, 2 * time.Second
	var (
		spent     time.Duration
		estimated float64
	)
	g, index := s.settings.Grid, s.Candidates()
	centres := decomp.Weighted(s.Costs, min(2*patches, g.Columns()+1))
	for k := 1; k < len(centres) && spent < enough; k += 2 {
		first := max(min(centres[k]-width/2, g.Columns()-width), 0)
		end := min(first+width, g.Columns())
		near := new(obs.Set)
		for _, i := range index.InReach(g, s.Columns, first, end) {
			near.Items = append(near.Items, s.set.Items[i])
		}
		if !s.Scheme.Needs().Domains {
			near = obsspace.AsPassive(near)
		}
		elapsed, err := timePatch(near, first, end)
		if err != nil {
			return 0, err
		}
		spent += elapsed
		cost := s.settings.Cost(s.Localizer, first, end)
		for k, count := range index.Count(g, tiling.EachAlone(first, end)) {
			estimated += cost(first+k, int(count))
		}
	}
	return float64(spent) / estimated, nil
}
