package filter

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// configs lists the filters for n members. Many groups take the textbook too long with many members.
func configs(n int) []Config {
	all := []Config{{Method: LETKF, Members: n}, {Method: DEnKF, Members: n}}
	for _, groups := range slices.Compact([]int{1, 2, 3, n - 1, n}) {
		if c := (Config{Method: EnKF, Members: n, Groups: groups}); c.Validate() == nil && (groups <= 3 || n <= 33) {
			all = append(all, c)
		}
	}
	return all
}

func newFilter(t testing.TB, c Config) *Filter {
	t.Helper()
	f, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// check compares f with want on every kernel family, and returns the largest difference.
func check(t *testing.T, f *Filter, pr *problem, want *mat.Dense, tolerance float64) (worst float64) {
	t.Helper()
	obs := pr.local()
	testenv.EachKernel(t, func(family kernel.Family) {
		col := pr.column()
		if err := f.Update(col, obs); err != nil {
			t.Fatal(err)
		}
		d := distance(col, want)
		if !(d <= tolerance) {
			t.Errorf("%+v, %d observations, %d rows, %s: off by %.2g", pr.config, len(pr.y), col.Rows, family, d)
		}
		worst = max(worst, d)
	})
	return worst
}

// affordable leaves the large ensembles out of a short run, such as an emulator's.
func affordable(sizes ...int) []int {
	return slices.DeleteFunc(sizes, func(n int) bool { return testing.Short() && n > 17 })
}

func TestScienceFiltersEqualTheTextbook(t *testing.T) {
	worst := 0.0
	for _, n := range affordable(2, 3, 4, 5, 7, 8, 9, 16, 17, 31, 33, 64, 65, 127, 256) {
		for _, c := range configs(n) {
			f := newFilter(t, c) // one for all sizes, so that stale buffers would show
			for i, p := range []int{5000, 0, 1, 2, 7, n / 2, n - 1, n + 1, 280} {
				rows := []int{16, 1, 3, 2*n + 1, 9, 37}[(i+n)%6]
				if p == 5000 && c.Groups > 3 && n > 17 {
					continue
				}
				pr := newProblem(c, p, min(p, 2*n), rows, 0.5)
				worst = max(worst, check(t, f, pr, pr.analysis(textbook), 1e-10))
			}
		}
	}
	t.Logf("largest difference: %.2g", worst)
}

func TestEverySizeUpToTwoTiles(t *testing.T) {
	for n := 2; n <= 50; n++ {
		for _, c := range configs(n)[:3] {
			pr := newProblem(c, 53-n, 60, n*7%52+1, 1)
			check(t, newFilter(t, c), pr, pr.analysis(textbook), 1e-10)
		}
	}
}

func TestLeaveOneOutWithManyMembers(t *testing.T) {
	testenv.Long(t)
	for _, size := range [][2]int{{64, 1000}, {129, 40}} {
		c := Config{Method: EnKF, Members: size[0], Groups: size[0]}
		pr := newProblem(c, size[1], 100, 5, 0.5)
		check(t, newFilter(t, c), pr, pr.analysis(textbook), 1e-10)
	}
}

func TestScienceAccurateObservationsStayCloseToTheSVD(t *testing.T) {
	worst := 0.0
	for _, n := range affordable(3, 10, 33, 64, 128) {
		for _, c := range configs(n) {
			f := newFilter(t, c)
			for _, p := range []int{1, 6, 50, 280, 700, 5000} {
				if p*n*max(c.Groups, 1) > 5000*64 || c.Groups > 3 && p*n > 10000 {
					continue
				}
				for _, rank := range slices.Compact([]int{1, min(p, 3), min(p, n/2), min(p, 2*n)}) {
					pr := newProblem(c, p, rank, 4, 1e-4)
					worst = max(worst, check(t, f, pr, pr.analysis(bySVD), 1e-4))
				}
			}
		}
	}
	t.Logf("largest difference, in units of the spread: %.2g", worst)
}

// update analyses one value that is observed directly, several times over.
func update(t *testing.T, c Config, members []float64, value, sigma float64, times int) ([]float64, error) {
	t.Helper()
	each := func(x ...float64) []float64 { return slices.Repeat(x, times) }
	pr := &problem{
		config: c, x: mat.NewDense(1, len(members), members), hx: mat.NewDense(times, len(members), each(members...)),
		y: each(value), sigma: each(sigma), root: each(1),
	}
	col := pr.column()
	err := newFilter(t, c).Update(col, pr.local())
	return mat.Col(nil, 0, mat.NewDense(col.Members, col.Stride, col.Data)), err
}

func TestOneValueObservedDirectly(t *testing.T) {
	for method, want := range map[Method][]float64{LETKF: {3 - math.Sqrt2/2, 3, 3 + math.Sqrt2/2}, DEnKF: {2.25, 3, 3.75}} {
		got, err := update(t, Config{Method: method, Members: 3}, []float64{1, 2, 3}, 4, 1, 1)
		if err != nil || !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%s: got %v, %v; want %v", method, got, err, want)
		}
	}
}

