package experiment

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A line is an ensemble of one field t at x = 0, 1, 2 …, in files.
type line struct {
	folder  string
	layout  *ensemble.Layout
	members *mat.Dense // a member in each row
}

// A reading is an observation of t.
type reading struct {
	kind               string
	x, value, errorStd float64
}

func newLine(t *testing.T, members *mat.Dense) *line {
	testenv.Need(t, netcdf.Load())
	count, points := members.Dims()
	mesh := must(grid.NewCartesian(floats.Span(make([]float64, points), 0, float64(points-1)), nil, [2]float64{}))
	g := must(grid.New(grid.Field{Name: "t", Mesh: mesh}))
	l := &line{folder: t.TempDir(), layout: must(ensemble.LayoutOf(g, netcdf.Double)), members: members}
	w := ensemble.NewCreator[float64](l.layout, "a test", func(m int) ensemble.Product {
		return ensemble.Product{Path: filepath.Join(l.folder, fmt.Sprintf("mem%d.nc", m+1))}
	})
	for m := range count {
		if err := ensemble.WriteState(w, g, m, members.RawRowView(m)); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return l
}

func randomLine(t *testing.T) *line {
	random, members := rand.New(rand.NewPCG(1, 2)), mat.NewDense(8, 10, nil)
	for m := range 8 {
		common := random.NormFloat64()
		for i := range 10 {
			members.Set(m, i, 280+common+random.NormFloat64())
		}
	}
	return newLine(t, members)
}

// settingsOf returns what a method needs, with a cutoff or "none".
func settingsOf(method filter.Method, cutoff string) []string {
	sets := []string{"filter.method=" + string(method)}
	if method.Traits().Localizes {
		sets = append(sets, "localization.cutoff="+cutoff)
	}
	if method.IsStatic() || method.IsVariational() {
		sets = append(sets, "variables.t.std=1.5", "covariance.length=2points")
	}
	if method.IsVariational() {
		sets = append(sets, "minimization.tolerance=1e-12")
	}
	if method == filter.Hybrid {
		sets = append(sets, "filter.static_weight=0.4")
	}
	return sets
}

// analyze returns the output folder of an analysis on three ranks.
func (l *line) analyze(t *testing.T, readings []reading, sets ...string) string {
	t.Helper()
	text := "x,type,variable,value,error_std\n"
	for _, r := range readings {
		text += fmt.Sprintf("%v,%s,t,%v,%v\n", r.x, r.kind, r.value, r.errorStd)
	}
	folder := t.TempDir()
	path, out := filepath.Join(folder, "obs.csv"), filepath.Join(folder, "out")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	sets = append(slices.Clip(sets), "ensemble.files="+filepath.Join(l.folder, "mem*.nc"), "observations.files="+path)
	err := launch.Start(launch.Options{Ranks: 3, Threads: 1}, func(ctx context.Context, rank *launch.Process) error {
		return Run(ctx, rank, Options{Job: job.Request{Kind: job.Analyze, Sets: sets}, Out: out, Quiet: true})
	})
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// analysedMean averages the members that an analysis has written.
func (l *line) analysedMean(out string) *mat.VecDense {
	count, points := l.members.Dims()
	mean := mat.NewVecDense(points, nil)
	for m := range count {
		f := must(netcdf.Open(filepath.Join(out, output.AnalysisFolder, fmt.Sprintf("mem%d.nc", m+1))))
		mean.AddScaledVec(mean, 1/float64(count), mat.NewVecDense(points, must(netcdf.ReadAll(f, f.Var("t")))))
		f.Close()
	}
	return mean
}

// operator interpolates linearly.
func (l *line) operator(readings []reading) *mat.Dense {
	h := mat.NewDense(len(readings), l.members.RawMatrix().Cols, nil)
	h.Apply(func(i, j int, _ float64) float64 { return max(1-math.Abs(readings[i].x-float64(j)), 0) }, h)
	return h
}

// forecastCovariance returns H B Hᵀ for the B that a method weighs by.
func (l *line) forecastCovariance(method filter.Method, readings []reading) *mat.Dense {
	static := func(x, y float64) float64 { return 1.5 * 1.5 * math.Exp(-(x-y)*(x-y)/(2*2*2)) }
	weight := map[filter.Method]float64{filter.ThreeDVar: 1, filter.Hybrid: 0.4}[method]
	var (
		sampled     mat.SymDense
		b, observed mat.Dense
	)
	stat.CovarianceMatrix(&sampled, l.members, nil)
	b.Apply(func(i, j int, p float64) float64 { return (1-weight)*p + weight*static(float64(i), float64(j)) }, &sampled)
	h := l.operator(readings)
	observed.Product(h, &b, h.T())
	if method == filter.OI { // which takes its covariance at the observations' own positions
		observed.Apply(func(i, j int, _ float64) float64 { return static(readings[i].x, readings[j].x) }, &observed)
	}
	return &observed
}

// textbook returns each column of innovations.csv for each type. The last reading is passive.
func (l *line) textbook(method filter.Method, readings []reading, errors *mat.Dense, out string) map[string]map[string]float64 {
	used := len(readings) - 1
	h, forecast := l.operator(readings), l.forecastCovariance(method, readings)
	var mean, prior, posterior, weights mat.VecDense
	count, _ := l.members.Dims()
	mean.MulVec(l.members.T(), mat.NewVecDense(count, slices.Repeat([]float64{1 / float64(count)}, count)))
	prior.MulVec(h, &mean)
	posterior.MulVec(h, l.analysedMean(out))
	innovations := mat.NewVecDense(len(readings), nil)
	for i, r := range readings {
		innovations.SetVec(i, r.value-prior.AtVec(i))
	}
	var total, inverse, influence mat.Dense
	total.Add(forecast.Slice(0, used, 0, used), errors)
	_ = inverse.Inverse(&total)
	influence.Mul(forecast.Slice(0, used, 0, used), &inverse)
	weights.MulVec(&inverse, innovations.SliceVec(0, used))

	terms := map[string]map[string][]float64{}
	for i, r := range readings {
		if terms[r.kind] == nil {
			terms[r.kind] = map[string][]float64{}
		}
		add := func(column string, x float64) { terms[r.kind][column] = append(terms[r.kind][column], x) }
		d, residual := innovations.AtVec(i), r.value-posterior.AtVec(i)
		add("observations", 1)
		add("mean_innovation", d)
		add("rms_innovation", d*d)
		add("prior_spread", forecast.At(i, i))
		add("error_std", r.errorStd*r.errorStd)
		add("rms_residual", residual*residual)
		if i == used {
			add("passive", 1)
			add("passive_misfit", residual*residual/(r.errorStd*r.errorStd))
			continue
		}
		add("used", 1)
		add("chi_square", d*weights.AtVec(i))
		add("dfs", influence.At(i, i))
		add("desroziers_error", d*residual)
		add("desroziers_spread", d*(d-residual))
	}
	columns := map[string]map[string]float64{}
	for kind, of := range terms {
		columns[kind] = map[string]float64{}
		for _, column := range innovationColumns[1:] {
			sum, n := floats.Sum(of[column]), float64(len(of[column]))
			switch column {
			case "observations", "used", "rejected", "passive", "dfs":
				columns[kind][column] = sum
			case "mean_innovation", "chi_square":
				columns[kind][column] = sum / n
			default:
				columns[kind][column] = math.Sqrt(sum / n)
			}
		}
	}
	return columns
}

// compare requires each column to equal the textbook's, but for those that must be empty for the used types.
func compare(t *testing.T, out string, want map[string]map[string]float64, empty ...string) {
	t.Helper()
	table := must(output.ReadTable(filepath.Join(out, output.InnovationsFile)))
	for kind, columns := range want {
		for column, x := range columns {
			if slices.Contains(empty, column) && columns["used"] > 0 {
				x = math.NaN()
			}
			got := table.Where("type", kind).Numbers(column)[0]
			if !(math.Abs(got-x) < 1e-8 || math.IsNaN(got) && math.IsNaN(x)) {
				t.Errorf("%s of %s is %v, want %v", column, kind, got, x)
			}
		}
	}
}

// undeclared lists the columns that a method's declaration leaves empty in an analysis without a cutoff.
func undeclared(method filter.Method) []string {
	traits := method.Traits()
	switch {
	case !traits.KalmanGain:
		return []string{"dfs", "chi_square"}
	case traits.Scheme != filter.InterpolationScheme && math.IsNaN(filter.Config{Method: method}.KalmanVariance(1, 1, 1)):
		return []string{"dfs"}
	}
	return nil
}

func TestEveryColumnOfTheInnovationsEqualsTheTextbook(t *testing.T) {
	l := randomLine(t)
	readings := []reading{
		{"ship", 1.3, 282, 0.5}, {"ship", 4, 281.5, 1}, {"sonde", 6.6, 283, 0.7}, {"sonde", 6.6, 282, 1.2},
		{"ship", 8.2, 281, 0.8}, {"withheld", 2.5, 281, 0.6},
	}
	errors := mat.NewDense(5, 5, nil)
	for i, r := range readings[:5] {
		errors.Set(i, i, r.errorStd*r.errorStd)
	}
	errors.Set(2, 3, 0.4*0.7*1.2)
	errors.Set(3, 2, 0.4*0.7*1.2)
	for _, method := range assimilatingMethods() {
		t.Run(string(method), func(t *testing.T) {
			sets := append(settingsOf(method, "none"), "types.sonde.correlation=0.4", "types.withheld.passive=true")
			out := l.analyze(t, readings, sets...)
			compare(t, out, l.textbook(method, readings, errors, out), undeclared(method)...)
		})
	}
}

// Each observation is out of the others' reach, so the textbook holds for it, whatever its own taper at the nearest column.
func TestTheInnovationsOfALocalizedAnalysisAreRightOrEmpty(t *testing.T) {
	l := randomLine(t)
	readings := []reading{{"between", 1.4, 283, 0.1}, {"on", 7, 282, 0.5}, {"withheld", 7.7, 281, 0.6}}
	errors := mat.NewDense(2, 2, []float64{0.1 * 0.1, 0, 0, 0.5 * 0.5})
	for _, method := range []filter.Method{filter.LETKF, filter.DEnKF, filter.EnKF, filter.EnSRF, filter.EAKF, filter.Batch} {
		t.Run(string(method), func(t *testing.T) {
			settings := append(settingsOf(method, "0.9points"), "types.withheld.passive=true", "variables.t.max=282")
			out := l.analyze(t, readings, settings...)
			want := l.textbook(method, readings, errors, out)
			forecast := l.forecastCovariance(method, readings)
			for i, r := range readings[:2] {
				total, d := forecast.At(i, i)+r.errorStd*r.errorStd, want[r.kind]["mean_innovation"]
				want[r.kind]["chi_square"] = d * d / total
				want[r.kind]["dfs"] = math.NaN()
			}
			switch method {
			case filter.LETKF, filter.DEnKF: // between columns, this coarse grid keeps the analysis from the local gain
				want["on"]["dfs"] = forecast.At(1, 1) / (forecast.At(1, 1) + 0.5*0.5)
			case filter.EnKF:
				want["between"]["chi_square"] = math.NaN()
			case filter.Batch:
				want["between"]["chi_square"], want["on"]["chi_square"] = math.NaN(), math.NaN()
			}
			compare(t, out, want)
		})
	}
}

// Members of 1, 2 and 3 × 10¹² are observed as 4 × 10¹², with an error of 1.
func TestNearlyExactObservationsLeaveNoWrongStatistic(t *testing.T) {
	l := newLine(t, mat.NewDense(3, 2, []float64{1e12, 0, 2e12, 0, 3e12, 0}))
	for _, method := range assimilatingMethods() {
		if method == filter.RHF { // which draws the members only to about the ensemble's edge
			continue
		}
		for _, cutoff := range []string{"none", "3points"} {
			sets := settingsOf(method, cutoff)
			if k := slices.Index(sets, "variables.t.std=1.5"); k >= 0 {
				sets[k] = "variables.t.std=1e12"
			}
			if method.Traits().Groups > 1 {
				sets = append(sets, "filter.groups=1")
			}
			out := l.analyze(t, []reading{{"t", 0, 4e12, 1}}, sets...)
			if mean := l.analysedMean(out).AtVec(0); math.Abs(mean-4e12) > 0.1 {
				t.Errorf("%s: the analysis is %v", method, mean)
			}
			table := must(output.ReadTable(filepath.Join(out, output.InnovationsFile)))
			wanted := map[string]float64{"chi_square": 4, "dfs": 1, "desroziers_error": 2, "desroziers_spread": 2e12}
			for column, want := range wanted {
				if got := table.Numbers(column)[0]; math.Abs(got/want-1) > 1e-6 {
					t.Errorf("%s with a cutoff of %s: %s is %v, want %v or nothing", method, cutoff, column, got, want)
				}
			}
		}
	}
}

func TestAnAnalysisThatCannotBeBelievedSaysWhy(t *testing.T) {
	l := randomLine(t)
	for want, readings := range map[string][]reading{
		"":                            {{"ship", 1, 282, 1}, {"ship", 4, 279, 1}, {"ship", 8, 281, 1}},
		"ship is likely in other":     {{"ship", 1, 8, 1}, {"ship", 4, 6, 1}, {"ship", 8, 7, 1}},
		"ship has a chi-square":       {{"ship", 1, 380, 1}, {"ship", 4, 379, 1}, {"ship", 8, 381, 1}},
		"cause is the type ship":      {{"buoy", 9, 281, 1}, {"ship", 1, 400, 0.1}},
		"of ship lies more than 30 s": {{"ship", 1, 282, 1}, {"ship", 4, 200, 1}, {"ship", 8, 281, 1}},
	} {
		for _, method := range []filter.Method{filter.LETKF, filter.Batch, filter.ThreeDVar} {
			out := l.analyze(t, readings, settingsOf(method, "4points")...)
			doubts := must(output.ReadSummary(out)).Doubts
			report := string(must(os.ReadFile(filepath.Join(out, output.ReportFile))))
			if !strings.Contains(fmt.Sprint(doubts), want) || (want == "") != (doubts == nil) ||
				(want == "") == strings.Contains(report, "cannot be believed") {
				t.Errorf("%s: got %v, want %q", method, doubts, want)
			}
		}
	}
}

// assimilatingMethods lists those that assimilate in a single analysis of an ensemble in files.
func assimilatingMethods() []filter.Method {
	return slices.DeleteFunc(filter.Methods(), func(m filter.Method) bool {
		return m.Traits().Passive || m.Traits().Reruns || m.Traits().Sampled
	})
}
