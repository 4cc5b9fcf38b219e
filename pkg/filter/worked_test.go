package filter

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

var fiveMembers = []float64{-1, 0, 0.5, 2, 3}

// sizes are numbers of members, observations and rows, for each of the forms that a solver may take.
var sizes = [][3]int{{9, 3, 5}, {9, 40, 5}, {20, 12, 70}, {5, 300, 70}}

func TestTheFiniteSizeFilterMeetsItsWorkedExamples(t *testing.T) {
	c := Config{Method: EnKFN, Members: 5}
	got, err := update(t, c, fiveMembers, 6, 1, 1)
	if want := []float64{4.213397, 4.796461, 5.087992, 5.962587, 6.545651}; err != nil || !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}

	// Of two minima it finds the one of larger ζ. The posterior variance is 1 / (ζ/P + 1/R).
	got, _ = update(t, c, fiveMembers, 60, 10, 1)
	if zeta := (1/stat.Variance(got, nil) - 0.01) * stat.Variance(fiveMembers, nil); math.Abs(zeta-0.782) > 5e-4 {
		t.Errorf("a remote observation gives ζ = %v, want 0.782", zeta)
	}
	if got, _ = update(t, c, fiveMembers, 1, 1e9, 1); !floats.EqualApprox(got, fiveMembers, 1e-12) {
		t.Errorf("an observation that says nothing leaves %v", got)
	}
	if got, err = update(t, c, fiveMembers, 4, 1e-12, 20); err != nil || math.Abs(got[0]-4)+math.Abs(got[4]-4) > 1e-7 {
		t.Errorf("nearly exact observations of 4 leave %v, %v", got, err)
	}
}

// denseZeta repeats the defining equations with dense matrices.
func denseZeta(s *mat.Dense, d *mat.VecDense, confidence float64) float64 {
	_, members := s.Dims()
	inverse := func(zeta float64) *mat.Dense {
		a := product(s.T(), s)
		for m := range members {
			a.Set(m, m, a.At(m, m)+zeta)
		}
		_ = a.Inverse(a)
		return a
	}
	n := float64(members)
	m := math.Pow((1+1/n)*(n-1)/n, mat.Trace(inverse(1))/(2*n))
	zeta, squares := 0.0, 0.0
	for range 200 {
		zeta = confidence * n / (n - 1) * m / (confidence*(1+1/n)/m + squares)
		squares = math.Pow(mat.Norm(product(inverse(zeta), product(s.T(), d)), 2), 2)
	}
	return zeta
}

// inflated returns some members with their anomalies multiplied.
func inflated(members *mat.Dense, factor float64) *mat.Dense {
	var out mat.Dense
	out.Apply(func(r, _ int, x float64) float64 {
		mean := stat.Mean(members.RawRowView(r), nil)
		return mean + factor*(x-mean)
	}, members)
	return &out
}

func TestTheFiniteSizeFilterIsAnInflatedETKF(t *testing.T) {
	for k, size := range sizes {
		c := Config{Method: EnKFN, Members: size[0], Confidence: float64(1 + k%2)}
		pr := newProblem(c, size[1], size[1], size[2], 0.7)
		s, d := pr.local().Dense()
		factor := 1 / math.Sqrt(denseZeta(s, d, c.Confidence))
		etkf := *pr
		etkf.config = Config{Method: LETKF, Members: c.Members}
		etkf.x, etkf.hx = inflated(pr.x, factor), inflated(pr.hx, factor)
		check(t, newFilter(t, c), pr, etkf.analysis(textbook), 1e-9)
	}
}

func TestEnOIMeetsItsWorkedExample(t *testing.T) {
	c, states := Config{Method: EnOI, Members: 1, Sample: 5, Scale: 0.5}, slices.Concat([]float64{0}, fiveMembers)
	if got, err := update(t, c, states, 1.5, 1, 1); err != nil || math.Abs(got[0]-0.840659) > 1e-6 {
		t.Errorf("got %v, %v; want 0.840659", got[0], err)
	}
	if got, err := update(t, c, states, 1.5, 1e-12, 20); err != nil || math.Abs(got[0]-1.5) > 1e-7 {
		t.Errorf("nearly exact observations of 1.5 leave %v, %v", got[0], err)
	}
}

func TestEnOIHasTheKalmanGainOfItsSample(t *testing.T) {
	const scale = 0.3
	for _, size := range sizes {
		pr := newProblem(Config{Members: size[0]}, size[1], size[1], size[2], 0.7)
		pr.config = Config{Method: EnOI, Members: 1, Sample: size[0] - 1, Scale: scale}
		var sample []int
		for m := 1; m < size[0]; m++ {
			sample = append(sample, m)
		}
		x, _ := anomalies(pr.x, sample)
		y, _ := anomalies(pr.hx, sample)
		variances, innovations := make([]float64, len(pr.y)), mat.NewDense(len(pr.y), 1, nil)
		for i := range pr.y {
			tapered := pr.sigma[i] / pr.root[i]
			variances[i] = tapered * tapered / scale
			innovations.Set(i, 0, pr.y[i]-pr.hx.At(i, 0))
		}
		gain, _ := textbook(x, y, variances)
		increments := product(gain, innovations)
		var want mat.Dense
		want.Apply(func(r, _ int, v float64) float64 { return v + increments.At(r, 0) }, pr.x)

		f := newFilter(t, pr.config)
		check(t, f, pr, &want, 1e-10)
		var transform Transform
		err, col := f.SingleTransform(&transform, pr.local()), pr.column()
		if f.Apply(col, transform); err != nil || !(distance(col, &want) < 1e-10) {
			t.Errorf("%v: the transform is off by %.2g, %v", size, distance(col, &want), err)
		}
	}
}

