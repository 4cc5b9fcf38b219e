package filter

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func singleTransformOf(t *testing.T, f *Filter, pr *problem) (transform Transform) {
	t.Helper()
	if err := f.SingleTransform(&transform, pr.local()); err != nil {
		t.Fatal(err)
	}
	return transform
}

// The errors lie on both sides of the limit of the iteration, and the observations on both sides of the dual.
func TestSingleTransformEqualsTheTextbook(t *testing.T) {
	iterated, worst := 0, 0.0
	for _, n := range affordable(2, 3, 5, 8, 15, 17, 33, 40, 64, 70) {
		for _, c := range configs(n)[:3] {
			f := newFilter(t, c)
			for i, errorSize := range []float64{0.5, 1e-2, 0.2, 1e3, 1, 3} {
				p := []int{n, 200, 3 * n, 99, 200, n / 3}[i]
				pr := newProblem(c, p, min(p, 2*n, 1+20*i), 1+(7*i+n)%40, errorSize)
				want := pr.analysis(textbook)
				testenv.EachKernel(t, func(family kernel.Family) {
					col := pr.column()
					f.Apply(col, singleTransformOf(t, f, pr))
					d := distance(col, want)
					if !(d <= 1e-4) {
						t.Errorf("%+v, %d observations with errors of %g, %s: off by %.2g", c, p, errorSize, family, d)
					}
					worst = max(worst, d)
				})
				if solver, is := f.solver.(singleSolver); is && p > 0 && solver.singleTransform(new(kernel.Singles), pr.local()) {
					iterated++
				}
			}
		}
	}
	t.Logf("largest difference: %.2g; %d by iteration", worst, iterated)
	if iterated < 20 {
		t.Errorf("only %d transforms came from the iteration", iterated)
	}
}

func TestInterpolatedSingleTransformsInterpolateTheAnalyses(t *testing.T) {
	c := Config{Method: LETKF, Members: 19}
	f, one, other := newFilter(t, c), newProblem(c, 50, 30, 11, 1), newProblem(c, 4, 4, 11, 1)
	other.x = one.x
	var want, part mat.Dense
	want.Scale(0.2, one.analysis(textbook))
	part.Scale(0.3, one.x) // a corner without observations
	want.Add(&want, &part)
	part.Scale(0.5, other.analysis(textbook))
	want.Add(&want, &part)
	testenv.EachKernel(t, func(family kernel.Family) {
		var between Transform
		corners := [3]Transform{singleTransformOf(t, f, one), {}, singleTransformOf(t, f, other)}
		between.Interpolate(corners, [3]float64{0.2, 0.3, 0.5})
		col := one.column()
		f.Apply(col, between)
		if d := distance(col, &want); !(d <= 1e-4) {
			t.Errorf("%s: off by %.2g", family, d)
		}
	})
}

func TestSingleTransformKeepsConstantAndMaskedRows(t *testing.T) {
	c := Config{Method: LETKF, Members: 12}
	f, pr := newFilter(t, c), newProblem(c, 50, 30, 3, 1)
	pr.x.SetRow(0, slices.Repeat([]float64{0.1}, c.Members))
	pr.x.Set(1, 4, math.NaN())
	col := pr.column()
	f.Apply(col, singleTransformOf(t, f, pr))
	for m := range c.Members {
		for r, got := range col.Member(m) {
			isKept := math.Float64bits(got) == math.Float64bits(pr.x.At(r, m))
			if isKept != (r < 2) || m != 4 && math.IsNaN(got) {
				t.Errorf("row %d of member %d went from %v to %v", r, m, pr.x.At(r, m), got)
			}
		}
	}
}

func TestRootPolynomialsHoldBetweenTheirBoundsAndAreExactAtTheLower(t *testing.T) {
	const least = 0.7
	for most := least; hasRootPolynomial(least, most); most *= 1.001 {
		p := newRootPolynomial(least, most)
		for k := range 101 {
			x, got := least+(most-least)*float64(k)/100, 0.0
			for _, c := range slices.Backward(p.coefficients[:]) {
				got = got*(x/p.middle-1) + c
			}
			if off := math.Abs(got*math.Sqrt(x) - 1); !(off < 1e-5) || k == 0 && off > 1e-12 {
				t.Fatalf("from %v to %v, degree %d is off by %.2g at %v", least, most, p.degree, off, x)
			}
		}
	}
}

func TestAnIteratedTransformTellsItsSignal(t *testing.T) {
	c := Config{Method: LETKF, Members: 128}
	f := newFilter(t, c)
	for _, errorSize := range []float64{1, 3, 30, 1000} {
		pr := newProblem(c, 80, 30, 11, errorSize)
		if got, want := singleTransformOf(t, f, pr).Signal(), f.Signal(pr.local()); !(math.Abs(got-want) < 1e-4+2e-5*want) {
			t.Errorf("with errors of %v the signal is %v, want %v", errorSize, got, want)
		}
	}
	var between Transform
	between.Interpolate([3]Transform{singleTransformOf(t, f, newProblem(c, 80, 30, 11, 1))}, [3]float64{0.5})
	if got := between.Signal(); !math.IsNaN(got) {
		t.Errorf("an interpolated transform has the signal %v", got)
	}
}
