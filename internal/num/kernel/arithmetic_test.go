package kernel_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func uniform(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = random.Float64()
	}
	return values
}

func TestArithmeticIsThatOfTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	ours := []func(dst, a, b []float64){kernel.Add, kernel.Subtract, kernel.Multiply, kernel.Divide}
	theirs := []func(dst, a, b []float64) []float64{floats.AddTo, floats.SubTo, floats.MulTo, floats.DivTo}
	testenv.EachKernel(t, func(family kernel.Family) {
		for n := range 45 {
			a, b := uniform(random, n), uniform(random, n)
			for k := range ours {
				got, want := make([]float64, n+1), make([]float64, n+1)
				ours[k](got[:n], a, b)
				theirs[k](want[:n], a, b)
				if !slices.Equal(got, want) {
					t.Fatalf("%s, operation %d: got %v, want %v", family, k, got, want)
				}
			}
		}
	})
}

func TestAddBetweenPassesOverWhatIsNotBetween(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	testenv.EachKernel(t, func(family kernel.Family) {
		for n := range 200 {
			sums, fractions, before, after := uniform(random, n), uniform(random, n), uniform(random, n), uniform(random, n)
			want, wantOthers := slices.Clone(sums), []int{}
			for i := range n {
				spoilers := []float64{0, 1, -0.1, 1.1, math.NaN()}
				switch k := random.IntN(50); {
				case k < len(spoilers):
					fractions[i], wantOthers = spoilers[k], append(wantOthers, i)
				case k == len(spoilers):
					after[i], wantOthers = math.NaN(), append(wantOthers, i)
				default:
					want[i] += 0.3 * ((1-fractions[i])*before[i] + fractions[i]*after[i])
				}
			}
			others := kernel.AddBetween(nil, sums, 0.3, fractions, before, after)
			if !floats.EqualApprox(sums, want, 1e-15) || !slices.Equal(others, wantOthers) {
				t.Fatalf("%s: got %v but for %v, want %v but for %v", family, sums, others, want, wantOthers)
			}
		}
	})
}
