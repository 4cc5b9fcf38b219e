package sweep

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// The files of a sweep, besides output.SweepFile and the report.
const (
	runsFile  = "runs.csv"
	chartFile = "sweep.svg"
)

// claim makes the folder, and refuses before any run is made if the results could not be written.
func (s *sweep) claim() error {
	return cmp.Or(output.ClaimForMany(s.Out, output.SweepFile),
		output.RunsTable.Check(filepath.Join(s.Out, runsFile)), output.Picture.Check(filepath.Join(s.Out, chartFile)))
}

// A result is the outcome of one combination over its seeds.
type result struct {
	combination
	scores, spreads  []float64 // of the runs that finished
	diverged, failed int
}

func (r *result) score() float64 { return stat.Mean(r.scores, nil) }

// compare puts first those of which no run has diverged or failed.
func (r *result) compare(other *result) int {
	key := func(r *result) float64 {
		if len(r.scores) == 0 {
			return math.Inf(1)
		}
		return r.score()
	}
	return cmp.Or(cmp.Compare(r.diverged+r.failed, other.diverged+other.failed), cmp.Compare(key(r), key(other)))
}

// collect reads the trials' outcomes. It returns them by combination, the rows of runs.csv, and what the scores measure.
func (s *sweep) collect() (results []*result, runs [][]string, measure figure.Axis) {
	runs = [][]string{slices.Concat(s.keys, []string{"seed", "outcome", "score", "spread", "folder"})}
	for _, c := range s.combinations {
		r := &result{combination: c}
		for _, t := range c.trials {
			outcome, run := t.outcome()
			score, spread := math.NaN(), math.NaN()
			if run != nil {
				score, measure = run.Score()
				spread = run.AfterSpinUp(run.Scores).Where("group", "all").Mean("analysis_spread")
			}
			r.add(outcome, score, spread)
			seed := strings.TrimPrefix(t.Job.Sets[len(t.Job.Sets)-1], "seed=")
			folder := filepath.Join(runsFolder, filepath.Base(t.Folder))
			runs = append(runs,
				slices.Concat(c.values, []string{seed, string(outcome), textfile.Number(score), textfile.Number(spread), folder}))
		}
		results = append(results, r)
	}
	return results, runs, measure
}

// An outcome is how a trial has ended.
type outcome string

const (
	finished outcome = "finished"
	diverged outcome = "diverged"
	blownUp  outcome = "blown up"
	failed   outcome = "failed"
)

// outcome returns how the trial has ended, and its run if that reached the last cycle.
func (t Trial) outcome() (outcome, *report.Run) {
	if t.BlownUp() != "" {
		return blownUp, nil
	}
	run, err := report.Open(t.Folder)
	switch {
	case err != nil || !run.IsFinished():
		return failed, nil
	case run.HasDiverged():
		return diverged, run
	}
	return finished, run
}

// add counts one trial. Its score is NaN if it has none.
func (r *result) add(o outcome, score, spread float64) {
	switch o {
	case failed:
		r.failed++
	case diverged, blownUp:
		r.diverged++
	}
	if !math.IsNaN(score) {
		r.scores = append(r.scores, score)
		r.spreads = append(r.spreads, spread)
	}
}

// bestFirst sorts results by their number of bad trials, and then by their mean score.
func bestFirst(results []*result) []*result {
	return slices.SortedStableFunc(slices.Values(results), (*result).compare)
}

func (s *sweep) table(results []*result, number func(float64) string) [][]string {
	rows := [][]string{slices.Concat(s.keys, []string{"score", "score_std", "spread", "runs", "diverged", "failed"})}
	for _, r := range results {
		rows = append(rows, slices.Concat(r.values, []string{
			number(r.score()), number(stat.StdDev(r.scores, nil)), number(stat.Mean(r.spreads, nil)),
			strconv.Itoa(len(r.trials)), strconv.Itoa(r.diverged), strconv.Itoa(r.failed),
		}))
	}
	return rows
}

