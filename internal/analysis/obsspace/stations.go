package obsspace

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A station is a run of used observations that share a position.
type station struct {
	observations []int32
	profiles     []profile // of each variable, if the station is crowded
}

// A district is the stations that one rank checks, which lie together, and those around them.
type district struct {
	view     *View
	stations []station
	checked  []int32   // some of the stations
	nearest  [][]int32 // of each checked station: the stations that are nearest to it, which may include itself
}

// newDistrict divides the stations among the ranks, and fetches the observations of this rank's district.
// It takes the statuses of those that the rank owns. Every rank calls it.
func newDistrict(c comm.Comm, owned *Owned, own []obs.Status, space grid.Space) (*district, error) {
	sites, err := gatherSites(c, owned, own)
	if err != nil {
		return nil, err
	}
	d := new(district)
	ranges := d.choose(c, sites, space, owned.Owners[c.Size()])
	var numbers []int32
	for _, r := range ranges {
		for number := r.first; number < r.end; number++ {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	if d.view, err = owned.other(c, numbers); err != nil {
		return nil, err
	}
	statuses, err := Announce(c, d.view, own)
	if err != nil {
		return nil, err
	}
	d.stations = make([]station, len(ranges))
	used := UpTo(obs.Used, statuses)
	place := func(number int32) int {
		k, _ := slices.BinarySearch(used, int32(d.view.Find(int(number))))
		return k
	}
	for k, r := range ranges {
		d.stations[k] = newStation(d.view.Set, used[place(r.first):place(r.end)])
	}
	return d, nil
}

func newStation(set *obs.Set, observations []int32) station {
	s := station{observations: observations}
	if len(observations) > crowdedStation {
		s.profiles = profilesOf(set, observations)
	}
	return s
}

// gatherSites returns the position of every rank's stations, each with the number of its first observation for an ID.
// Every rank needs them all, since the shape of their whole index decides between stations that are equally near.
func gatherSites(c comm.Comm, owned *Owned, own []obs.Status) ([]grid.Site, error) {
	var sites []grid.Site
	for k, status := range own {
		at := owned.Set.Items[owned.first+k].Point
		if status == obs.Used && (sites == nil || at != sites[len(sites)-1].Point) {
			sites = append(sites, grid.Site{Point: at, ID: int32(owned.Number(owned.first + k))})
		}
	}
	sites, err := collective.Concatenate(c, sites)
	isSame := func(a, b grid.Site) bool { return a.Point == b.Point } // if a station has two owners
	return slices.CompactFunc(sites, isSame), err
}

// A numberRange is the observations with the numbers from first to end−1.
type numberRange struct{ first, end int32 }

// choose finds the stations that this rank checks, and those nearest to each. It returns the observations of all
// that it has found, given the total number of observations.
func (d *district) choose(c comm.Comm, sites []grid.Site, space grid.Space, total int) []numberRange {
	index := grid.NewIndex(space, sites)
	siteOf := func(id int32) int {
		k, _ := slices.BinarySearchFunc(sites, id, func(s grid.Site, id int32) int { return int(s.ID - id) })
		return k
	}
	first, end := decomp.Even(len(sites), c.Size()).Range(c.Rank())
	d.checked = slices.Clone(index.Order()[first:end])

	var ranges []numberRange
	places := map[int32]int32{} // in the district, by ID
	admit := func(id int32) int32 {
		place, isKnown := places[id]
		if !isKnown {
			r := numberRange{first: id, end: int32(total)}
			if next := siteOf(id) + 1; next < len(sites) {
				r.end = sites[next].ID
			}
			place = int32(len(ranges))
			places[id] = place
			ranges = append(ranges, r)
		}
		return place
	}
	for k, id := range d.checked {
		nearest := index.AppendNearest(make([]int32, 0, 1+buddyStations), sites[siteOf(id)].Point, 1+buddyStations)
		for j, other := range nearest {
			nearest[j] = admit(other)
		}
		d.checked[k] = admit(id)
		d.nearest = append(d.nearest, nearest)
	}
	return ranges
}
