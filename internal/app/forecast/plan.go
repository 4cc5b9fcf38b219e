package forecast

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// What forecasts may start from.
const (
	FromMembers  = "members"
	FromSingular = "singular"
	FromBred     = "bred"
)

var startNames = map[string]string{FromMembers: "the analyses", FromSingular: "singular vectors", FromBred: "bred vectors"}

// Options are the forecasts as the command line gives them. All but the Folder may be left out.
type Options struct {
	Folder, Out      string
	Sets             []string
	Overwrite, Quiet bool

	From                               []int // cycles
	Length, Step, Optimization, Impact string
	Start                              string
	Count                              int

	Quantiles, Region   []float64
	Thresholds, Weights []string // VAR=VALUE
}

// A plan is the options once they are checked, with times in cycles.
type plan struct {
	Options
	cases                []int
	members              int
	step, steps          int
	optimization, impact int
	thresholds, weights  []setting
}

// A setting is a number for a field.
type setting struct {
	field int
	value float64
}

const mostSteps = 10_000

func newPlan(o Options, run *experiment.Replay, size int) (p plan, err error) {
	p = plan{Options: o, cases: slices.Compact(slices.Sorted(slices.Values(o.From))), members: cmp.Or(o.Count, size)}
	p.Start = cmp.Or(o.Start, FromMembers)
	if p.cases == nil {
		p.cases = slices.DeleteFunc(slices.Clone(run.Cycles), func(cycle int) bool {
			lacksBredVectors := p.Start == FromBred && cycle == run.Cycles[0] && len(run.Cycles) > 1
			return cycle <= run.Job.SpinUp(run.Job.Cycle.Count) || lacksBredVectors
		})
	}
	if p.Start != FromMembers {
		p.members = cmp.Or(o.Count, min(size, 20)&^1)
	}
	g := run.Members(run.Cycles[0]).Grid
	p.thresholds, err = settings(g, "--threshold", o.Thresholds)
	if err == nil {
		p.weights, err = settings(g, "--weight", o.Weights)
	}
	err = cmp.Or(err, p.setTimes(run))
	if err != nil {
		return p, err
	}
	unkept := slices.IndexFunc(p.cases, func(cycle int) bool { return !slices.Contains(run.Cycles, cycle) })
	usesEnsemble := size >= 2 && run.Job.Filter.Method.Traits().Ensemble && run.Config().Variational.StaticWeight != 1
	switch {
	case unkept >= 0:
		err = fmt.Errorf("--from: %s has not kept cycle %d, but only %s; the job's output.every keeps more", o.Folder,
			p.cases[unkept], describe(run.Cycles))
	case startNames[p.Start] == "":
		err = fmt.Errorf("--start: %q is unknown; choose %s, %s or %s", p.Start, FromMembers, FromSingular, FromBred)
	case p.members < 1 || p.members > size:
		err = fmt.Errorf("--members must be from 1 to the run's %d", size)
	case p.Start != FromMembers && (p.members%2 != 0 || size < 3):
		err = fmt.Errorf("--members must be even, for pairs of vectors, and the run must have at least 3")
	case p.Start == FromBred && p.cases[0] == run.Cycles[0]:
		err = fmt.Errorf(
			"--start bred: the vectors grow from one kept cycle to the next, so cycle %d has none yet; "+
				"choose later ones with --from, and keep more with output.every",
			p.cases[0])
	case o.Optimization != "" && p.Start != FromSingular:
		err = fmt.Errorf("--optimization is for --start %s", FromSingular)
	case p.impact > 0 && (run.Job.Observations.Step.Text != "" || !usesEnsemble):
		err = fmt.Errorf("--impact needs a filter that weighs by the ensemble, with all observations at the time of the analysis")
	case p.impact > 0 && !slices.ContainsFunc(p.cases, func(cycle int) bool { return canVerify(run, cycle+p.impact) }):
		err = fmt.Errorf("--impact: %s has kept no analysis %s after a start, to verify against; it has cycles %s",
			o.Folder, o.Impact, describe(run.Cycles))
	case slices.ContainsFunc(o.Quantiles, func(q float64) bool { return !(0 <= q && q <= 1) }):
		err = fmt.Errorf("--quantiles lie from 0 to 1")
	case o.Region != nil && (len(o.Region) != 2 && len(o.Region) != 4 || !(o.Region[0] <= o.Region[1])):
		err = fmt.Errorf("--region takes SOUTH,NORTH or SOUTH,NORTH,WEST,EAST")
	}
	if err != nil {
		return p, fault.Input("%w", err)
	}
	return p, nil
}

