package preprocess

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A box is a cell within which the observations of one type, variable and level are thinned or averaged.
type box struct {
	obsType, variable int32 // indices in Batch.Types, and among the variables and speeds
	level             float64
	row, col          int
}

// owner returns the rank that reduces the box.
func (b box) owner(ranks int) int {
	hash := uint64(b.obsType)
	for _, part := range []uint64{uint64(b.variable), math.Float64bits(math.Abs(b.level)), uint64(b.row), uint64(b.col)} {
		hash = bits.RotateLeft64((hash^part)*0x9e3779b97f4a7c15, 32) // Fibonacci hashing, whose high bits are the best
	}
	return int(hash % uint64(ranks))
}

// boxOf returns the row and the column of the box that holds a position, and the squared distance of the position
// from the box's centre, in units of its size. On the sphere, the boxes are of about equal area.
func boxOf(p grid.Point, size float64, plane bool) (row, col int, distance2 float64) {
	x, y := p.Lon/size, p.Lat/size
	if !plane {
		height := size / grid.EarthRadius * 180 / math.Pi
		y = p.Lat / height
		perRow := max(math.Round(360/height*math.Cos((math.Floor(y)+0.5)*height*math.Pi/180)), 1)
		x = math.Mod(p.Lon+720, 360) / 360 * perRow
	}
	dx, dy := x-math.Floor(x)-0.5, y-math.Floor(y)-0.5
	return int(math.Floor(y)), int(math.Floor(x)), dx*dx + dy*dy
}

// A candidate is an observation on its way to the owner of its box, and back.
type candidate struct {
	box
	grid.Point
	value, errorStd, offset float64
	correction              float64 // of its bias
	distance2               float64 // from the centre of the box

	index     int32 // in its share
	status    obs.Status
	isSuperob bool // others have been merged into it
}

// candidateLists are candidates by the ranks that they go to or come from, and beside them the predictors of their biases.
type candidateLists struct {
	byRank     [][]candidate
	predictors [][]float64
	width      int // the number of predictors that each candidate has room for
}

func (l *candidateLists) add(rank int, c candidate, predictors []float64) {
	l.byRank[rank] = append(l.byRank[rank], c)
	l.predictors[rank] = append(l.predictors[rank], predictors...)
	l.predictors[rank] = append(l.predictors[rank], make([]float64, l.width-len(predictors))...)
}

// all yields each candidate with its predictors, in the order of the ranks.
func (l *candidateLists) all(yield func(*candidate, []float64) bool) {
	for rank, list := range l.byRank {
		for k := range list {
			if !yield(&list[k], l.predictors[rank][k*l.width:][:l.width]) {
				return
			}
		}
	}
}

// exchange sends each list to its rank, and returns those that arrive. Every rank calls it.
func (l *candidateLists) exchange(c comm.Comm) (arrived *candidateLists, err error) {
	arrived = &candidateLists{width: l.width}
	arrived.byRank, err = collective.ExchangeLists(c, l.byRank)
	if err != nil {
		return nil, err
	}
	arrived.predictors, err = collective.ExchangeLists(c, l.predictors)
	return arrived, err
}

// thinAndSuperob reduces the observations of the types that ask for it to one in each box.
func (b *Batch) thinAndSuperob() error {
	isReduced := func(t *job.Type) bool { return t != nil && (t.Thin.Text != "" || t.Superob.Text != "") }
	if !slices.ContainsFunc(b.settings, isReduced) {
		return nil
	}
	// A masked observation must not represent its box.
	if err := collective.Agree(b.request.Comm, b.findMasked()); err != nil {
		return err
	}
	sizes, err := b.boxSizes()
	if err != nil {
		return err
	}
	if err := b.reduceToBoxes(sizes); err != nil {
		return err
	}
	b.place() // a superobservation has a new position
	return nil
}

// findMasked marks the observations that the first member masks.
func (b *Batch) findMasked() error {
	observer, err := b.NewObserver()
	if err != nil {
		return err
	}
	hx, err := observer.Observe(context.Background(), b.request.Members, 0)
	for i, x := range hx {
		if o := &b.Items[i]; o.Status <= obs.Passive && math.IsNaN(x) {
			o.Status = obsspace.StatusOfHx(x)
		}
	}
	return err
}

// boxSizes returns the size of the boxes of each of Types, or zero for a type that has none.
func (b *Batch) boxSizes() ([]float64, error) {
	sizes := make([]float64, len(b.Types))
	for k, t := range b.settings {
		if t == nil {
			continue
		}
		key, size := ".thin", t.Thin
		if t.Superob.Text != "" {
			key, size = ".superob", t.Superob
		}
		var err error
		sizes[k], err = length(b.request.Job, "types."+b.Types[k]+key, size, b.request.Members.Layout)
		if err != nil {
			return nil, err
		}
	}
	return sizes, nil
}

