package preprocess

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A box is where observations count as neighbours.
type box struct {
	kind     uint16
	variable string
	level    float64
	row, col int
}

// boxOf returns the box of a position, and the position within it in units of its
// size. On the sphere, rows of boxes are of about equal area.
func boxOf(p grid.Point, size float64, plane bool) (row, col int, x, y float64) {
	x, y = p.Lon/size, p.Lat/size
	if !plane {
		height := size / grid.EarthRadius * 180 / math.Pi
		y = p.Lat / height
		perRow := max(math.Round(360/height*math.Cos((math.Floor(y)+0.5)*height*math.Pi/180)), 1)
		x = math.Mod(p.Lon+720, 360) / 360 * perRow
	}
	return int(math.Floor(y)), int(math.Floor(x)), x - math.Floor(x), y - math.Floor(y)
}

// A survivor is the observation that stands for a box.
type survivor struct {
	index   int
	offside float64 // its squared distance from the centre
}

// reduce thins and superobs. A superobservation takes the place of the first in
// its box. It is their mean, weighted by 1/σ², with the error of such a mean.
func (b *Batch) reduce() error {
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
		if sizes[k], err = length(b.request.Job, "types."+b.Types[k]+key, size, b.request.Members.Layout); err != nil {
			return err
		}
	}
	space, boxes := b.request.Members.Grid.Space(), map[box]survivor{}
	for i := range b.Items {
		o, kind := &b.Items[i], b.typeOf[i]
		thins := sizes[kind] > 0 && b.settings[kind].Thin.Text != ""
		// Supplied H(x) is for one position, so it can be thinned only.
		if sizes[kind] == 0 || o.Status != obs.Used || !space.Holds(o.Point) || !thins && o.Variable == "" {
			continue
		}
		row, col, x, y := boxOf(o.Point, sizes[kind], space.Plane)
		where, here := box{kind, o.Variable, orElse(o.Level, math.Inf(1)), row, col}, survivor{i, (x-0.5)*(x-0.5) + (y-0.5)*(y-0.5)}
		switch first, taken := boxes[where]; {
		case !taken:
			boxes[where] = here
		case !thins:
			if share := merge(&b.Items[first.index], o, space); b.offsets != nil {
				b.offsets[first.index] += share * (b.offsets[i] - b.offsets[first.index])
			}
			b.joined[first.index] = false
			b.joined[min(first.index+1, len(b.joined)-1)] = false
		case here.offside < first.offside:
			b.Items[first.index].Status, boxes[where] = obs.Thinned, here
		default:
			o.Status = obs.Thinned
		}
	}
	return nil
}

// merge returns the share that o has of the result.
func merge(into, o *obs.Observation, space grid.Space) float64 {
	share, east := into.Error*into.Error/(into.Error*into.Error+o.Error*o.Error), o.Lon-into.Lon
	if !space.Plane {
		east = math.Remainder(east, 360)
	}
	into.Lon, into.Lat = into.Lon+share*east, into.Lat+share*(o.Lat-into.Lat)
	into.Value, into.Error = into.Value+share*(o.Value-into.Value), o.Error*math.Sqrt(share)
	o.Status = obs.Merged
	return share
}