// canVerify reports whether there is a truth or an analysis at a cycle.
func canVerify(run *experiment.Replay, cycle int) bool {
	return run.Model != nil || slices.Contains(run.Cycles, cycle)
}

// reachesAnalysis reports whether any lead of any forecast can be verified.
func (p *plan) reachesAnalysis(run *experiment.Replay) bool {
	for lead := 1; lead <= p.steps; lead++ {
		if slices.ContainsFunc(p.cases, func(cycle int) bool { return canVerify(run, cycle+lead*p.step) }) {
			return true
		}
	}
	return false
}

func (p *plan) setTimes(run *experiment.Replay) (err error) {
	interval, daily := run.Job.Cycle.Interval, 1
	if interval.Unit != "steps" {
		daily = max(int(math.Round(86400/interval.Value)), 1)
	}
	cycles := func(flag, text string, fallback int) int {
		if text == "" {
			return fallback
		}
		time, failure := units.Time.Parse(text)
		count := math.Round(time / interval.Value)
		sameUnit := (units.Time.Unit(text) == "steps") == (interval.Unit == "steps")
		isMultiple := math.Abs(time/interval.Value-count) < 1e-9*count && count < 1e9
		if failure == nil && (!sameUnit || !isMultiple) {
			failure = fmt.Errorf("%s is no multiple of the run's interval, %s", text, interval.Text)
		}
		if failure != nil {
			err = cmp.Or(err, fault.Input("%s: %w", flag, failure))
			return fallback
		}
		return int(count)
	}
	length := cycles("--length", p.Length, 0)
	if length%daily != 0 {
		daily = 1
	}
	p.step = cycles("--step", p.Step, daily)
	p.steps = cmp.Or(length, 10*p.step) / p.step
	p.optimization = cycles("--optimization", p.Optimization, 2*daily)
	p.impact = cycles("--impact", p.Impact, 0)
	if err == nil && (length%p.step != 0 || p.steps > mostSteps) {
		return fault.Input("--step must go into --length a whole number of times, up to %d", mostSteps)
	}
	return err
}

func settings(g *grid.Grid, flag string, texts []string) (all []setting, err error) {
	for _, text := range texts {
		name, number, _ := strings.Cut(text, "=")
		s := setting{field: g.FieldNamed(name)}
		s.value, err = strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil || s.value*0 != 0 {
			return nil, fault.Input("%s %s: expected VARIABLE=NUMBER", flag, text)
		}
		if s.field < 0 {
			return nil, fault.Input("%s: %q is not in the state, which starts with %s", flag, name, g.Fields()[0].Name)
		}
		if !slices.Contains(all, s) {
			all = append(all, s)
		}
	}
	return all, nil
}

func describe(cycles []int) string {
	if n := len(cycles); n > 5 {
		return fmt.Sprintf("%d, %d, … %d, %d", cycles[0], cycles[1], cycles[n-2], cycles[n-1])
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cycles), "[]"), " ", ", ")
}

// holds reports whether a point lies in the region.
func (p *plan) holds(space grid.Space, at grid.Point) bool {
	r := p.Region
	switch {
	case r == nil:
		return true
	case at.Lat < r[0] || at.Lat > r[1]:
		return false
	case len(r) == 2:
		return true
	case space.Plane:
		return r[2] <= at.Lon && at.Lon <= r[3]
	}
	eastward := func(lon float64) float64 { return math.Mod(lon-r[2]+1440, 360) }
	return r[3]-r[2] >= 360 || eastward(at.Lon) <= eastward(r[3])
}
