package obsspace

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// crowdedStation is the number of observations above which a station's are indexed, and not all compared.
const crowdedStation = 64

// A profile indexes a station's observations of one variable. Each list of observations ascends.
type profile struct {
	all     []int32
	surface []int32   // those without a level
	levels  []float64 // the distinct ones, ascending
	byLevel [][]int32
}

func profilesOf(set *obs.Set, observations []int32) (profiles []profile) {
	byVariable := map[string][]int32{}
	for _, i := range observations {
		byVariable[set.Items[i].Variable] = append(byVariable[set.Items[i].Variable], i)
	}
	for all := range maps.Values(byVariable) {
		p := profile{all: all}
		sorted := slices.Clone(all)
		slices.SortStableFunc(sorted, func(i, j int32) int { return cmp.Compare(set.Items[i].Level, set.Items[j].Level) })
		for _, i := range sorted {
			switch level, last := set.Items[i].Level, len(p.levels)-1; {
			case math.IsNaN(level):
				p.surface = append(p.surface, i)
			case last >= 0 && p.levels[last] == level:
				p.byLevel[last] = append(p.byLevel[last], i)
			default:
				p.levels = append(p.levels, level)
				p.byLevel = append(p.byLevel, []int32{i})
			}
		}
		profiles = append(profiles, p)
	}
	return profiles
}

// candidates lists, ascending, some of the station's observations that include the count most like observation i,
// which is on a level.
func (s *station) candidates(i int32, level float64, count int) (list []int32) {
	if s.profiles == nil {
		return s.observations
	}
	addNearest := func(observations []int32) {
		first, end := around(observations, i, count)
		list = append(list, observations[first:end]...)
	}
	for _, p := range s.profiles {
		if math.IsNaN(level) {
			addNearest(p.all)
			continue
		}
		addNearest(p.surface)
		first, end := around(p.levels, level, count)
		for _, observations := range p.byLevel[first:end] {
			addNearest(observations)
		}
	}
	slices.Sort(list)
	return list
}

// around returns the range of an ascending list that holds x, if the list does, and count values on each side of it.
func around[V cmp.Ordered](list []V, x V, count int) (first, end int) {
	place, _ := slices.BinarySearch(list, x)
	return max(place-count, 0), min(place+count+1, len(list))
}
