package preprocess

import (
	"context"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A box is a cell within which the observations of one type, variable and level are thinned or averaged.
type box struct {
	obsType  uint16
	variable string
	level    float64
	row, col int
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

// A representative is the observation that is kept for a box.
type representative struct {
	index     int
	distance2 float64 // from the centre of the box
}

// thinAndSuperob reduces the observations of the types that ask for it to one in each box.
func (b *Batch) thinAndSuperob() error {
	isReduced := func(t *job.Type) bool { return t != nil && (t.Thin.Text != "" || t.Superob.Text != "") }
	if !slices.ContainsFunc(b.settings, isReduced) {
		return nil
	}
	if err := b.findMasked(); err != nil { // a masked observation must not represent its box
		return err
	}
	sizes, err := b.boxSizes()
	if err != nil {
		return err
	}
	b.reduceToBoxes(sizes)
	return b.interpolate() // a superobservation has a new position
}

// findMasked marks the observations that the first member masks.
func (b *Batch) findMasked() error {
	hx, err := b.request.Members.Observe(context.Background(), 0, len(b.Items), Operator[float64](b, nil))
	for i, x := range hx {
		if o := &b.Items[i]; o.Status <= obs.Passive && math.IsNaN(x) {
			o.Status = obs.Masked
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

// reduceToBoxes leaves one observation in each box. Thinning keeps the one nearest to the centre.
// A superobservation takes the place of the first in its box.
func (b *Batch) reduceToBoxes(sizes []float64) {
	space := b.request.Members.Grid.Space()
	boxes := map[box]representative{}
	for i := range b.Items {
		o, obsType := &b.Items[i], b.typeOf[i]
		if sizes[obsType] == 0 || o.Status != obs.Used || !space.Holds(o.Point) {
			continue
		}
		thins := b.settings[obsType].Thin.Text != ""
		if !thins && o.Variable == "" { // a supplied H(x) holds for one position, so it cannot be averaged
			continue
		}
		row, col, distance2 := boxOf(o.Point, sizes[obsType], space.Plane)
		key := box{obsType: obsType, variable: o.Variable, level: nan.Or(o.Level, math.Inf(1)), row: row, col: col}
		switch kept, isTaken := boxes[key]; {
		case !isTaken:
			boxes[key] = representative{i, distance2}
		case !thins:
			b.merge(kept.index, i, space)
		case distance2 < kept.distance2:
			b.Items[kept.index].Status = obs.Thinned
			boxes[key] = representative{i, distance2}
		default:
			o.Status = obs.Thinned
		}
	}
}

// merge averages observation i into a superobservation. The value, the position and the time become means
// weighted by 1/σ², and the error that of such a mean of independent observations.
func (b *Batch) merge(superob, i int, space grid.Space) {
	into, o := &b.Items[superob], &b.Items[i]
	weight := into.Error * into.Error / (into.Error*into.Error + o.Error*o.Error)
	east := o.Lon - into.Lon
	if !space.Plane {
		east = math.Remainder(east, 360)
	}
	into.Lon += weight * east
	into.Lat += weight * (o.Lat - into.Lat)
	into.Value += weight * (o.Value - into.Value)
	into.Error = o.Error * math.Sqrt(weight)
	into.Offset += weight * (o.Offset - into.Offset)
	o.Status = obs.Merged

	// The superobservation has moved, so it no longer shares a profile with its neighbours in the file.
	b.continuesProfile[superob] = false
	b.continuesProfile[superob+1] = false
}
