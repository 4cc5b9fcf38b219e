package obsspace

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An observation's buddies are the most alike of its own station, and of the nearest others.
const (
	buddyStations     = 12
	buddiesOfItsOwn   = 6
	buddiesOfOthers   = 2
	checkedInOneRound = 512 // observations of a rank, which bounds the rows that it fetches
)

// A suspect is an observation of one of a district's checked stations.
type suspect struct{ observation, checked int32 }

func (d *district) suspects() (list []suspect) {
	for k, s := range d.checked {
		for _, i := range d.stations[s].observations {
			list = append(list, suspect{observation: i, checked: int32(k)})
		}
	}
	return list
}

// buddiesOf lists an observation, and then its buddies.
func (d *district) buddiesOf(s suspect) []int32 {
	set, i := d.view.Set, s.observation
	o, own, group := &set.Items[i], d.checked[s.checked], []int32{i}
	unlike := func(j int32) (variable, level, place float64) {
		other := &set.Items[j]
		if other.Variable != o.Variable {
			variable = 1
		}
		return variable, math.Abs(other.Level - o.Level), math.Abs(float64(d.view.Number(int(j)) - d.view.Number(int(i))))
	}
	add := func(station int32, count int) {
		first := len(group)
		for _, j := range d.stations[station].candidates(i, o.Level, count) {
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
	for _, station := range d.nearest[s.checked] {
		if station != own {
			add(station, buddiesOfOthers)
		}
	}
	return group
}

// checkBuddies updates the statuses of this rank's observations. The buddies are those that
// have passed the other checks, whatever becomes of them in this one. Every rank calls it.
func (s *Screened) checkBuddies(team collective.Team, how Screening, own []obs.Status) error {
	d, err := newDistrict(team, s.Owned, own, how.Space)
	if err != nil {
		return err
	}
	rejected := map[int32]obs.Status{} // by number
	err = collective.InRounds(team, d.suspects(), checkedInOneRound, func(_ int, some []suspect) error {
		statuses, err := s.judgeSome(team, how, d, some)
		for k, status := range statuses {
			if status != obs.Used {
				rejected[int32(d.view.Number(int(some[k].observation)))] = status
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	numbers := slices.Sorted(maps.Keys(rejected))
	statuses := make([]obs.Status, len(numbers))
	for k, number := range numbers {
		statuses[k] = rejected[number]
	}
	return collective.Deliver(team, s.Owners, numbers, statuses, 1, func(number int, status []obs.Status) {
		own[number-s.Owners[team.Rank()]] = status[0]
	})
}

// judgeSome fetches the rows of some observations and of their buddies, and returns their statuses. Every rank calls it.
func (s *Screened) judgeSome(team collective.Team, how Screening, d *district, suspects []suspect) ([]obs.Status, error) {
	each := func(do func(k int)) error {
		return team.Agree(team.For(len(suspects), func(_, k int) error {
			do(k)
			return nil
		}))
	}
	groups := make([][]int32, len(suspects))
	if err := each(func(k int) { groups[k] = d.buddiesOf(suspects[k]) }); err != nil {
		return nil, err
	}
	wanted := slices.Compact(slices.Sorted(slices.Values(slices.Concat(groups...))))
	table, err := s.copyByNumber(team, d.view.Numbers(wanted), 0)
	if err != nil {
		return nil, err
	}
	statuses := make([]obs.Status, len(suspects))
	return statuses, each(func(k int) { statuses[k] = judge(how, d.view.Set, groups[k], wanted, table) })
}

// judge returns the status of the first of a group of buddies, given a table and the observations in its rows.
func judge(how Screening, set *obs.Set, group, inRows []int32, table *filter.Table) obs.Status {
	n := len(group)
	innovations, anomalies := make([]float64, n), make([][]float64, n)
	for k, i := range group {
		row, _ := slices.BinarySearch(inRows, i)
		innovations[k], anomalies[k] = table.Innovation(row), table.Members(row)
	}
	background, total := how.Background.Among(set, group, anomalies), make([]float64, n*n)
	for k, i := range group {
		report := set.ReportOf(int(i))
		for j := k; j < n; j++ {
			total[k*n+j] = background(k, j) + set.Covariance(report, int(i), int(group[j]))
		}
	}
	return how.Checks.AmongBuddies(innovations, total)
}
