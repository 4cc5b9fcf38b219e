package forecast

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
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
	Folder, Out string
	Sets        []string
	output.Policy
	Quiet bool

	From                               []int // cycles
	Length, Step, Optimization, Impact string
	Start                              string
	Count                              int

	Quantiles, Region   []float64
	Thresholds, Weights []string // VAR=VALUE

	Target              string   // the lead time of extra observations
	Candidates, Routine string   // files
	CandidateErrors     []string // VAR=VALUE
	Choose              int
}

// A plan is the options once they are checked, with times in cycles.
type plan struct {
	Options
	cases        []int // the cycles that the forecasts start from
	members      int   // in each forecast
	step         int   // from one lead time to the next
	steps        int   // the number of lead times after the start
	optimization int   // the optimization time of singular vectors
	impact       int   // the lead time of observation impacts, or 0 for none
	target       int   // the lead time of extra observations, or 0 for none

	thresholds, weights, candidateErrors []fieldValue
}

// A fieldValue is the argument of a flag such as --threshold VARIABLE=NUMBER.
type fieldValue struct {
	field int
	value float64
}

// newPlan completes and checks the options, for a run whose ensemble has size members.
func newPlan(o Options, run *experiment.Replay, size int) (p plan, err error) {
	p = plan{Options: o}
	p.Start = cmp.Or(o.Start, FromMembers)
	p.cases = p.startCycles(run)
	p.members = cmp.Or(o.Count, size)
	if p.Start != FromMembers {
		p.members = cmp.Or(o.Count, min(size, 20)/2*2) // vectors come in pairs
	}
	g := run.Members(run.Cycles[0]).Grid
	if p.thresholds, err = parseFieldValues(g, "--threshold", o.Thresholds); err != nil {
		return p, err
	}
	if p.weights, err = parseFieldValues(g, "--weight", o.Weights); err != nil {
		return p, err
	}
	if p.candidateErrors, err = parseFieldValues(g, "--candidate-std", o.CandidateErrors); err != nil {
		return p, err
	}
	if err := p.setTimes(run.Job.Cycle.Interval); err != nil {
		return p, err
	}
	return p, cmp.Or(p.checkStart(run, size), p.checkImpact(run, size), p.checkTarget(size), p.checkProducts())
}

// startCycles returns the cycles of --from or, by default, the kept cycles after the spin-up.
func (p *plan) startCycles(run *experiment.Replay) []int {
	if len(p.From) > 0 {
		return slices.Compact(slices.Sorted(slices.Values(p.From)))
	}
	return slices.DeleteFunc(slices.Clone(run.Cycles), func(cycle int) bool {
		lacksBredVectors := p.Start == FromBred && cycle == run.Cycles[0] && len(run.Cycles) > 1
		return cycle <= run.Job.SpinUp(run.Job.Cycle.Count) || lacksBredVectors
	})
}

// checkStart checks that the run can supply the initial conditions.
func (p *plan) checkStart(run *experiment.Replay, size int) error {
	for _, cycle := range p.cases {
		if !slices.Contains(run.Cycles, cycle) {
			return fault.Input("--from: %s has not kept cycle %d, but only %s; the job's output.every keeps more",
				p.Folder, cycle, describe(run.Cycles))
		}
	}
	switch {
	case startNames[p.Start] == "":
		return fault.Input("--start: %q is unknown; choose %s, %s or %s", p.Start, FromMembers, FromSingular, FromBred)
	case p.members < 1 || p.members > size:
		return fault.Input("--members must be from 1 to the run's %d", size)
	case p.Start != FromMembers && (p.members%2 != 0 || size < 3):
		return fault.Input("--members must be even, for pairs of vectors, and the run must have at least 3")
	case p.Start == FromBred && p.cases[0] == run.Cycles[0]:
		return fault.Input("--start bred: the vectors grow from one kept cycle to the next, so cycle %d has none yet; "+
			"choose later ones with --from, and keep more with output.every", p.cases[0])
	case p.Optimization != "" && p.Start != FromSingular:
		return fault.Input("--optimization is for --start %s", FromSingular)
	}
	return nil
}

// checkImpact checks that observation impacts, if they are wanted, can be estimated from the run.
func (p *plan) checkImpact(run *experiment.Replay, size int) error {
	if p.impact <= 0 {
		return nil
	}
	usesEnsemble := size >= 2 && run.Job.Filter.Method.Traits().Ensemble && run.Config().Variational.StaticWeight != 1
	isAsynchronous := run.Job.Observations.Step.Text != ""
	if !usesEnsemble || isAsynchronous {
		return fault.Input("--impact needs a filter that weighs by the ensemble, " +
			"with all observations at the time of the analysis")
	}
	if !p.canVerifyAfter(run, p.impact) {
		return fault.Input("--impact: %s has kept no analysis %s after a start, to verify against; it has cycles %s",
			p.Folder, p.Impact, describe(run.Cycles))
	}
	return nil
}

// checkTarget checks the flags of targeting.
func (p *plan) checkTarget(size int) error {
	hasFile, hasGrid := p.Candidates != "", p.candidateErrors != nil
	switch {
	case p.target == 0 && (hasFile || hasGrid || p.Routine != "" || p.Choose > 1):
		return fault.Input("--candidates, --candidate-std, --routine and --choose need --target, the time of the observations")
	case p.target == 0:
		return nil
	case hasFile == hasGrid:
		return fault.Input("--target needs either --candidates FILE, or --candidate-std VARIABLE=NUMBER for the whole grid")
	case p.target > p.steps*p.step:
		return fault.Input("--target: %s is later than --length, the time of the forecast that is to be improved", p.Target)
	case p.Choose < 1:
		return fault.Input("--choose must be at least 1")
	case size < 2:
		return fault.Input("--target needs an ensemble, but the run has one member")
	}
	return nil
}

