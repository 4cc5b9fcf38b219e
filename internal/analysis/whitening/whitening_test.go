package whitening

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// sounding returns observations at some levels, and the covariance that a decay gives their errors.
func sounding(levels []float64, decay obs.Decay) (*obs.Set, []int, *mat.Dense) {
	n := len(levels)
	set := &obs.Set{Reports: []obs.Report{{Count: n, Decay: &decay}}}
	var all []int
	for k, level := range levels {
		set.Items = append(set.Items, obs.Observation{Level: level, Error: 1 + float64(k%3)})
		all = append(all, k)
	}
	covariance := mat.NewDense(n, n, nil)
	covariance.Apply(func(i, j int, _ float64) float64 {
		product := set.Items[i].Error * set.Items[j].Error
		if i == j {
			return product
		}
		return product * decay.Share * math.Exp(-math.Abs(levels[i]-levels[j])/decay.Length)
	}, covariance)
	return set, all, covariance
}

// matrixOf applies a product to the identity.
func matrixOf(n int, multiply func([][]float64)) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = m.RawRowView(i)
		rows[i][i] = 1
	}
	multiply(rows)
	return m
}

func TestEachRootFactorsTheCovariance(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 7, longestDense + 1} {
		for name, levelOf := range map[string]func(k int) float64{
			"rising":   func(k int) float64 { return float64(k * k) },
			"falling":  func(k int) float64 { return 1000 - 3*float64(k) },
			"shuffled": func(int) float64 { return math.Round(100 * random.Float64()) },
		} {
			for _, decay := range []obs.Decay{{Share: 0.5, Length: 50}, {Share: 0.8, Length: math.Inf(1)}} {
				levels := make([]float64, n)
				for k := range levels {
					levels[k] = levelOf(k)
				}
				set, all, want := sounding(levels, decay)
				root, err := new(Factorer).Factor(set, set.Reports[0], all)
				if err != nil {
					t.Fatal(err)
				}
				var got, identity mat.Dense
				l, inverse := matrixOf(n, root.Colour), matrixOf(n, root.Whiten)
				got.Mul(l, l.T())
				identity.Mul(inverse, l)
				if !mat.EqualApprox(&got, want, 1e-11) || !mat.EqualApprox(&identity, matrixOf(n, func([][]float64) {}), 1e-11) {
					t.Errorf("%d %s levels, %+v: L Lᵀ is not R, or L⁻¹ L not I", n, name, decay)
				}
				if !mat.EqualApprox(matrixOf(n, root.WhitenTransposed), inverse.T(), 1e-12) {
					t.Errorf("%d %s levels, %+v: L⁻ᵀ is not the transpose of L⁻¹", n, name, decay)
				}
			}
		}
	}
}

func TestFullyCorrelatedErrorsAtOneLevelHaveNoRoot(t *testing.T) {
	for _, n := range []int{2, longestDense + 1} {
		set, all, _ := sounding(make([]float64, n), obs.Decay{Share: 1, Length: 10})
		if _, err := new(Factorer).Factor(set, set.Reports[0], all); !errors.Is(err, ErrIndefinite) {
			t.Errorf("%d levels: %v", n, err)
		}
	}
}
