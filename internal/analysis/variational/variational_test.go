package variational

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func normals(random *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

// problems has each kind of cost: correlated errors, speeds, and gross errors.
func problems(random *rand.Rand) map[string]*Problem {
	const sums = 12
	var g mat.Dense
	root := mat.NewDense(sums, sums, normals(random, sums*sums))
	g.Mul(root, root.T())
	g.Scale(0.2, &g)
	all := map[string]*Problem{}
	for _, name := range []string{"correlated", "speeds", "gross"} {
		p := &Problem{Background: normals(random, sums), Multiply: func(out, z []float64) error {
			mat.NewVecDense(sums, out).MulVec(&g, mat.NewVecDense(sums, z))
			return nil
		}}
		for k := range sums {
			p.Variances = append(p.Variances, g.At(k, k))
			o := Observation{Value: 2 + random.NormFloat64(), Error: 0.5 + random.Float64(), First: k, Count: 1}
			if name != "correlated" && k >= 8 {
				o.Count, o.Function = 2, func(s []float64) float64 { return math.Hypot(s[0], s[1]) }
			}
			if o.Count == 1 || k%2 == 0 {
				p.Observations = append(p.Observations, o)
			}
		}
		_ = p.ShareAmong(collective.Alone{})
		if all[name] = p; name == "gross" {
			p.Gross, p.Observations[0].Value = 0.05, 9
		} else {
			p.Reports = []Report{{First: 1, Count: 3, Correlation: []float64{1, 0.5, 0.2, 0.5, 1, -0.3, 0.2, -0.3, 1}}}
		}
	}
	return all
}

func TestTheLinearizedObservationsPassTheAdjointTest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, p := range problems(random) {
		q, _ := p.linearize(p.Background, nil)
		s, u := normals(random, len(p.Background)), normals(random, len(p.Observations))
		ls, lu := make([]float64, len(u)), make([]float64, len(s))
		q.forward(ls, s)
		q.adjoint(lu, slices.Clone(u))
		if a, b := floats.Dot(ls, u), floats.Dot(s, lu); math.Abs(a-b) > 1e-13*math.Abs(a) {
			t.Errorf("%s: %g and %g", name, a, b)
		}
	}
}

// costAndGradient returns J(z), and G (z − Lᵀ misfit).
func costAndGradient(p *Problem, z []float64) (float64, []float64) {
	moved, pull, gradient := make([]float64, len(z)), make([]float64, len(z)), make([]float64, len(z))
	_ = p.Multiply(moved, z)
	q, _ := p.linearize(floats.AddTo(slices.Clone(moved), moved, p.Background), nil)
	cost := floats.Dot(z, moved)/2 + floats.Dot(q.misfit, q.misfit)/2 + q.offset
	q.adjoint(pull, q.misfit)
	_ = p.Multiply(gradient, floats.SubTo(pull, z, pull))
	return cost, gradient
}

func TestEachCostPassesTheGradientTestAndIsFlatAtItsMinimum(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, p := range problems(random) {
		const step = 1e-5
		z, direction := normals(random, 12), normals(random, 12)
		_, gradient := costAndGradient(p, z)
		ahead, _ := costAndGradient(p, floats.AddScaledTo(make([]float64, 12), z, step, direction))
		behind, _ := costAndGradient(p, floats.AddScaledTo(make([]float64, 12), z, -step, direction))
		if ratio := (ahead - behind) / (2 * step) / floats.Dot(gradient, direction); !(math.Abs(ratio-1) < 1e-7) {
			t.Errorf("%s: the difference is %.9f of the gradient", name, ratio)
		}

		s, _ := p.Minimize(Limits{1e-13, 100, 200})
		cost, gradient := costAndGradient(p, s.Weights)
		last := s.Steps[len(s.Steps)-1]
		if !s.Converged || floats.Norm(gradient, 2) > 1e-5 || math.Abs(last.BackgroundCost+last.ObservationCost-cost) > 1e-6 {
			t.Errorf("%s: a gradient of %g, and a cost of %g that is logged as %+v", name, floats.Norm(gradient, 2), cost, last)
		}
	}
}

func TestASchurProductIsItsOwnAdjoint(t *testing.T) {
	const sums, modes = 150, 5
	random := rand.New(rand.NewPCG(5, 6))
	var (
		entries []Entry
		rows    []Row
	)
	for k := range 3 * sums {
		at := random.IntN(200)
		site := Site{grid.Point{Lon: float64(at % 20), Lat: float64(at / 20)}, float64(k % 3)}
		entries = append(entries, Entry{Site: site, Sum: int32(k / 3), Column: int32(at)})
		rows = append(rows, Row{k % 2, normals(random, modes-1)})
	}
	x, y, diagonal := normals(random, sums), normals(random, sums), normals(random, modes)
	plane := grid.Space{Plane: true, Period: [2]float64{20, 0}}
	for name, c := range map[string]Correlation{
		"global":   {Localization: grid.Localization{Cutoff: math.Inf(1)}},
		"taper":    {Localization: grid.Localization{Cutoff: 6, Taper: grid.GaspariCohn, Vertical: grid.Vertical{Cutoff: 2}}},
		"function": {Localization: Reach(plane, covariance.Gaussian.Of(0.7), 1e-14), Function: covariance.Gaussian.Of(0.7)},
	} {
		_ = comm.Run(3, func(rank comm.Comm) error {
			own := c
			own.Space, own.Comm, own.Threads, own.Cache = plane, rank, 1, new(atomic.Int64)
			parts := decomp.Partition{0, 100, 100, sums}
			first, end := parts.Range(rank.Rank())
			mine := slices.Clone(entries[3*first : 3*end])
			for k := range mine {
				mine[k].Sum -= int32(first)
			}
			s, _ := NewSchur(&own, modes, mine, rows[3*first:3*end])
			product := func(z []float64) []float64 {
				out := make([]float64, end-first)
				_ = s.AddProduct(out, z[first:end], diagonal)
				out, _ = collective.AllGather(rank, parts, out)
				return out
			}
			gx, gy := product(x), product(y)
			if a, b := floats.Dot(gx, y), floats.Dot(x, gy); !(math.Abs(a/b-1) < 1e-12) {
				t.Errorf("%s: %g and %g", name, a, b)
			}
			return nil
		})
	}
}
