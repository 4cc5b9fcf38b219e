package forecast

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// products are the files of one forecast, each with a statistic at all its lead times.
type products struct {
	*ensemble.Writer[float64]
	session    *session
	statistics []statistic
}

// A statistic sums up the members of one value, which are sorted.
type statistic func(sorted []float64, mean float64) float64

func meanOf(_ []float64, mean float64) float64 { return mean }

func spreadOf(x []float64, mean float64) float64 {
	return math.Sqrt(squares(x, mean) / float64(max(len(x)-1, 1)))
}

// quantile interpolates linearly between the members.
func quantile(q float64) statistic {
	return func(x []float64, _ float64) float64 {
		below, share := math.Modf(q * float64(len(x)-1))
		return x[int(below)] + share*(x[min(int(below)+1, len(x)-1)]-x[int(below)])
	}
}

func shareAbove(threshold float64) statistic {
	return func(x []float64, _ float64) float64 {
		return 1 - float64(sort.Search(len(x), func(m int) bool { return x[m] > threshold }))/float64(len(x))
	}
}

func (s *session) pathOf(cycle int, name string) string {
	return filepath.Join(output.KeptFolder(output.Staged(s.Out, ""), cycle, s.Job.Cycle.Count), name)
}

func (s *session) newProducts(cycle int) *products {
	p := &products{session: s}
	var files []ensemble.Product
	add := func(name string, of statistic, file ensemble.Product) {
		file.Path = s.pathOf(cycle, name)
		files = append(files, file)
		p.statistics = append(p.statistics, of)
	}
	add(output.MeanFile, meanOf, ensemble.Product{Title: "Mean of the forecasts", Statistic: "mean"})
	add(output.SpreadFile, spreadOf, ensemble.Product{Title: "Spread of the forecasts", Statistic: "standard_deviation"})
	for _, q := range slices.Compact(slices.Sorted(slices.Values(s.Quantiles))) {
		file := ensemble.Product{Title: fmt.Sprintf("Quantile %g of the forecasts", q)}
		add(fmt.Sprintf("quantile-%g.nc", q), quantile(q), file)
	}
	for _, t := range s.thresholds {
		name := s.tiling.grid.Fields()[t.field].Name
		file := ensemble.Product{Title: "Share of the forecasts above a threshold", Field: name, Threshold: t.value}
		add(fmt.Sprintf("probability-%s-%g.nc", filepath.Base(name), t.value), shareAbove(t.value), file)
	}
	fileOf := func(k int) ensemble.Product { return files[k] }
	p.Writer = ensemble.NewSeriesCreator(s.Members(cycle).Layout, experiment.Source, s.leadTimes(cycle), fileOf)
	return p
}

// leadTimes returns the time axis of the forecast from a cycle.
func (s *session) leadTimes(cycle int) ensemble.Series {
	date, calendar := s.Date(cycle)
	times := ensemble.Series{Name: "time", Attributes: []string{
		"standard_name", "time",
		"axis", "T",
		"units", "seconds since " + date,
		"calendar", string(calendar),
	}}
	if s.Job.Cycle.Interval.Unit == "steps" {
		times.Attributes = []string{"long_name", "steps since the analysis", "axis", "T"}
	}
	for lead := range s.steps + 1 {
		times.Values = append(times.Values, s.time(lead*s.step))
	}
	return times
}

func squares(x []float64, mean float64) (sum float64) {
	for _, v := range x {
		sum += (v - mean) * (v - mean)
	}
	return sum
}

func (p *products) write(x *tile, lead int) error {
	out := x.newTile(len(p.statistics))
	var members []float64
	for r, mean := range x.mean() {
		members = x.row(members[:0], r)
		slices.Sort(members)
		for k, statistic := range p.statistics {
			out.states[k][r] = mean
			if !math.IsNaN(mean) {
				out.states[k][r] = statistic(members, mean)
			}
		}
	}
	return out.toLeader(func(k int, state []float64) error {
		return ensemble.WriteState(p.Writer, x.grid, k*(p.session.steps+1)+lead, state)
	})
}
