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

// collect reads the outcomes, and returns the table of all runs, and what their scores are.
func (s *sweep) collect() (results []*result, runs [][]string, measure figure.Axis) {
	runs = [][]string{slices.Concat(s.keys, []string{"seed", "outcome", "score", "spread", "folder"})}
	for _, c := range s.combinations {
		r := &result{combination: c}
		for _, t := range c.trials {
			outcome, score, spread := "failed", math.NaN(), math.NaN()
			if t.BlownUp() != "" {
				outcome = "blown up"
			} else if run, err := report.Open(t.Folder); err == nil && run.IsFinished() {
				outcome, spread = map[bool]string{true: "diverged", false: "finished"}[run.HasDiverged()], run.Settled(run.Scores).Where("group", "all").Mean("analysis_spread")
				if score, measure = run.Score(); !math.IsNaN(score) {
					r.scores, r.spreads = append(r.scores, score), append(r.spreads, spread)
				}
			}
			if outcome == "failed" {
				r.failed++
			} else if outcome != "finished" {
				r.diverged++
			}
			seed := strings.TrimPrefix(t.Job.Sets[len(t.Job.Sets)-1], "seed=")
			runs = append(runs, slices.Concat(c.values, []string{seed, outcome, textfile.Number(score), textfile.Number(spread), filepath.Join("runs", filepath.Base(t.Folder))}))
		}
		results = append(results, r)
	}
	return results, runs, measure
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

// conclude writes and prints the results. A task does so only if all others have ended.
func (s *sweep) conclude(out *console.Console) error {
	for _, t := range s.trials() {
		if !t.hasEnded() && s.Task != "" {
			return nil
		}
	}
	results, runs, measure := s.collect()
	ranked := slices.SortedStableFunc(slices.Values(results), (*result).compare)
	best, verdict := ranked[0], &figure.Verdict{Mood: figure.Good}
	switch verdict.Headline = "The best settings: --set " + strings.Join(s.settings(best.combination), " --set "); {
	case len(best.scores) == 0:
		verdict.Mood, verdict.Headline = figure.Bad, "No run has a score."
		verdict.Points = []string{"A run must finish to have one, and a single analysis needs passive observations."}
	case s.biasing(measure) != "":
		verdict.Mood, verdict.Headline = figure.Doubt, "These scores cannot rank "+s.biasing(measure)+"."
		verdict.Points = []string{"It changes the observations or the errors by which they are taken. Hold some out as a passive type, with errors that stay the same."}
	case len(ranked) > 1 && ranked[len(ranked)-1].compare(best) == 0:
		verdict.Mood, verdict.Headline = figure.Doubt, "These settings make no difference to the score."
	case best.diverged+best.failed > 0:
		verdict.Mood, verdict.Points = figure.Doubt, []string{"But every combination has diverged or failed with some seed."}
	default:
		verdict.Points = s.remarks(best, measure)
	}
	chart := s.chart(results, measure)
	page := &figure.Page{Title: s.Out, Subtitle: fmt.Sprintf("A sweep of %s over %s, with %s each", cmp.Or(s.Job.Name, "an analysis"), strings.Join(s.keys, ", "), fault.Count(s.Seeds, "seed")), Verdict: verdict}
	page.Add(figure.Part{Title: "Scores", Figures: []figure.Figure{chart.Saying("The mean over the seeds that finished. Black dots are where some diverged.")}})
	page.Add(figure.Part{Title: "From the best to the worst", Tables: [][][]string{s.table(ranked, figure.Number)}})
	err := errors.Join(
		output.SweepTable.Replace(filepath.Join(s.Out, output.SweepFile), output.FormatTable(s.table(results, textfile.Number))),
		output.RunsTable.Replace(filepath.Join(s.Out, runsFile), output.FormatTable(runs)),
		output.Picture.Replace(filepath.Join(s.Out, chartFile), chart.SVG),
		report.Save(filepath.Join(s.Out, output.ReportFile), page))
	out.Table(s.table(ranked, func(x float64) string { return strings.TrimPrefix(strconv.FormatFloat(x, 'g', 4, 64), "NaN") }))
	out.Printf("\n%s\nThe tables and the plot are in %s", verdict, s.Out)
	return err
}

// biasing returns a key that moves the yardstick of a score from observations, or "".
func (s *sweep) biasing(measure figure.Axis) string {
	j, _ := job.Load(s.combinations[0].trials[0].Job) // it has been loaded before
	for _, key := range s.keys {
		table, rest, _ := strings.Cut(key, ".")
		kind := j.Types[rest[:max(strings.LastIndex(rest, "."), 0)]]
		choosing := table == "checks" || table == "observations" || table == "types" && observing.MatchString(key)
		if choosing && j.Ensemble.Files != nil && (measure.Label != report.PassiveScore || kind != nil && kind.Passive || strings.HasSuffix(key, ".passive")) {
			return key
		}
	}
	return ""
}

var observing = regexp.MustCompile(`\.(error_std|thin|superob|passive)$`)

var leadingNumber = regexp.MustCompile(`^([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\D*)$`)

// axis returns that of a key and the place of each value: by its size if all are numbers of one unit.
func (s *sweep) axis(k int) (axis figure.Axis, places map[string]float64, numeric bool) {
	axis, places, numeric = figure.Axis{Label: s.keys[k]}, map[string]float64{}, true
	var values []string
	for _, c := range s.combinations {
		if !slices.Contains(values, c.values[k]) {
			values = append(values, c.values[k])
		}
	}
	for i, value := range values {
		parts := append(leadingNumber.FindStringSubmatch(value), "", "", "")
		places[value], numeric = output.Number(parts[1]), numeric && !math.IsNaN(output.Number(parts[1])) && (i == 0 || parts[2] == axis.Units)
		axis.Units = parts[2]
	}
	for i := 0; i < len(values) && !numeric; i++ {
		places[values[i]], axis.Units, axis.Ticks, axis.Names = float64(i), "", append(axis.Ticks, float64(i)), values
		axis.Min, axis.Max = -0.5, float64(i)+0.5
	}
	return axis, places, numeric
}

func (s *sweep) remarks(best *result, measure figure.Axis) []string {
	remarks := []string{strings.TrimSpace(fmt.Sprintf("Their %s is %s %s", measure.Label, figure.Number(best.score()), figure.Units(measure.Units))) + "."}
	for k, key := range s.keys {
		_, places, numeric := s.axis(k)
		sizes := slices.Sorted(maps.Values(places))
		if at := places[best.values[k]]; numeric && len(sizes) > 2 && (at == sizes[0] || at == sizes[len(sizes)-1]) {
			remarks = append(remarks, fmt.Sprintf("%s is at the end of its range, so a better value may lie beyond.", key))
		}
	}
	return remarks
}

// chart draws the score against the first key, with a line for each of the best combinations of the others.
func (s *sweep) chart(results []*result, measure figure.Axis) figure.Figure {
	x, places, numeric := s.axis(0)
	chart, diverged := figure.Chart{Title: "The score against " + s.keys[0], X: x, Y: measure}, figure.Series{Colour: figure.Black, Style: figure.Markers}
	nameOf := func(r *result) string { return strings.Join(s.settings(r.combination)[1:], ", ") }
	var all []float64
	for _, first := range slices.SortedStableFunc(slices.Values(results), (*result).compare) {
		line := figure.Series{Name: nameOf(first), Colour: len(chart.Series), Style: map[bool]figure.Style{true: figure.Marked, false: figure.Markers}[numeric]}
		if len(chart.Series) == figure.Black || slices.ContainsFunc(chart.Series, func(s figure.Series) bool { return s.Name == line.Name }) {
			continue
		}
		for _, r := range slices.SortedFunc(slices.Values(results), func(a, b *result) int { return cmp.Compare(places[a.values[0]], places[b.values[0]]) }) {
			if nameOf(r) == line.Name && len(r.scores) > 0 {
				if line.X, line.Y, all = append(line.X, places[r.values[0]]), append(line.Y, r.score()), append(all, r.score()); r.diverged > 0 {
					diverged.Name, diverged.X, diverged.Y = "diverged", append(diverged.X, places[r.values[0]]), append(diverged.Y, r.score())
				}
			}
		}
		chart.Series = append(chart.Series, line)
	}
	chart.Series, chart.Y.Log = append(chart.Series, diverged), all != nil && slices.Max(all) > 3*slices.Min(all) && slices.Min(all) > 0
	return chart.Draw()
}
