package reproduce

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// comparison runs the EnKF, 4D-Var and the hybrid on qg3, with the same truths and observations.
// The paper compares them by argument alone.
type comparison struct {
	Seeds       int
	Sets        []string // of all runs, for the job lorenc02
	PilotCycles int      `toml:"pilot_cycles"`
	SpinUp      int      `toml:"spin_up"` // the cycles that the scores and the pilot's sample leave out
	Large       []string // the sets of the EnKF with 100 members; none leaves it out

	fourDVar, hybrid, enkf, largeEnKF contender
}

// A contender is a method's runs, one for each seed, and what they have measured.
type contender struct {
	name   string
	trials []sweep.Trial

	runs                []*report.Run
	forecast, analysis  []float64 // the mean errors
	iterations, seconds []float64 // for each cycle
	secondsPerIteration []float64
}

// The changes to the job, which is the hybrid, that leave only one of its halves.
var (
	onlyStatic = []string{"ensemble.members=1", "filter.static_weight=", "localization.cutoff=", "inflation.rtps="}
	onlyFilter = []string{"filter.method=letkf", "filter.static_weight=", "minimization.tolerance=", "covariance.scale="}
)

// trials first runs 4D-Var with the model's own B, and a seed that no other run has. The errors of that pilot's
// analyses, which start the next windows, are the sample for the B of the later runs.
func (c *comparison) trials(o Options) [][]sweep.Trial {
	trial := func(seed int, name string, sets ...[]string) sweep.Trial {
		all := slices.Concat(c.Sets, slices.Concat(sets...), []string{fmt.Sprint("cycle.spin_up=", c.SpinUp)})
		t := sweep.NewTrial(job.Request{Kind: job.Run, Name: "lorenc02", Sets: all}, o.Out, fmt.Sprint("seed=", seed))
		t.Folder = filepath.Join(filepath.Dir(t.Folder), name+","+filepath.Base(t.Folder))
		return t
	}
	pilot := trial(o.Seed+c.Seeds, "pilot", onlyStatic, []string{fmt.Sprint("cycle.count=", c.PilotCycles+1), "output.every=1"})
	var files []string
	for cycle := c.SpinUp + 1; cycle <= c.PilotCycles; cycle++ {
		path := filepath.Join(output.KeptFolder(pilot.Folder, cycle, c.PilotCycles+1), output.ErrorFile)
		files = append(files, job.QuoteText(job.Literal(path)))
	}
	static := []string{"covariance.sample=[" + strings.Join(files, ", ") + "]", "covariance.scale="}

	var later []sweep.Trial
	enter := func(name, folder string, sets ...[]string) (entered contender) {
		entered.name = name
		for _, seed := range o.seeds(c.Seeds) {
			entered.trials = append(entered.trials, trial(seed, folder, sets...))
		}
		later = append(later, entered.trials...)
		return entered
	}
	if c.Large != nil {
		c.largeEnKF = enter("EnKF", "large-enkf", onlyFilter, c.Large)
	}
	c.hybrid = enter("hybrid 4D-Var", "hybrid", static)
	c.fourDVar = enter("4D-Var", "4dvar", static, onlyStatic)
	c.enkf = enter("EnKF", "enkf", onlyFilter)
	return [][]sweep.Trial{{pilot}, later}
}

// measure reads a contender's runs.
func (c *contender) measure() error {
	for _, trial := range c.trials {
		run := finished(trial)
		if run.Summary == nil {
			return fmt.Errorf("%s has no results: %s", trial.Folder, trial.BlownUp())
		}
		cycles, spent := float64(run.Done), run.Summary.Seconds
		iterations, err := countIterations(run)
		if err != nil {
			return err
		}
		c.runs = append(c.runs, run)
		c.forecast = append(c.forecast, run.Summary.Scores["forecast_rmse"])
		c.analysis = append(c.analysis, run.Summary.Scores["analysis_rmse"])
		c.iterations = append(c.iterations, iterations/cycles)
		c.secondsPerIteration = append(c.secondsPerIteration, spent["analyse"]/iterations)
		computing := spent["forecast"] + spent["observe"] + spent["transpose"] + spent["analyse"] + spent["transpose_back"]
		c.seconds = append(c.seconds, computing/cycles)
	}
	return nil
}

