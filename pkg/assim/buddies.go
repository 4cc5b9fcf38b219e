package assim

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An observation's buddies are the most alike of its own station, and of the nearest others.
const (
	buddyStations     = 12
	buddiesOfItsOwn   = 6
	buddiesOfOthers   = 2
	checkedInOneRound = 512 // observations of a rank, which bounds the rows that it fetches
)

// stations are the used observations, in runs that share a position.
type stations struct {
	set   *obs.Set
	used  []int32
	runs  decomp.Partition
	index *grid.Index

	crowded map[int][]profile // by station: those of each variable, if it has many observations
}

func newStations(set *obs.Set, statuses []obs.Status, space grid.Space) *stations {
	s := &stations{set: set}
	var sites []grid.Site
	for i, status := range statuses {
		if status != obs.Used {
			continue
		}
		if at := set.Items[i].Point; len(sites) == 0 || at != sites[len(sites)-1].Point {
			sites, s.runs = append(sites, grid.Site{Point: at, ID: int32(len(sites))}), append(s.runs, len(s.used))
		}
		s.used = append(s.used, int32(i))
	}
	s.runs, s.index = append(s.runs, len(s.used)), grid.NewIndex(space, sites)
	s.crowded = map[int][]profile{}
	for station := range s.runs.Parts() {
		if s.runs.Size(station) > crowdedStation {
			s.crowded[station] = profilesOf(set, s.used[s.runs[station]:s.runs[station+1]])
		}
	}
	return s
}

// buddiesOf lists an observation, and then its buddies.
func (s *stations) buddiesOf(i int32) []int32 {
	place, _ := slices.BinarySearch(s.used, i)
	o, own, group := &s.set.Items[i], s.runs.Owner(place), []int32{i}
	unlike := func(j int32) (variable, level, place float64) {
		other := &s.set.Items[j]
		if other.Variable != o.Variable {
			variable = 1
		}
		return variable, math.Abs(other.Level - o.Level), math.Abs(float64(j - i))
	}
	add := func(station, count int) {
		first := len(group)
		for _, j := range s.candidates(station, i, count) {
			if j != i {
				group = append(group, j)
			}
		}
		slices.SortStableFunc(group[first:], func(j, k int32) int {
			a, b, c := unlike(j)
			x, y, z := unlike(k)
			return cmp.Or(cmp.Compare(a, x), cmp.Compare(b, y), cmp.Compare(c, z))
		})
		group = group[:min(len(group), first+count)]
	}
	add(own, buddiesOfItsOwn)
	for _, station := range s.index.AppendNearest(nil, o.Point, 1+buddyStations) {
		if int(station) != own {
			add(int(station), buddiesOfOthers)
		}
	}
	return group
}

// checkBuddies gives the verdicts on this rank's observations. The buddies are
// those that have passed the other checks, whatever becomes of them in this one.
func (a *analysis[T]) checkBuddies(verdicts []obs.Status) error {
	all, table := newStations(a.Observations, a.statuses, a.grid.Space()), gain.NewTable(a.config.Filter)
	first, end := a.table.Owners.Range(a.comm.Rank())
	for done := 0; done < a.table.Owners.Largest(); done += checkedInOneRound {
		groups := make([][]int32, max(min(end-first-done, checkedInOneRound), 0))
		eachUsed := func(do func(k int)) {
			a.try(Observe, func() error {
				return parallel.For(a.config.Threads, len(groups), func(_, k int) error {
					if verdicts[done+k] == obs.Used {
						do(k)
					}
					return context.Cause(a.ctx)
				})
			})
		}
		eachUsed(func(k int) { groups[k] = all.buddiesOf(int32(first + done + k)) })
		wanted := slices.Concat(groups...)
		slices.Sort(wanted)
		wanted = slices.Compact(wanted)
		table.Resize(len(wanted))
		if err := a.meter.Measure(Transpose, func() error { return a.table.Copy(a.comm, wanted, table) }); err != nil {
			return err
		}
		eachUsed(func(k int) { verdicts[done+k] = a.judge(groups[k], wanted, table) })
	}
	return nil
}

// judge checks the first of a group, given the observations in the rows of a table.
func (a *analysis[T]) judge(group, inRows []int32, table *gain.Table) obs.Status {
	set, n := a.Observations, len(group)
	innovations, anomalies := make([]float64, n), make([][]float64, n)
	for k, i := range group {
		row, _ := slices.BinarySearch(inRows, i)
		innovations[k], anomalies[k] = table.Innovation(row), table.Members(row)
	}
	forecast := a.forecastAmong(group, anomalies)
	total := make([]float64, n*n)
	for k, i := range group {
		report := set.ReportOf(int(i))
		for j := k; j < n; j++ {
			total[k*n+j] = forecast(k, j) + set.Covariance(report, int(i), int(group[j]))
		}
	}
	return a.config.Checks.AmongBuddies(innovations, total)
}

// forecastAmong returns the covariance of the forecast between two of a group.
func (a *analysis[T]) forecastAmong(group []int32, anomalies [][]float64) func(k, j int) float64 {
	if a.config.Filter.Method == filter.OI {
		of, pairing := make([]functional, len(group)), a.pairing()
		for k, i := range group {
			of[k], _ = a.functional(&a.Observations.Items[i])
		}
		return func(k, j int) float64 { return pairing.between(of[k], of[j]) }
	}
	l := a.config.localization(int(a.Observations.Items[group[0]].Class))
	l.Taper = grid.GaspariCohn // since a sharp edge would leave the covariance indefinite
	tapers, degrees := a.tapersAmong(nil, group, l), float64(a.config.Filter.Members-1)
	return func(k, j int) float64 {
		return tapers[k*len(group)+j] * kernel.Dot(anomalies[k], anomalies[j]) / degrees
	}
}

// tapersAmong returns, by rows, the taper between each two of some observations. It reuses the buffer.
func (a *analysis[T]) tapersAmong(buffer []float64, observations []int32, l grid.Localization) []float64 {
	n, space := len(observations), a.grid.Space()
	places, verticals := make([]grid.Place, n), make([]float64, n)
	for k, i := range observations {
		o := &a.Observations.Items[i]
		places[k], verticals[k] = space.Place(o.Point), a.targetOf(o).vertical
	}
	tapers := l.Among(buffer, space, places)
	if l.Vertical.Cutoff > 0 {
		roots := kernel.Aligned(n * n)
		for k := range roots {
			roots[k] = verticals[k/n] - verticals[k%n]
		}
		l.Vertical.Weigh(roots, l.Taper)
		for k, root := range roots {
			tapers[k] *= root * root
		}
	}
	return tapers
}
