package obsspace

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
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
			sites = append(sites, grid.Site{Point: at, ID: int32(len(sites))})
			s.runs = append(s.runs, len(s.used))
		}
		s.used = append(s.used, int32(i))
	}
	s.runs = append(s.runs, len(s.used))
	s.index = grid.NewIndex(space, sites)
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

// checkBuddies updates the statuses of this rank's observations. The buddies are those that
// have passed the other checks, whatever becomes of them in this one. Every rank calls it.
func (s *Screened) checkBuddies(team collective.Team, how Screening, own []obs.Status) error {
	all := newStations(s.Set, s.Statuses, how.Space)
	first, _ := s.Range()
	for done := 0; done < s.Owners.Largest(); done += checkedInOneRound {
		round := own[min(done, len(own)):min(done+checkedInOneRound, len(own))]
		groups := make([][]int32, len(round))
		eachUsed := func(do func(k int)) error {
			return team.Agree(team.For(len(round), func(_, k int) error {
				if round[k] == obs.Used {
					do(k)
				}
				return nil
			}))
		}
		if err := eachUsed(func(k int) { groups[k] = all.buddiesOf(int32(first + done + k)) }); err != nil {
			return err
		}
		wanted := slices.Compact(slices.Sorted(slices.Values(slices.Concat(groups...))))
		table, err := s.Copy(team, wanted, 0)
		if err != nil {
			return err
		}
		if err := eachUsed(func(k int) { round[k] = s.judge(how, groups[k], wanted, table) }); err != nil {
			return err
		}
	}
	return nil
}

// judge returns the status of the first of a group of buddies, given a table and the observations in its rows.
func (s *Screened) judge(how Screening, group, inRows []int32, table *filter.Table) obs.Status {
	n := len(group)
	innovations, anomalies := make([]float64, n), make([][]float64, n)
	for k, i := range group {
		row, _ := slices.BinarySearch(inRows, i)
		innovations[k], anomalies[k] = table.Innovation(row), table.Members(row)
	}
	background, total := how.Background.Among(group, anomalies), make([]float64, n*n)
	for k, i := range group {
		report := s.Set.ReportOf(int(i))
		for j := k; j < n; j++ {
			total[k*n+j] = background(k, j) + s.Set.Covariance(report, int(i), int(group[j]))
		}
	}
	return how.Checks.AmongBuddies(innovations, total)
}