// countIterations returns the sweeps of the adjoint in a run's minimizations: one for each row of their table.
func countIterations(run *report.Run) (float64, error) {
	if !run.Job.Filter.Method.IsVariational() {
		return math.NaN(), nil
	}
	steps, err := output.ReadTable(filepath.Join(run.Folder, output.MinimizationFile))
	return float64(len(steps.Cells)), err
}

func (c *contender) members() int { return c.runs[0].Summary.Members }

func (c *comparison) examine(s *study) error {
	all := []*contender{&c.fourDVar, &c.enkf, &c.hybrid}
	if c.Large != nil {
		all = append(all, &c.largeEnKF)
	}
	for _, method := range all {
		if err := method.measure(); err != nil {
			return err
		}
	}
	c.judgeLargeEnKF(s)
	overStatic, overFilter := ratioOf(c.hybrid.analysis, c.fourDVar.analysis), ratioOf(c.hybrid.analysis, c.enkf.analysis)
	measured := fmt.Sprintf("with %d members, %.2f of the error of 4D-Var, and %.2f of the EnKF's",
		c.hybrid.members(), overStatic, overFilter)
	s.judge(claim{
		where:    "Section 5c",
		says:     "Hybrid 4D-Var keeps the good of both methods (its error is no larger than that of either)",
		holds:    allOf(overStatic.below(1), overFilter.below(1)),
		measured: measured,
	})
	showContenders(s, all)
	return nil
}

// judgeLargeEnKF tests the claims on an ensemble of the size that the paper has in mind.
func (c *comparison) judgeLargeEnKF(s *study) {
	cost := claim{where: "Section 3c", says: "100 iterations of 4D-Var cost about as much as 100 members (within a factor of 3)"}
	skill := claim{
		where: "Section 6",
		says:  "An EnKF of 100 members models the errors of weather systems better than 4D-Var (so its analyses are better)",
	}
	if c.Large == nil {
		s.judge(cost.needsFullVersion("EnKF of 100 members"))
		s.judge(skill.needsFullVersion("EnKF of 100 members"))
		return
	}
	hundred := each(c.fourDVar.secondsPerIteration, func(seconds float64) float64 { return 100 * seconds })
	times := ratioOf(hundred, c.largeEnKF.seconds)
	cost.holds = times.within(1./3, 3)
	cost.measured = fmt.Sprintf("%.1f times the EnKF's seconds; a window takes %.0f iterations",
		times, meanOf(c.fourDVar.iterations).value)
	s.judge(cost)
	ratio := ratioOf(c.largeEnKF.analysis, c.fourDVar.analysis)
	skill.holds = ratio.below(1)
	skill.measured = fmt.Sprintf("%.2f of the error of 4D-Var", ratio)
	s.judge(skill)
}

// showContenders tabulates the skill and the cost of each method, and draws the errors of the first seed.
func showContenders(s *study, all []*contender) {
	table := figure.Table{{"method", "members", "forecast error", "analysis error", "iterations", "seconds"}}
	var lines []figure.Series
	for k, c := range all {
		iterations := ""
		if count := meanOf(c.iterations).value; !math.IsNaN(count) {
			iterations = fmt.Sprintf("%.0f", count)
		}
		table = append(table, []string{
			c.name, strconv.Itoa(c.members()), fmt.Sprintf("%.3g", meanOf(c.forecast)), fmt.Sprintf("%.3g", meanOf(c.analysis)),
			iterations, fmt.Sprintf("%.2f", meanOf(c.seconds).value),
		})
		run := c.runs[0]
		lines = append(lines, run.Line(fmt.Sprintf("%s, N = %d", c.name, c.members()), run.Scores, "analysis_rmse", k))
	}
	first := all[0].runs[0]
	axis := figure.Axis{Label: "error", Units: first.ScoreUnits(), FromZero: true}
	chart := first.TimeChart("The analysis error, with the first seed", axis, lines...)
	s.showNamed("methods", "Sections 3c, 5c and 6: the EnKF, 4D-Var and the hybrid", "", chart.Draw())
	caption := "Errors are in m² s⁻¹, over all seeds. Iterations and seconds are for one window, and leave out the files."
	s.showTables("Skill and cost", caption, table)
}