// getkfAnalysis analyses some members, given by rows, with the modes of each row and a linear H.
func getkfAnalysis(t *testing.T, x, modes, h *mat.Dense, y []float64, sigma float64) *mat.Dense {
	t.Helper()
	rows, n := x.Dims()
	_, count := modes.Dims()
	z := inflated(x, 1)
	z.Sub(z, inflated(x, 0))
	modulated := mat.NewDense(rows, count*n, nil)
	modulated.Apply(func(r, k int, _ float64) float64 { return modes.At(r, k/n) * z.At(r, k%n) }, modulated)

	c := Config{Method: GETKF, Members: n, Modes: count}
	obs := LocalObs{Table: NewTable(c), Modulated: (&problem{x: modulated}).column()}
	obs.Table.Resize(len(y))
	for i := range y {
		copy(obs.Table.Members(i), product(h, x).RawRowView(i))
		copy(obs.Table.Modulated(i), product(h, modulated).RawRowView(i))
		obs.Table.Standardize(i, y[i], sigma)
		obs.Index, obs.Weight = append(obs.Index, int32(i)), append(obs.Weight, 1)
	}
	col := (&problem{x: x}).column()
	if err := newFilter(t, c).Update(col, obs); err != nil {
		t.Fatal(err)
	}
	return mat.DenseCopyOf(dense(col.matrix()).T())
}

func TestTheGETKFMeetsItsWorkedExample(t *testing.T) {
	x := mat.NewDense(2, 3, []float64{1, 0, -1, 2, -1, -1})
	modes := mat.NewDense(2, 2, []float64{math.Sqrt(0.75), 0.5, math.Sqrt(0.75), -0.5})
	h := mat.NewDense(1, 2, []float64{0.5, 0.5})
	want := mat.NewDense(2, 3, []float64{1.033266, 0.480139, -0.408143, 2.071285, 0.028870, 0.268266})
	if got := getkfAnalysis(t, x, modes, h, []float64{1}, 1); !mat.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v, want %v", got.RawMatrix().Data, want.RawMatrix().Data)
	}
	if got := product(h, getkfAnalysis(t, x, modes, h, []float64{1}, 1e-9)); math.Abs(mat.Max(got)-mat.Min(got)) > 1e-7 {
		t.Errorf("a nearly exact observation leaves H(x) = %v", got.RawMatrix().Data)
	}
}

func TestTheGETKFWithoutModesIsTheETKF(t *testing.T) {
	for _, size := range sizes {
		pr := newProblem(Config{Method: LETKF, Members: size[0]}, size[1], size[1], size[2], 0.7)
		want := pr.analysis(textbook)
		pr.config.Method = GETKF
		check(t, newFilter(t, pr.config), pr, want, 1e-10)
	}
}

// With C = H B Hᵀ + R, the mean has the gain B Hᵀ C⁻¹, and the anomalies B Hᵀ (C + σ C^½)⁻¹ (Whitaker and Hamill 2002).
func TestTheGETKFHasTheGainsOfTheTaperedCovariance(t *testing.T) {
	const members, rows, count, sigma = 4, 11, 3, 0.7
	random := noiseOf(0)
	normal := func(r, c int) *mat.Dense {
		m := mat.NewDense(r, c, nil)
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
		return m
	}
	for _, p := range []int{2, 30} { // fewer and more than the modulated members
		x, modes, h, y := normal(rows, members), normal(rows, count), normal(p, rows), normal(p, members)
		y = inflated(y, 0)
		mean := inflated(x, 0)
		var z, b, innovations, want mat.Dense
		z.Sub(x, mean)
		b.MulElem(product(modes, modes.T()), product(&z, z.T()))
		b.Scale(1.0/(members-1), &b)
		var eigen mat.EigenSym
		var vectors mat.Dense
		eigen.Factorize(mat.NewSymDense(p, product(product(h, &b), h.T()).RawMatrix().Data), true)
		eigen.VectorsTo(&vectors)
		gain := func(root float64) *mat.Dense {
			var scaled mat.Dense
			scaled.Apply(func(_, k int, v float64) float64 {
				c := eigen.RawValues()[k] + sigma*sigma
				return v / (c + root*sigma*math.Sqrt(c))
			}, &vectors)
			return product(product(&b, h.T()), product(&scaled, vectors.T()))
		}
		innovations.Sub(y, product(h, mean))
		want.Add(x, product(gain(0), &innovations))
		want.Sub(&want, product(gain(1), product(h, &z)))
		testenv.EachKernel(t, func(family kernel.Family) {
			if got := getkfAnalysis(t, x, modes, h, mat.Col(nil, 0, y), sigma); !mat.EqualApprox(got, &want, 1e-9) {
				t.Errorf("%d observations, %s: got %v, want %v", p, family, got.RawRowView(0), want.RawRowView(0))
			}
		})
	}
}
