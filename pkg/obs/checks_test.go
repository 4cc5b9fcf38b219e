package obs

import (
	"math"
	"testing"
)

func TestChecksOfOneObservation(t *testing.T) {
	// With a spread of √3 and an error of 1, an innovation has a standard deviation of 2. The
	// odds are even where 0.97 exp(−d²/8) / √(8π) = 0.03/24, at d = 6.351.
	anomalies := []float64{-math.Sqrt(3), 0, math.Sqrt(3)}
	bayesian := func(d Density) Checks { return Checks{Bayesian: d, GrossProbability: 0.03, GrossRange: 12} }
	for _, c := range []struct {
		checks Checks
		limit  float64
		beyond Status
	}{
		{Checks{Background: 3}, 6, Outlier},
		{bayesian(FromVariance), 6.351, Gross},
		// Only the nearest member counts: 0.97 exp(−r²/2) / (3 √(2π)) = 0.03/24 at r = 3.045.
		{bayesian(FromEnsemble), math.Sqrt(3) + 3.045, Gross},
	} {
		for _, sign := range []float64{1, -1} {
			in := c.checks.Alone(sign*(c.limit-0.002), 1, math.Sqrt(3), anomalies)
			out := c.checks.Alone(sign*(c.limit+0.002), 1, math.Sqrt(3), anomalies)
			if in != Used || out != c.beyond {
				t.Errorf("%+v: %s within the limit, and %s beyond it", c.checks, in, out)
			}
		}
	}
}

func TestBuddies(t *testing.T) {
	// Four observations with errors of 1 see one forecast error, of standard deviation 2.
	for name, c := range map[string]struct {
		innovations []float64
		want        Status
	}{
		"a lone outlier":                         {[]float64{6, 0, 0, 0}, Unsupported},
		"the same, with support":                 {[]float64{6, 5, 6, 5}, Used},
		"a good one beside a bad one":            {[]float64{0, 30, 0, 0}, Used},
		"one that only its neighbours show up":   {[]float64{0, 6, 6, 6}, Unsupported},
		"a bad one beside a worse one":           {[]float64{8, 30, 0, 0}, Unsupported},
		"just within 3 × √(1 + 4/13) of nothing": {[]float64{3.43, 0, 0, 0}, Used},
		"just beyond that":                       {[]float64{3.44, 0, 0, 0}, Unsupported},
	} {
		covariance := []float64{5, 4, 4, 4, 4, 5, 4, 4, 4, 4, 5, 4, 4, 4, 4, 5}
		if got := (Checks{Buddy: 3}).AmongBuddies(c.innovations, covariance); got != c.want {
			t.Errorf("%s is %s", name, got)
		}
	}
}
