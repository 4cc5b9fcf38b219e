// Package traffic predicts what each rank of an analysis sends and receives, from the sizes of its tiles and halos.
// It takes the observations to be in no spatial order, which makes the most messages.
package traffic

import (
	"math"
	"math/bits"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An Analysis is the sizes that all ranks have in common.
type Analysis struct {
	Ranks, Members, Passes int
	Observations, Sampled  int // all of them, and those by which rank 0 cuts the tiles
	ValueBytes, RowBytes   int // of a member's value, and of an observation's row of the table
	TotalBytes             int // of the sums that each rank adds to the result

	IsShared bool // H is applied in the tiles, and the ranks have read shares of the observations
	IsWhole  bool // every rank knows all observations

	Reading         Move
	Writing         []Move
	MeanHalo, Known float64 // the observations that a rank fetches in all passes, and that it knows, on average
}

// A Move is some states on their way between the ranks that read or write their slabs, and the tiles.
type Move struct {
	Slabs  []grid.Slab
	Pieces decomp.Partition // of the slabs of one state after another
	Times  int              // in each pass
}

// States returns how many states a rank reads or writes. It may be a fraction.
func (m Move) States(rank int) float64 { return float64(m.Pieces.Size(rank)) / float64(len(m.Slabs)) }

// A Rank is the sizes of one rank's tiles in all passes.
type Rank struct {
	Number        int
	Columns, Rows int
	Owned, Home   float64 // the observations that it owns, and those whose nearest column it has
	Halo, Known   float64
}

// Counts are a rank's traffic with the others. Messages count in both directions.
type Counts struct{ Sent, Received, Messages float64 }

// The sizes of what travels for each observation.
const (
	recordBytes = 72
	numberBytes = 4
	localBytes  = 24
	fitBytes    = 40
)

// Of returns the traffic of a rank.
func (a *Analysis) Of(r Rank) Counts {
	if a.Ranks == 1 {
		return Counts{}
	}
	c := counter{Analysis: a, rank: r, elsewhere: 1 - 1/float64(a.Ranks)}
	c.Sent, c.Received = c.move(a.Reading)
	for _, m := range a.Writing {
		ofPieces, ofTile := c.move(m)
		c.Sent += ofTile
		c.Received += ofPieces
	}
	c.findHx()
	c.fetchHalos()
	c.control()
	return c.Counts
}

type counter struct {
	*Analysis
	Counts
	rank      Rank
	elsewhere float64 // the chance that something belongs to another rank
}

// move counts the messages of a move, and returns the bytes of the rank's pieces and of its tile that travel.
func (c *counter) move(m Move) (ofPieces, ofTile float64) {
	all, length := m.Pieces[c.Ranks], 0
	for _, slab := range m.Slabs {
		length += slab.Len
	}
	own := 0
	for piece, end := m.Pieces.Range(c.rank.Number); piece < end; piece++ {
		own += m.Slabs[piece%len(m.Slabs)].Len
	}
	inTile := float64(c.rank.Rows) / float64(length)
	others := float64(all/len(m.Slabs)*length - own)
	pieces := m.Pieces.Size(c.rank.Number)
	c.Messages += float64(m.Times * c.Passes * (pieces*(c.Ranks-1) + all - pieces))
	bytes := float64(m.Times * c.ValueBytes)
	return bytes * float64(own) * (1 - inTile), bytes * others * inTile
}

// route counts a collective.Route of some records that leave the rank and some that arrive, with the mean of all ranks.
func (c *counter) route(leaving, arriving, mean, bytes float64) {
	c.Messages += 2 * collective.RouteCostOf(c.Ranks).Partners // the lengths
	c.deliver(leaving, arriving, mean, bytes)
	c.both(8 * collective.RouteCostOf(c.Ranks).Partners)
}

// answer is route for a collective.RouteInto, which sends lengths only where it forwards.
func (c *counter) answer(leaving, arriving, mean, bytes float64) {
	if collective.RouteCostOf(c.Ranks).Hops > 1 {
		c.route(leaving, arriving, mean, bytes)
	} else {
		c.deliver(leaving, arriving, mean, bytes)
	}
}

func (c *counter) deliver(leaving, arriving, mean, bytes float64) {
	cost := collective.RouteCostOf(c.Ranks)
	// Of n records for random ones of k ranks, how many ranks get any.
	reached := func(n, k float64) float64 { return -k * math.Expm1(-n/k) }
	c.Messages += reached(leaving*cost.Hops, cost.Partners) + reached(arriving*cost.Hops, cost.Partners)
	c.Sent += leaving * c.elsewhere * bytes
	c.Received += arriving * c.elsewhere * bytes
	if cost.Hops > 1 {
		c.both((cost.Hops-c.elsewhere)*mean*bytes + cost.Hops*cost.HeaderBytes*reached(mean, float64(c.Ranks)))
	}
}

func (c *counter) both(bytes float64) {
	c.Sent += bytes
	c.Received += bytes
}

// findHx counts the traffic until each owner has its H(x).
func (c *counter) findHx() {
	r, members := c.rank, float64(c.Members)
	each := float64(c.Observations) / float64(c.Ranks)
	if !c.IsShared {
		own := c.Reading.States(r.Number)
		c.Sent += 8 * own * (float64(c.Observations) - r.Owned)
		c.Received += 8 * (members - own) * r.Owned
		c.Messages += own*float64(c.Ranks-1) + members - own
		c.tree(float64(c.Observations), 1) // the statuses
		c.toLeader(r.Owned*fitBytes, float64(c.Observations)*fitBytes)
		return
	}
	if c.IsWhole {
		c.tree(float64(c.Observations)*(recordBytes+1), 2)
		c.toLeader(each*recordBytes, float64(c.Observations)*recordBytes)
	} else {
		c.toLeader(float64(c.Sampled)*recordBytes/float64(c.Ranks), float64(c.Sampled)*recordBytes)
		c.route(c.Known, r.Known, c.Known, recordBytes)
		c.route(0, 0, 0, 0)                             // the reports
		c.route(r.Known, c.Known, c.Known, numberBytes) // the statuses are asked for
		c.route(c.Known, r.Known, c.Known, 1)
	}
	c.route(0, 0, 0, 0) // the given H(x)
	c.answer(0, 0, 0, 0)
	for _, width := range []float64{members, 1} { // the prior, and the mean of the analysis
		c.borrow(width)
		c.route(r.Home, r.Owned, each, 8*(1+width))
	}
}

// borrow counts the columns around a tile, for H of the observations that lie within half a cell of its edge.
func (c *counter) borrow(members float64) {
	const neighbours = 6
	r, passes := c.rank, float64(c.Passes)
	side := math.Sqrt(float64(r.Columns) / passes)
	ring, nearEdge := 5*side+4, r.Home/passes*min(2.5/side, 1)
	columns := -ring * math.Expm1(-2*nearEdge/ring)
	cost := collective.RouteCostOf(c.Ranks)
	bytes := passes * columns * (numberBytes + members*float64(c.ValueBytes*r.Rows)/float64(max(r.Columns, 1)))
	c.both(bytes*min(cost.Hops, 1.5) + passes*2*8*cost.Partners)
	c.Messages += passes * 2 * (2*cost.Partners + 2*min(neighbours, cost.Partners, columns))
}

// fetchHalos counts the rows that go from the owners to the tiles, and the statistics that come back.
func (c *counter) fetchHalos() {
	const roundBytes = 4 << 20
	r, passes := c.rank, float64(c.Passes)
	halo, mean, each := r.Halo/passes, c.MeanHalo/passes, float64(c.Observations)/float64(c.Ranks)/passes
	rounds := math.Ceil(mean * float64(c.RowBytes) / roundBytes)
	for range c.Passes {
		c.route(halo, mean, mean, numberBytes)
		for range int(rounds) {
			c.answer(mean/rounds, halo/rounds, mean/rounds, float64(c.RowBytes))
		}
		c.route(r.Home/passes, each, each, numberBytes)
		c.answer(r.Home/passes, each, each, localBytes)
	}
}

// children returns how many the rank has in the trees that lead to rank 0 and from it.
func (c *counter) children() (up, down float64) {
	rank, depth := c.rank.Number, bits.Len(uint(c.Ranks-1))
	if rank == 0 {
		return float64(depth), float64(depth)
	}
	for step := 1 << bits.Len(uint(rank)); rank+step < c.Ranks; step *= 2 {
		down++
	}
	return float64(min(bits.TrailingZeros(uint(rank)), bits.Len(uint(c.Ranks-1-rank)))), down
}

// tree counts some collectives that go up to rank 0 and bring some bytes down again.
func (c *counter) tree(bytes, count float64) {
	up, down := c.children()
	parent := float64(min(c.rank.Number, 1))
	c.Sent += down * bytes
	c.Received += parent * bytes
	c.Messages += count * (up + down + 2*parent)
}

// toLeader counts a gather.
func (c *counter) toLeader(own, all float64) {
	if all <= collective.SmallBytes*float64(c.Ranks) && c.rank.Number == 0 {
		up, _ := c.children()
		c.Received += all * c.elsewhere
		c.Messages += up
		return
	}
	if c.rank.Number > 0 {
		c.Sent += own
		c.Messages++
		return
	}
	c.Received += all * c.elsewhere
	c.Messages += float64(c.Ranks - 1)
}

// control counts the agreements, the cuts and the totals.
func (c *counter) control() {
	const agreementBytes, discBytes, leastDiscs = 12, 32, 2048
	ranks, passes := float64(c.Ranks), float64(c.Passes)
	collectives, lists := 7+4*passes, 8*ranks*passes
	if c.IsShared {
		collectives += 6 + 2*passes
		lists += 8 * ranks
	}
	if !c.IsWhole {
		collectives += 8
		lists += 16*ranks + discBytes*max(leastDiscs, ranks*passes)
	}
	c.tree(lists+collectives*agreementBytes, collectives)
	up, _ := c.children()
	totals := float64(c.TotalBytes) + collectives*agreementBytes
	c.Sent += float64(min(c.rank.Number, 1)) * totals
	c.Received += up * totals
}

// BufferBytes returns the memory of the slabs that are on their way to or from a rank.
func (a *Analysis) BufferBytes(r Rank) int64 {
	most := 0.0
	for _, m := range append([]Move{a.Reading}, a.Writing...) {
		largest, length, movers := 0, 0, 0
		for _, slab := range m.Slabs {
			largest = max(largest, slab.Len)
			length += slab.Len
		}
		for rank := range a.Ranks {
			movers += min(m.Pieces.Size(rank), 1)
		}
		inTile, slabs := float64(r.Rows)/float64(a.Passes*length), 0.0
		if m.Pieces.Size(r.Number) > 0 {
			slabs = 2 - inTile // the slab, and its messages to the other tiles
			movers--
		}
		if len(m.Slabs) > 1 { // or else the messages lie in the tile
			slabs += float64(movers) * inTile
		}
		most = max(most, slabs*float64(largest*a.ValueBytes))
	}
	return int64(most)
}
