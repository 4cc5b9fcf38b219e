package filter

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"gonum.org/v1/gonum/floats"
)

// A problem is one column and its observations, in the textbook's terms.
type problem struct {
	config         Config
	x              *mat.Dense // rows × N
	hx             *mat.Dense // p × N; nil without observations
	y, sigma, root []float64  // value, error and √taper of each observation
}

// newProblem draws a column of unit spread, observed through a random linear
// operator of the given rank with errors of about the given size.
func newProblem(c Config, p, rank, rows int, errorSize float64) *problem {
	random := rand.New(rand.NewPCG(uint64(c.Members), uint64(p)))
	normal := func(r, c int) *mat.Dense {
		m := mat.NewDense(r, c, nil)
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
		return m
	}
	pr := &problem{config: c, x: normal(rows, c.Members)}
	if p == 0 {
		return pr
	}
	hidden := normal(rank, c.Members+1) // the last is the truth
	var observed mat.Dense
	observed.Mul(normal(p, rank), hidden)
	observed.Scale(1/math.Sqrt(float64(rank)), &observed)
	pr.hx = mat.DenseCopyOf(observed.Slice(0, p, 0, c.Members))
	pr.x.Apply(func(r, m int, v float64) float64 { return 10 + 0.6*v + 0.8*hidden.At(r%rank, m) }, pr.x)
	for i := range p {
		sigma := errorSize * (1 + random.Float64())
		pr.y = append(pr.y, observed.At(i, c.Members)+sigma*random.NormFloat64())
		pr.sigma, pr.root = append(pr.sigma, sigma), append(pr.root, 1-0.9*random.Float64()*random.Float64())
	}
	return pr
}

func noiseOf(observation int) *rand.Rand { return rand.New(rand.NewPCG(7, uint64(observation))) }

func (pr *problem) local() LocalObs {
	obs := LocalObs{Table: NewTable(pr.config), Weight: pr.root}
	obs.Table.Resize(len(pr.y))
	for i := range pr.y {
		at := len(pr.y) - 1 - i // so that the index matters
		copy(obs.Table.Members(at), pr.hx.RawRowView(i))
		obs.Table.Centre(at, pr.y[i], 1)
		floats.Scale(1/pr.sigma[i], obs.Table.Row(at))
		obs.Table.Perturb(at, noiseOf(i))
		obs.Index = append(obs.Index, int32(at))
	}
	return obs
}

// column fills the padding with NaN, which must never reach a result.
func (pr *problem) column() Column {
	rows, n := pr.x.Dims()
	col := Column{Members: n, Rows: rows, Stride: (rows + 7) / 8 * 8}
	col.Data = make([]float64, n*col.Stride)
	for i := range col.Data {
		col.Data[i] = math.NaN()
		if r := i % col.Stride; r < rows {
			col.Data[i] = pr.x.At(r, i/col.Stride)
		}
	}
	return col
}

// distance returns the largest difference between a column and want, or NaN.
func distance(col Column, want *mat.Dense) (worst float64) {
	for m := range col.Members {
		for r := range col.Rows {
			worst = max(worst, math.Abs(col.Data[m*col.Stride+r]-want.At(r, m)))
		}
	}
	return worst
}

// anomalies returns some columns of m about their own mean, and that mean.
func anomalies(m *mat.Dense, members []int) (*mat.Dense, []float64) {
	rows, _ := m.Dims()
	a, mean := mat.NewDense(rows, len(members), nil), make([]float64, rows)
	for r := range rows {
		for j, member := range members {
			a.Set(r, j, m.At(r, member))
		}
		mean[r] = stat.Mean(a.RawRowView(r), nil)
	}
	a.Apply(func(r, _ int, v float64) float64 { return v - mean[r] }, a)
	return a, mean
}

