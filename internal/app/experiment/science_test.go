package experiment

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/jobs"
)

// execute runs an embedded job on one thread, and returns its folder.
func execute(t *testing.T, name string, sets ...string) string {
	t.Helper()
	out := t.TempDir()
	err := launch.Start(launch.Options{Threads: 1}, func(ctx context.Context, rank *launch.Process) error {
		return Run(ctx, rank, Options{Job: job.Request{Kind: job.Run, Name: name, Sets: sets}, Out: out, Quiet: true})
	})
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// scoresOf returns a mean score of a job with each of some seeds, in ascending order.
func scoresOf(t *testing.T, score string, seeds int, name string, sets ...string) (scores []float64) {
	t.Helper()
	for seed := 1; seed <= seeds; seed++ {
		s, err := output.ReadSummary(execute(t, name, append(sets, fmt.Sprint("seed=", seed))...))
		if err != nil {
			t.Fatal(err)
		}
		scores = append(scores, s.Scores[score])
	}
	slices.Sort(scores)
	return scores
}

func mean(x []float64) (sum float64) {
	for _, v := range x {
		sum += v / float64(len(x))
	}
	return sum
}

func TestScienceEachLorenzJobMeetsTheScoreThatItStates(t *testing.T) {
	for _, name := range testenv.Sized(job.Embedded(), []string{"lorenz96", "lorenz63"}) {
		if !strings.HasPrefix(name, "lorenz") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text, _ := jobs.Files.ReadFile(name + ".toml")
			want := output.Number(string(regexp.MustCompile(`Expected analysis error: (\S+)`).FindSubmatch(text)[1]))
			got := scoresOf(t, "analysis_rmse", 5, name)
			tolerance := map[string]float64{"lorenz96": 0.015, "lorenz63": 0.05}[name[:8]]
			if t.Logf("median %.3f of %.3f, against %.2f", got[2], got, want); !(math.Abs(got[2]-want) <= tolerance) {
				t.Fail()
			}
		})
	}
}

// No score is published for a histogram with tails. Five runs of an independent version span 0.89 to 1.05.
func TestScienceTheRankHistogramFilterScoresLikeAnIndependentOne(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	got := scoresOf(t, "analysis_rmse", 5, "lorenz63", "filter.method=rhf", "localization.cutoff=none", "filter.rotate=false",
		"inflation.factor=1", "ensemble.members=50", "cycle.count=3064", "cycle.interval=12steps",
		fmt.Sprint("types.state.error_std=", math.Sqrt(8)))
	if t.Logf("median %.3f of %.3f", got[2], got); !(0.89 <= got[2] && got[2] <= 1.05) {
		t.Fail()
	}
}

// The job itself has the third of DAPPER's windows.
func TestScience4DVarMeetsThePublishedScoresOfShorterWindows(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for _, c := range []struct{ lag, scale, want float64 }{{1, 0.2, 0.46}, {2, 0.1, 0.39}} {
		lag, scale := fmt.Sprint("filter.lag=", c.lag), fmt.Sprint("covariance.scale=", c.scale)
		got := scoresOf(t, "analysis_rmse", 5, "lorenz96-4dvar", lag, scale)
		t.Logf("%s: median %.3f of %.3f, against %.2f", lag, got[2], got, c.want)
		if !(math.Abs(got[2]-c.want) <= 0.015) {
			t.Fail()
		}
	}
}

func TestScienceAdaptiveInflationNearsTheBestFixedFactor(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for _, wrong := range []string{"parameters.forcing.value=9", "parameters.forcing.value=7"} {
		best, at := math.Inf(1), 0.0
		for _, factor := range []float64{1.15, 1.2, 1.25, 1.3, 1.35, 1.4} {
			score := mean(scoresOf(t, "analysis_rmse", 2, "lorenz96", wrong, fmt.Sprint("inflation.factor=", factor)))
			if score < best {
				best, at = score, factor
			}
		}
		got := mean(scoresOf(t, "analysis_rmse", 2, "lorenz96", wrong, "inflation.factor=1", "inflation.adaptive=true"))
		if t.Logf("%s: %.3f, against %.3f with %g", wrong, got, best, at); got > 1.1*best || at == 1.15 || at == 1.4 {
			t.Fail()
		}
	}
}

func TestScienceTheForcingIsRecovered(t *testing.T) {
	t.Parallel()
	for seed := 1; seed <= testenv.Sized(6, 2); seed++ {
		out := execute(t, "lorenz96-forcing", fmt.Sprint("seed=", seed), fmt.Sprint("parameters.forcing.value=", 7+2*(seed%2)))
		rows, err := output.ReadTable(filepath.Join(out, output.ParametersFile))
		if err != nil {
			t.Fatal(err)
		}
		means := rows.Numbers("mean")
		if last := means[len(means)-1]; !(math.Abs(last-8) < 0.1) {
			t.Fail()
		}
		t.Logf("from %.2f to %.3f", means[0], means[len(means)-1])
	}
}

func TestScienceChecksUndoGrossErrors(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	const gross = "truth.gross_errors=0.03"
	clean := mean(scoresOf(t, "analysis_rmse", 3, "hm98"))
	for _, check := range []string{
		"checks.background=0", "checks.background=4", "checks.bayesian=variance", "checks.bayesian=ensemble", "checks.buddy=4",
	} {
		ratio := mean(scoresOf(t, "analysis_rmse", 3, "hm98", gross, check)) / clean
		if t.Logf("%s: %.3f of the clean run's error", check, ratio); (ratio <= 1.1) == (check == "checks.background=0") {
			t.Fail()
		}
	}
}

func TestScienceOptimalInterpolationMeetsTable1(t *testing.T) {
	first := []string{"ensemble.members=256", "cycle.count=1"}
	oi := mean(scoresOf(t, "analysis_spread", 3, "hm98", append(first, "filter.method=oi", "filter.groups=")...))
	pair := mean(scoresOf(t, "analysis_spread", 3, "hm98", first...))
	t.Logf("%.4g against the paper's 6.93e5 (%+.1f%%), and %.4g of the largest pair", oi, 100*(oi/0.693e6-1), pair)
	if math.Abs(oi/0.693e6-1) > 0.07 || oi >= pair {
		t.Fail()
	}
}

// The scores are those that DAPPER 1.8.1 states. The job lorenz63-ienks has its third. With observations every 12 steps
// the filter loses the truth now and then, for tens of cycles, so that score needs more and longer runs.
func TestScienceTheIEnKSMeetsThePublishedScores(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for _, c := range []struct {
		want, tolerance float64
		seeds           int
		sets            string
	}{
		{0.46, 0.04, 5, "cycle.count=3100 ensemble.members=25 cycle.interval=12steps inflation.factor=1.2"},
		{0.31, 0.02, 3, "cycle.count=1100 ensemble.members=20 cycle.interval=4steps inflation.factor=1 filter.rotate=false " +
			"filter.lag=4 filter.confidence=2"},
	} {
		sets := strings.Fields("filter.method=ienks cycle.spin_up=100 " + c.sets)
		got := scoresOf(t, "analysis_rmse", c.seeds, "lorenz96-etkf", sets...)
		median := got[c.seeds/2]
		t.Logf("%s: median %.3f of %.3f, against %.2f", c.sets, median, got, c.want)
		if !(math.Abs(median-c.want) <= c.tolerance) {
			t.Fail()
		}
	}
}