// reduceToBoxes leaves one observation in each box. The observations of a box meet on its owner, where they arrive in
// the order of the ranks, and so in input order.
func (b *Batch) reduceToBoxes(sizes []float64) error {
	arrived, err := b.candidates(sizes).exchange(b.request.Comm)
	if err != nil {
		return err
	}
	b.reduce(arrived)
	returned, err := arrived.exchange(b.request.Comm)
	if err != nil {
		return err
	}
	for c, predictors := range returned.all {
		b.adopt(c, predictors)
	}
	return nil
}

// candidates returns the observations that lie in boxes, by the owners of their boxes.
func (b *Batch) candidates(sizes []float64) *candidateLists {
	space, variables := b.request.Members.Grid.Space(), b.Operator().Variables()
	ranks := b.request.Comm.Size()
	lists := &candidateLists{
		byRank: make([][]candidate, ranks), predictors: make([][]float64, ranks), width: mostPredictors(b.request.Job),
	}
	for i := range b.Items {
		o, obsType := &b.Items[i], b.typeOf[i]
		if sizes[obsType] == 0 || o.Status != obs.Used || !space.Holds(o.Point) {
			continue
		}
		if !b.thins(int(obsType)) && o.Variable == "" { // a supplied H(x) holds for one position, so it cannot be averaged
			continue
		}
		c := candidate{Point: o.Point, value: o.Value, errorStd: o.Error, offset: o.Offset, index: int32(i)}
		c.obsType = int32(obsType)
		c.variable = int32(slices.Index(variables, o.Variable))
		c.level = nan.Or(o.Level, math.Inf(1))
		c.row, c.col, c.distance2 = boxOf(o.Point, sizes[obsType], space.Plane)
		var predictors []float64
		if bias := b.biasOf(i); bias != nil {
			predictors, c.correction = bias.predictors, bias.correction
		}
		lists.add(c.owner(ranks), c, predictors)
	}
	return lists
}

func (b *Batch) thins(obsType int) bool { return b.settings[obsType].Thin.Text != "" }

// A boxed is a candidate on the owner of its box.
type boxed struct {
	*candidate
	predictors []float64
}

// reduce leaves one candidate in each box. Thinning keeps the one nearest to the centre.
// A superobservation takes the place of the first in its box.
func (b *Batch) reduce(lists *candidateLists) {
	plane := b.request.Members.Grid.Space().Plane
	boxes := map[box]boxed{}
	for candidate, predictors := range lists.all {
		c := boxed{candidate, predictors}
		switch kept, isTaken := boxes[c.box]; {
		case !isTaken:
			boxes[c.box] = c
		case !b.thins(int(c.obsType)):
			kept.merge(c, plane)
		case c.distance2 < kept.distance2:
			kept.status = obs.Thinned
			boxes[c.box] = c
		default:
			c.status = obs.Thinned
		}
	}
}

// merge averages an observation into a superobservation. The value, the position, the time and the predictors become
// means weighted by 1/σ², and the error that of such a mean of independent observations.
func (c boxed) merge(o boxed, plane bool) {
	weight := c.errorStd * c.errorStd / (c.errorStd*c.errorStd + o.errorStd*o.errorStd)
	east := o.Lon - c.Lon
	if !plane {
		east = math.Remainder(east, 360)
	}
	c.Lon += weight * east
	c.Lat += weight * (o.Lat - c.Lat)
	c.value += weight * (o.value - c.value)
	c.errorStd = o.errorStd * math.Sqrt(weight)
	c.offset += weight * (o.offset - c.offset)
	c.correction += weight * (o.correction - c.correction)
	for k, predictor := range o.predictors {
		c.predictors[k] += weight * (predictor - c.predictors[k])
	}
	c.isSuperob = true
	o.status = obs.Merged
}

// adopt gives an observation what has become of it in its box.
func (b *Batch) adopt(c *candidate, predictors []float64) {
	o := &b.Items[c.index]
	o.Status = c.status
	if !c.isSuperob {
		return
	}
	o.Point = c.Point
	o.Value = c.value
	o.Error = c.errorStd
	o.Offset = c.offset
	if bias := b.biasOf(int(c.index)); bias != nil {
		copy(bias.predictors, predictors)
		bias.correction = c.correction
	}
	b.leaveProfile(int(c.index)) // it has moved
}
