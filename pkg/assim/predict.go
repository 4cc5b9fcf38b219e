package assim

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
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
	Members, Written int           // the members that it reads, and that it writes
	Memory           int64         // in bytes
	Analyse          time.Duration // on one thread of this machine
}

// Predict cuts the tiles as an analysis on a number of ranks would, and counts
// what follows from them. For the time, it analyses a sample of the columns with
// made-up values. It needs no Prior and no Sink. It leaves out the buddy check, a minimization, the
// settling of a sequential filter's observations, and the transport of noise and lagged members.
func Predict[T Float](g *grid.Grid, config Config, ranks int, task Task[T]) (p *Prediction, err error) {
	err = comm.Run(1, func(alone comm.Comm) error {
		analyzer, err := NewAnalyzer[T](alone, g, config)
		if err == nil {
			p, err = analyzer.begin(context.Background(), task).predict(ranks)
		}
		return err
	})
	return p, err
}

func (a *analysis[T]) predict(ranks int) (*Prediction, error) {
	g, c, set := a.grid, a.config, a.Observations
	if err := a.setRules(); err != nil {
		return nil, err
	}
	a.findHomes()
	index := a.indexCandidates()
	a.slabs = slabsFor[T](g, c)
	counts := a.count(index, samplingFor(g, ranks))
	costs := columnCosts(g, c, ranks, counts)
	cuts, needed := a.cutTiles(ranks, costs)
	if cuts == nil {
		return nil, &MemoryError{Needed: needed}
	}
	perCost, err := a.timeSample(index, costs)
	if err != nil {
		return nil, err
	}

	passes, members, owners := inPasses(cuts, ranks), decomp.Even(c.Filter.Members, ranks), a.owners(ranks)
	writers, tableRow := a.writers(members), 8*gain.TableWidth(c.Filter)
	p := &Prediction{Passes: len(passes), Ranks: make([]RankPrediction, ranks)}
	p.Exchanges = len(passes) * len(a.slabs) * (members.Largest() + writers.Largest())
	// Counts to rank 0 and cuts back; statuses; scores; and a few agreements.
	control := 8*(len(cuts)+c.Filter.Members) + len(set.Items) + len(a.totals.tallies)*int(unsafe.Sizeof(verify.Tally{})) + (len(a.totals.exact)+min(len(a.Truth), c.Filter.Members+2))*int(unsafe.Sizeof(exact.Sum{})) + 16*ranks*len(passes) + 400
	p.BytesSent = int64((ranks - 1) * (control + 4*len(counts)/ranks))
	for r := range p.Ranks {
		rank := &p.Ranks[r]
		rank.Members, rank.Written = members.Size(r), writers.Size(r)
		sent := 8 * owners.Size(r) * (c.Filter.Members - rank.Members)
		if r > 0 {
			sent += owners.Size(r) * int(unsafe.Sizeof(Fit{})+unsafe.Sizeof(obs.Used))
		}
		for _, tiles := range passes {
			first, end := tiles.Range(r)
			var fetched []int32
			if ranks > 1 {
				fetched = slices.DeleteFunc(a.inReach(index, first, end), func(i int32) bool { return owners.Owner(int(i)) == r })
			}
			held := int64(tableRow*(owners.Size(r)+len(fetched))) + a.rowBytes()*int64(g.Rows(first, end))
			rank.Memory = max(rank.Memory, held+a.passingBytes(ranks))
			sent += g.Rows(first, end) * valueBytes[T]() * (2*c.Filter.Members - rank.Members - rank.Written)
			p.MomentBytes += int64(min(r, 1) * a.moments() * g.Rows(first, end) * valueBytes[T]())
			sent += (4 + tableRow) * len(fetched)
			for _, i := range fetched {
				if home := int(a.homes[i]); first <= home && home < end {
					sent += 4 + 8*probeWidth
				}
			}
			rank.Analyse += time.Duration(perCost * sum(costs[first:end]))
		}
		p.BytesSent += int64(sent)
	}
	return p, nil
}

// passingBytes is the memory of the slabs and the observations that are on their way.
func (a *analysis[T]) passingBytes(ranks int) int64 {
	slab, copies := largestSlab(a.slabs)*valueBytes[T](), 1.0
	if ranks > 1 {
		copies += 1 - 1/float64(ranks)
	}
	if len(a.slabs) > 1 && ranks > 1 {
		copies++
	}
	return int64(copies*float64(slab)) + int64(bytesPerObservation*len(a.Observations.Items))
}

func sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

// timeSample returns the nanoseconds for each unit of cost, from patches that
// are spread evenly over the work.
func (a *analysis[T]) timeSample(index indexes, costs []float64) (float64, error) {
	const patches, width = 24, 4 * grid.PatchColumns
	var (
		spent, estimated float64
		w                = a.workers[0]
		random           = rand.New(rand.NewPCG(1, 1))
		centres          = decomp.Weighted(costs, min(2*patches, len(costs)+1))
	)
	a.statuses, a.misfits = make([]obs.Status, len(a.homes)), make([]evidence, len(a.homes))
	for i := range a.statuses {
		a.statuses[i] = statusOf(&a.Observations.Items[i])
	}
	a.arrange()
	a.parameters = slices.Repeat([][]float64{make([]float64, len(a.config.Parameters))}, a.config.Filter.Members)
	a.config.Inflation.Additive = nil
	if a.config.Filter.Method == filter.ETKF { // any transform takes as long
		a.acting = nil
		a.keyOf = slices.Repeat([]int32{-1}, len(a.keyOf))
	}
	for k := 1; k < len(centres) && spent < float64(2*time.Second); k += 2 {
		first := max(min(centres[k]-width/2, len(costs)-width), 0)
		end := min(first+width, len(costs))
		if err := a.makeUp(a.inReach(index, first, end), first, end, random); err != nil {
			return 0, err
		}
		best := math.Inf(1)
		for range 2 {
			start := time.Now()
			if err := w.analyseColumns(first, end); err != nil {
				return 0, err
			}
			best = min(best, float64(time.Since(start)))
		}
		spent, estimated = spent+best, estimated+sum(costs[first:end])
	}
	return spent / estimated, nil
}

// makeUp fills the tile of some columns, and the table of their observations, with random values.
func (a *analysis[T]) makeUp(nearby []int32, first, end int, random *rand.Rand) error {
	rows := make([]int32, len(nearby))
	a.table.Resize(len(rows))
	for i := range rows {
		rows[i] = int32(i)
		for m := range a.table.Members(i) {
			a.table.Members(i)[m] = 3*random.Float64() - 1.5
		}
		a.table.Centre(i, 1, 1)
		a.table.Perturb(i, random)
		if key := int(a.keyOf[nearby[i]]); a.config.Filter.Method.IsSequential() && key >= 0 {
			alone := gain.Local{Table: a.table.Table, Index: rows[i : i+1], Weight: []float64{1}}
			if err := a.workers[0].filter.Settle(alone, a.batches.Owner(key), alone.Weight); err != nil {
				return err
			}
		}
	}
	a.tiles.factors.Reset(a.grid, 1, first, end)
	a.tiles.increments.Reset(a.grid, a.config.analyses(), first, end)
	a.tiles.members.Reset(a.grid, a.config.Filter.Members, first, end)
	values, _ := a.tiles.members.Column(first)
	for i := range values {
		values[i] = T(random.Float64())
	}
	a.placeProbes(nearby, rows)
	return a.startTile(a.view(a.table.Table, nearby, rows))
}