// checkProducts checks the quantiles and the verification region.
func (p *plan) checkProducts() error {
	for _, q := range p.Quantiles {
		if !(0 <= q && q <= 1) {
			return fault.Input("--quantiles lie from 0 to 1")
		}
	}
	if p.Region == nil {
		return nil
	}
	if n := len(p.Region); (n != 2 && n != 4) || !(p.Region[0] <= p.Region[1]) {
		return fault.Input("--region takes SOUTH,NORTH or SOUTH,NORTH,WEST,EAST")
	}
	return nil
}

const mostSteps = 10_000

// canVerify reports whether there is a truth or an analysis at a cycle.
func canVerify(run *experiment.Replay, cycle int) bool {
	return run.Model != nil || slices.Contains(run.Cycles, cycle)
}

// canVerifyAfter reports whether any of the forecasts can be verified a number of cycles after its start.
func (p *plan) canVerifyAfter(run *experiment.Replay, cycles int) bool {
	return slices.ContainsFunc(p.cases, func(start int) bool { return canVerify(run, start+cycles) })
}

// reachesAnalysis reports whether any lead of any forecast can be verified.
func (p *plan) reachesAnalysis(run *experiment.Replay) bool {
	for lead := 1; lead <= p.steps; lead++ {
		if p.canVerifyAfter(run, lead*p.step) {
			return true
		}
	}
	return false
}

// setTimes converts the flags' durations to cycles. By default there are ten leads, a day apart, and singular
// vectors are optimized over two days. A cycle stands in for the day where the length is no whole number of days.
func (p *plan) setTimes(interval job.Quantity) error {
	length, err := parseCycles("--length", p.Length, interval, 0)
	if err != nil {
		return err
	}
	day := 1
	if interval.Unit != "steps" {
		day = max(int(math.Round(86400/interval.Value)), 1)
	}
	if length%day != 0 {
		day = 1
	}
	if p.step, err = parseCycles("--step", p.Step, interval, day); err != nil {
		return err
	}
	if p.optimization, err = parseCycles("--optimization", p.Optimization, interval, 2*day); err != nil {
		return err
	}
	if p.impact, err = parseCycles("--impact", p.Impact, interval, 0); err != nil {
		return err
	}
	if p.target, err = parseCycles("--target", p.Target, interval, 0); err != nil {
		return err
	}
	p.steps = cmp.Or(length, 10*p.step) / p.step
	if length%p.step != 0 || p.steps > mostSteps {
		return fault.Input("--step must go into --length a whole number of times, up to %d", mostSteps)
	}
	return nil
}

// parseCycles returns a flag's duration as a whole number of cycles, or the fallback if the flag is not given.
func parseCycles(flag, text string, interval job.Quantity, fallback int) (int, error) {
	if text == "" {
		return fallback, nil
	}
	duration, err := units.Time.Parse(text)
	if err != nil {
		return 0, fault.Input("%s: %w", flag, err)
	}
	cycles := math.Round(duration / interval.Value)
	sameUnit := (units.Time.Unit(text) == "steps") == (interval.Unit == "steps")
	isMultiple := math.Abs(duration/interval.Value-cycles) < 1e-9*cycles && cycles < 1e9
	if !sameUnit || !isMultiple {
		return 0, fault.Input("%s: %s is no multiple of the run's interval, %s", flag, text, interval.Text)
	}
	return int(cycles), nil
}

// parseFieldValues parses a flag's arguments of the form VARIABLE=NUMBER, and drops repeats.
func parseFieldValues(g *grid.Grid, flag string, texts []string) ([]fieldValue, error) {
	var all []fieldValue
	for _, text := range texts {
		name, number, _ := strings.Cut(text, "=")
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fault.Input("%s %s: expected VARIABLE=NUMBER", flag, text)
		}
		parsed := fieldValue{field: g.FieldNamed(name), value: value}
		if parsed.field < 0 {
			return nil, fault.Input("%s: %q is not in the state, which starts with %s", flag, name, g.Fields()[0].Name)
		}
		if !slices.Contains(all, parsed) {
			all = append(all, parsed)
		}
	}
	return all, nil
}

// describe lists cycles for a message, and leaves out the middle of a long list.
func describe(cycles []int) string {
	if n := len(cycles); n > 5 {
		return fmt.Sprintf("%d, %d, … %d, %d", cycles[0], cycles[1], cycles[n-2], cycles[n-1])
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cycles), "[]"), " ", ", ")
}

// inRegion reports whether a point lies in the verification region.
func (p *plan) inRegion(space grid.Space, at grid.Point) bool {
	if p.Region == nil {
		return true
	}
	if south, north := p.Region[0], p.Region[1]; at.Lat < south || at.Lat > north {
		return false
	}
	if len(p.Region) == 2 {
		return true
	}
	west, east := p.Region[2], p.Region[3]
	if space.Plane {
		return west <= at.Lon && at.Lon <= east
	}
	eastward := func(lon float64) float64 { return math.Mod(lon-west+4*360, 360) }
	return east-west >= 360 || eastward(at.Lon) <= eastward(east)
}