// conclude writes and prints the results. A task of a job array does so only if all others have ended.
func (s *sweep) conclude(out *console.Console) error {
	if s.Task != "" && slices.ContainsFunc(s.trials(), func(t Trial) bool { return !t.hasEnded() }) {
		return nil
	}
	results, runs, measure := s.collect()
	ranked := bestFirst(results)
	chart := s.chart(results, measure).WithCaption("The mean over the seeds that finished. Black dots are where some diverged.")
	subtitle := fmt.Sprintf("A sweep of %s over %s, with %s each", cmp.Or(s.Job.Name, "an analysis"),
		strings.Join(s.keys, ", "), fault.Count(s.Seeds, "seed"))
	page := &figure.Page{Title: s.Out, Subtitle: subtitle, Diagnosis: s.diagnose(ranked, measure)}
	page.Add(figure.Section{Title: "Scores", Figures: []figure.Figure{chart}})
	page.Add(figure.Section{Title: "From the best to the worst", Tables: []figure.Table{s.table(ranked, figure.Number)}})
	err := errors.Join(
		output.SweepTable.Replace(filepath.Join(s.Out, output.SweepFile), output.FormatTable(s.table(results, textfile.Number))),
		output.RunsTable.Replace(filepath.Join(s.Out, runsFile), output.FormatTable(runs)),
		output.Picture.Replace(filepath.Join(s.Out, chartFile), chart.SVG),
		report.Save(filepath.Join(s.Out, output.ReportFile), page))
	fourDigits := func(x float64) string { return strings.TrimPrefix(strconv.FormatFloat(x, 'g', 4, 64), "NaN") }
	out.Table(s.table(ranked, fourDigits))
	out.Printf("\n%s\nThe tables and the plot are in %s", page.Diagnosis, s.Out)
	return err
}

// diagnose names the best settings, or says why the sweep cannot tell.
func (s *sweep) diagnose(ranked []*result, measure figure.Axis) *figure.Diagnosis {
	best, worst := ranked[0], ranked[len(ranked)-1]
	d := &figure.Diagnosis{Status: figure.Warning}
	d.Headline = "The best settings: --set " + strings.Join(s.settings(best.combination), " --set ")
	switch {
	case len(best.scores) == 0:
		d.Status = figure.Bad
		d.Headline = "No run has a score."
		d.Findings = []string{"A run must finish to have one, and a single analysis needs passive observations, " +
			"such as those of " + withholdKey + "."}
	case s.biasing(measure) != "":
		d.Headline = "These scores cannot rank " + s.biasing(measure) + "."
		d.Findings = []string{"It changes the observations or the errors by which they are taken. " +
			"Hold some out as a passive type, with errors that stay the same."}
	case len(ranked) > 1 && worst.compare(best) == 0:
		d.Headline = "These settings make no difference to the score."
	case best.diverged+best.failed > 0:
		d.Findings = []string{"But every combination has diverged or failed with some seed."}
	default:
		d.Status = figure.Good
		d.Findings = s.remarks(best, measure)
	}
	return d
}

// biasing returns a key that moves the yardstick of a score from observations, or "".
func (s *sweep) biasing(measure figure.Axis) string {
	j, _ := job.Load(s.combinations[0].trials[0].Job) // it has been loaded before
	for _, key := range s.keys {
		table, rest, _ := strings.Cut(key, ".")
		kind := j.Types[rest[:max(strings.LastIndex(rest, "."), 0)]]
		choosing := table == "checks" || table == "observations" || table == "types" && observing.MatchString(key)
		isScored := measure.Label != report.PassiveScore || kind != nil && kind.Passive || strings.HasSuffix(key, ".passive")
		changesWithheld := j.Observations.Withhold > 0 && (table == "observations" || strings.HasSuffix(key, ".error_std"))
		if choosing && j.Ensemble.Files != nil && j.Truth.File == nil && (isScored || changesWithheld || key == withholdKey) {
			return key
		}
	}
	return ""
}

var observing = regexp.MustCompile(`\.(error_std|thin|superob|passive)$`)

func (s *sweep) remarks(best *result, measure figure.Axis) []string {
	remarks := []string{
		strings.TrimSpace(fmt.Sprintf("Their %s is %s %s", measure.Label, figure.Number(best.score()),
			figure.Units(measure.Units))) + ".",
	}
	for k, key := range s.keys {
		_, places, numeric := s.axis(k)
		sizes := slices.Sorted(maps.Values(places))
		if at := places[best.values[k]]; numeric && len(sizes) > 2 && (at == sizes[0] || at == sizes[len(sizes)-1]) {
			remarks = append(remarks, fmt.Sprintf("%s is at the end of its range, so a better value may lie beyond.", key))
		}
	}
	return remarks
}
