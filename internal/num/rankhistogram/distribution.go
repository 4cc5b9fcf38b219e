// Package rankhistogram is the bounded normal rank histogram distribution of an ensemble (Anderson 2010, 2022).
//
// The N members cut the line into N+1 bins of equal mass. The mass is even within the inner bins. The two tails are
// normal with the members' standard deviation, and are cut at the bounds. A member's probit is Φ⁻¹ of its quantile.
package rankhistogram

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// Bounds are those of a value. An open side is infinite.
type Bounds struct{ Min, Max float64 }

// Unbounded returns the bounds of a value that has none.
func Unbounded() Bounds { return Bounds{math.Inf(-1), math.Inf(1)} }

// A Scale has the probits that the members of an ensemble of some size can have. Goroutines may share it.
type Scale []float64

// NewScale returns the probits of the quantiles k / (2(N+1)). Tied members have the odd ones.
func NewScale(members int) Scale {
	s := make(Scale, 2*(members+1))
	for k := 1; k <= members; k++ {
		s[k] = probit(float64(k) / float64(len(s)))
		s[len(s)-k] = -s[k]
	}
	return s
}

func probit(quantile float64) float64 { return mathext.NormalQuantile(quantile) }

func normalCDF(u float64) float64 { return math.Erfc(-u/math.Sqrt2) / 2 }

// A Distribution is that of one value's members. Fit prepares it.
type Distribution struct {
	scale  Scale
	bounds Bounds
	sorted []float64
	spread float64
	slack  float64   // within which a member counts as on a bound
	masses []float64 // of the bins of a posterior
}

// nearBound is the share of the members' range within which rounding may have moved a member off its bound.
const nearBound = 1e-12

// Fit takes the members, of which any beyond a bound counts as on it. It reports whether they are finite and differ.
// If not, the other methods must not be called.
func (d *Distribution) Fit(scale Scale, members []float64, bounds Bounds) bool {
	d.scale, d.bounds = scale, bounds
	d.sorted = append(d.sorted[:0], members...)
	slices.Sort(d.sorted)
	d.slack = nearBound * (d.sorted[len(members)-1] - d.sorted[0])
	mean := 0.0
	for k, x := range d.sorted {
		d.sorted[k] = d.confine(x)
		mean += d.sorted[k] / float64(len(members))
	}
	squares := 0.0
	for _, x := range d.sorted {
		squares += (x - mean) * (x - mean)
	}
	d.spread = math.Sqrt(squares / float64(len(members)-1))
	return d.sorted[0] < d.sorted[len(members)-1] && 0 < d.spread && d.spread < math.Inf(1)
}

func (d *Distribution) confine(x float64) float64 {
	switch {
	case x <= d.bounds.Min+d.slack:
		return d.bounds.Min
	case x >= d.bounds.Max-d.slack:
		return d.bounds.Max
	}
	return x
}

// Probit returns that of one of the members.
func (d *Distribution) Probit(member float64) float64 { return d.scale[d.halfSteps(member)] }

// halfSteps returns a member's quantile, in units of 1 / (2(N+1)). Tied members share the mean of their quantiles,
// and those on a bound take the middle of the mass that lies there.
func (d *Distribution) halfSteps(member float64) int {
	member = d.confine(member)
	first, _ := slices.BinarySearch(d.sorted, member)
	end := first + 1
	for end < len(d.sorted) && d.sorted[end] == member {
		end++
	}
	switch member {
	case d.bounds.Min:
		return end
	case d.bounds.Max:
		return len(d.scale) - (end - first)
	}
	return first + 1 + end
}

// Value is the inverse of Probit, for any probit. It lies within the bounds.
func (d *Distribution) Value(u float64) float64 {
	n := len(d.sorted)
	switch edge := d.scale[2]; {
	case u < edge:
		return d.inLowerTail(u, d.sorted[0], d.bounds.Min)
	case u > -edge:
		return -d.inLowerTail(-u, -d.sorted[n-1], -d.bounds.Max)
	}
	place := min(max(normalCDF(u)*float64(n+1)-1, 0), float64(n-1))
	before := min(int(place), n-2)
	low, high := d.sorted[before], d.sorted[before+1]
	return min(low+(place-float64(before))*(high-low), high)
}

// inLowerTail returns the value of a probit below that of the lowest member. The tail is a normal density that has
// one bin's mass below that member, cut at the bound and scaled back to that mass.
func (d *Distribution) inLowerTail(u, lowest, bound float64) float64 {
	const leastLeft = 0.01 // of the tail's mass, below which it is taken as even
	mean := lowest - d.scale[2]*d.spread
	if math.IsInf(bound, -1) {
		return min(mean+d.spread*u, lowest)
	}
	mass := 1 / float64(len(d.sorted)+1)
	share, cutOff := normalCDF(u)/mass, normalCDF((bound-mean)/d.spread)
	x := bound + share*(lowest-bound)
	if mass-cutOff >= leastLeft*mass {
		x = mean + d.spread*probit(cutOff+share*(mass-cutOff))
	}
	return min(max(x, bound), lowest)
}