func TestNearlyExactObservationsPinTheValue(t *testing.T) {
	for _, c := range configs(6) {
		want := []float64{4, 4, 4, 4, 4, 4}
		if c.Method == DEnKF {
			want = []float64{2.5, 3, 3.5, 4, 4.5, 6.5}
		}
		got, err := update(t, c, []float64{1, 2, 3, 4, 5, 9}, 4, 1e-12, 20)
		if err != nil || !floats.EqualApprox(got, want, 1e-7) {
			t.Errorf("%+v: got %v, %v; want %v", c, got, err, want)
		}
		if _, err := update(t, c, []float64{1, 2, 3, 4, 5, 9}, 4, 1e-155, 20); err == nil {
			t.Errorf("%+v: no error for an overflow", c)
		}
	}
}

func TestConstantAndMaskedRowsKeepTheirBits(t *testing.T) {
	for _, c := range configs(7) {
		for _, size := range [][2]int{{3, 4}, {30, 4}, {30, 40}} {
			pr := newProblem(c, size[0], 5, size[1], 1)
			pr.x.SetRow(0, slices.Repeat([]float64{0.1}, 7))
			pr.x.SetRow(1, slices.Repeat([]float64{math.Copysign(0, -1)}, 7))
			pr.x.Set(2, 3, math.NaN())
			testenv.EachKernel(t, func(family kernel.Family) {
				before, col := pr.column(), pr.column()
				if err := newFilter(t, c).Update(col, pr.local()); err != nil {
					t.Fatal(err)
				}
				for i, v := range col.Data {
					r := i % col.Stride
					if same := math.Float64bits(v) == math.Float64bits(before.Data[i]); r < col.Rows && same != (r < 3) {
						t.Fatalf("%+v, %s: row %d went from %v to %v", c, family, r, before.Data[i], v)
					}
				}
			})
		}
	}
}

func TestUpdateDoesNotAllocate(t *testing.T) {
	for _, c := range configs(20) {
		for _, size := range [][2]int{{5, 3}, {100, 3}, {100, 90}} {
			pr, f := newProblem(c, size[0], 10, size[1], 1), newFilter(t, c)
			col, obs := pr.column(), pr.local()
			testenv.EachKernel(t, func(family kernel.Family) {
				if n := testing.AllocsPerRun(5, func() { _ = f.Update(col, obs) }); n > 0 {
					t.Errorf("%+v, %v, %s: %v allocations", c, size, family, n)
				}
			})
		}
	}
}

func TestQuadratureGivesTheInverseRoot(t *testing.T) {
	for kappa := 2.0; kappa < 2*stiffTrace; kappa *= 2 {
		shift, weight := ellipticRule(kappa)
		for _, x := range floats.LogSpan(make([]float64, 500), 1, kappa) {
			got := 0.0
			for j, s := range shift {
				got += weight[j] / (x + s)
			}
			if e := math.Abs(got*math.Sqrt(x) - 1); !(e < 2e-13) {
				t.Fatalf("κ = %g, %d terms: relative error %.2g at %g", kappa, len(shift), e, x)
			}
		}
	}
}

func TestATransformDoesWhatUpdateDoes(t *testing.T) {
	for n := 2; n <= 35; n += 3 {
		for _, c := range configs(n)[:3] {
			for _, p := range []int{1, 50} {
				pr, f := newProblem(c, p, p, 3, 1), newFilter(t, c)
				want := pr.analysis(textbook)
				testenv.EachKernel(t, func(family kernel.Family) {
					var transform Transform
					err, col := f.Transform(&transform, pr.local()), pr.column()
					f.Apply(col, transform)
					if d := distance(col, want); err != nil || !(d < 1e-10) {
						t.Errorf("%+v, %d observations, %s: off by %.2g, %v", c, p, family, d, err)
					}
				})
			}
		}
	}
}