func product(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

// A textbookSolver returns the Kalman gain for the anomalies x and y and the error
// variances r, and the symmetric transform of the anomalies.
type textbookSolver func(x, y *mat.Dense, r []float64) (gain, transform *mat.Dense)

// textbook uses K = P Hᵀ (H P Hᵀ + R)⁻¹ where that is affordable, and the
// eigenvectors of (N−1) I + YᵀR⁻¹Y for the rest.
func textbook(x, y *mat.Dense, r []float64) (gain, transform *mat.Dense) {
	p, n := y.Dims()
	var weighted mat.Dense
	weighted.Apply(func(i, _ int, v float64) float64 { return v / r[i] }, y)
	a := product(y.T(), &weighted)
	for i := range n {
		a.Set(i, i, a.At(i, i)+float64(n-1))
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(mat.NewSymDense(n, a.RawMatrix().Data), true)
	eigen.VectorsTo(&vectors)
	function := func(f func(float64) float64) *mat.Dense {
		var scaled mat.Dense
		scaled.Apply(func(_, k int, v float64) float64 { return v * f(eigen.RawValues()[k]) }, &vectors)
		return product(&scaled, vectors.T())
	}
	transform = function(func(l float64) float64 { return math.Sqrt(float64(n-1) / l) })
	if p > 300 {
		return product(product(x, function(func(l float64) float64 { return 1 / l })), weighted.T()), transform
	}
	covariance := product(y, y.T())
	for i := range p {
		covariance.Set(i, i, covariance.At(i, i)+float64(n-1)*r[i])
	}
	var transposed mat.Dense
	if err := transposed.Solve(covariance, product(y, x.T())); err != nil {
		panic(err)
	}
	return mat.DenseCopyOf(transposed.T()), transform
}

// bySVD never squares the condition number.
func bySVD(x, y *mat.Dense, r []float64) (gain, transform *mat.Dense) {
	_, n := y.Dims()
	scale := func(i int) float64 { return 1 / math.Sqrt(r[i]*float64(n-1)) }
	var s, u, v, shrunk mat.Dense
	s.Apply(func(i, _ int, v float64) float64 { return v * scale(i) }, y)
	var svd mat.SVD
	svd.Factorize(&s, mat.SVDThin)
	svd.UTo(&u)
	svd.VTo(&v)
	sigma := svd.Values(nil)
	u.Apply(func(i, k int, v float64) float64 { return v * scale(i) * sigma[k] / (1 + sigma[k]*sigma[k]) }, &u)
	shrunk.Apply(func(_, k int, v float64) float64 { return v * (1/math.Hypot(1, sigma[k]) - 1) }, &v)
	transform = product(&shrunk, v.T())
	for i := range n {
		transform.Set(i, i, transform.At(i, i)+1)
	}
	return product(product(x, &v), u.T()), transform
}

// groupOf numbers consecutive groups of members, the larger groups first.
func groupOf(members, groups int) (group []int) {
	for g := range groups {
		for range (members - len(group) + groups - g - 1) / (groups - g) {
			group = append(group, g)
		}
	}
	return group
}

// analysis follows each method's defining equations.
func (pr *problem) analysis(solve textbookSolver) *mat.Dense {
	out := mat.DenseCopyOf(pr.x)
	if pr.hx == nil {
		return out
	}
	n, groups := pr.config.Members, max(pr.config.Groups, 1)
	group, r := groupOf(n, groups), make([]float64, len(pr.y))
	for i := range r {
		r[i] = pr.sigma[i] * pr.sigma[i] / (pr.root[i] * pr.root[i])
	}
	perturbations := pr.perturbations(group)
	for g := range groups {
		var sample []int
		for m := range n {
			if groups == 1 || group[m] != g {
				sample = append(sample, m)
			}
		}
		x, _ := anomalies(pr.x, sample)
		y, mean := anomalies(pr.hx, sample)
		gain, transform := solve(x, y, r)
		var innovations mat.Dense
		innovations.Apply(func(i, m int, hx float64) float64 {
			switch pr.config.Method {
			case EnKF:
				return pr.y[i] + perturbations.At(i, m) - hx
			case DEnKF:
				return pr.y[i] - mean[i] - y.At(i, m)/2
			default:
				return pr.y[i] - mean[i]
			}
		}, pr.hx)
		inc := product(gain, &innovations)
		if pr.config.Method == LETKF {
			inc.Add(inc, product(x, transform))
			inc.Sub(inc, x)
		}
		out.Apply(func(r, m int, v float64) float64 {
			if group[m] == g {
				return v + inc.At(r, m)
			}
			return v
		}, out)
	}
	return out
}

func (pr *problem) perturbations(group []int) *mat.Dense {
	n := len(group)
	if 2*pr.config.Groups > n {
		group = make([]int, n)
	}
	e := mat.NewDense(len(pr.y), n, nil)
	for i := range pr.y {
		random, row, sum, size := noiseOf(i), e.RawRowView(i), make([]float64, n), make([]float64, n)
		for m := range row {
			row[m] = pr.sigma[i] * random.NormFloat64()
			sum[group[m]] += row[m]
			size[group[m]]++
		}
		for m := range row {
			row[m] -= sum[group[m]] / size[group[m]]
		}
	}
	return e
}