func TestSignalIsTheTraceOfTheInfluenceMatrix(t *testing.T) {
	for _, c := range configs(9) {
		for _, p := range []int{3, 40} {
			pr := newProblem(c, p, p, 1, 0.5)
			y, _ := anomalies(pr.hx, []int{0, 1, 2, 3, 4, 5, 6, 7, 8})
			variances := make([]float64, p)
			for i := range variances {
				variances[i] = pr.sigma[i] * pr.sigma[i] / (pr.root[i] * pr.root[i])
			}
			influence, _ := textbook(y, y, variances)
			if got, want := newFilter(t, c).Signal(pr.local()), mat.Trace(influence); !(math.Abs(got-want) < 1e-10) {
				t.Errorf("%+v, %d observations: got %v, want %v", c, p, got, want)
			}
		}
	}
}

func TestTheTemplateEqualsTheTextbook(t *testing.T) {
	methods[template] = templateDefinition
	defer delete(methods, template)
	pr := newProblem(Config{Method: DEnKF, Members: 9}, 12, 12, 5, 0.5)
	check(t, newFilter(t, Config{Method: template, Members: 9}), pr, pr.analysis(textbook), 1e-12)
}

func TestAMethodWithTheGlobalSchemeIsTheETKF(t *testing.T) {
	for _, method := range Methods() {
		if method.Traits().Scheme != GlobalScheme || method.Traits().Passive {
			continue
		}
		pr := newProblem(Config{Method: method, Members: 9}, 12, 12, 5, 0.5)
		f, own, global := newFilter(t, pr.config), pr.column(), pr.column()
		transform, err := GlobalTransform(9, NormalEquations(pr.local()))
		if err := errors.Join(err, f.Update(own, pr.local())); err != nil {
			t.Fatal(err)
		}
		f.Apply(global, transform)
		if !floats.EqualApprox(own.Member(0), global.Member(0), 1e-12) {
			t.Errorf("the GlobalScheme would not run the solver of %s; declare the LocalScheme, without Localizes", method)
		}
	}
}

func TestAStepThatIsLeftOutIsNamed(t *testing.T) {
	for method, want := range map[Method]string{EnKF: "Perturb", EAKF: "Assimilate", ThreeDVar: "package assim", OI: "Perturb"} {
		config := Config{Method: method, Members: 3}
		local := LocalObs{Table: NewTable(config), Index: []int32{0}, Weight: []float64{1}}
		local.Table.Resize(1)
		copy(local.Table.Members(0), []float64{1, 2, 3})
		local.Table.Standardize(0, 4, 1)
		var column Column
		column.Resize(3, 1)
		if err := newFilter(t, config).Update(column, local); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want a mention of %s", method, err, want)
		}
	}
}

func TestImpossibleConfigurationsAreRefused(t *testing.T) {
	for _, c := range []Config{
		{Method: "etfk", Members: 8},
		{Method: LETKF, Members: 1},
		{Method: LETKF, Members: 8, Groups: 2},
		{Method: EnKF, Members: 8, Groups: 9},
		{Method: EnKF, Members: 3, Groups: 2},
		{Method: EnKF, Members: 2, Groups: 2},
	} {
		if _, err := New(c); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	for _, c := range []Config{
		{Method: LETKF, Members: 64, Groups: 1},
		{Method: DEnKF, Members: 64, Groups: 1},
		{Method: EnKF, Members: 64, Groups: 1},
		{Method: EnKF, Members: 64, Groups: 2},
		{Method: EnKF, Members: 64, Groups: 64},
	} {
		pr, f := newProblem(c, 280, 100, 16, 2), newFilter(b, c)
		col, obs := pr.column(), pr.local()
		prior := slices.Clone(col.Data)
		testenv.EachKernel(b, func(family kernel.Family) {
			b.Run(fmt.Sprintf("%s-%d/%s", c.Method, c.Groups, family), func(b *testing.B) {
				for b.Loop() {
					copy(col.Data, prior)
					if err := f.Update(col, obs); err != nil {
						b.Fatal(err)
					}
				}
			})
		})
	}
}
