package rankhistogram

import (
	"math"
	"slices"
)

// Assimilate sets, for each of the members, how far its probit moves with an observation whose error has a standard
// deviation of 1. A member keeps its quantile, in a posterior whose bins have the prior's shapes and new masses.
func (d *Distribution) Assimilate(increments, members []float64, observed float64) {
	d.weighBins(observed)
	total := d.masses[len(d.masses)-1]
	for m, member := range members {
		steps := d.halfSteps(member)
		target := total * float64(steps) / float64(len(d.scale))
		bin, _ := slices.BinarySearch(d.masses[1:], target)
		share := (target - d.masses[bin]) / (d.masses[bin+1] - d.masses[bin])
		increments[m] = d.probitIn(bin, share) - d.scale[steps]
	}
}

// weighBins sets masses[k] to the posterior mass of the bins before the k-th, up to a factor. An inner bin has the
// mean likelihood of its two members, and a tail that of its one.
func (d *Distribution) weighBins(observed float64) {
	nearest := math.Inf(1) // which is subtracted, so that a remote observation does not underflow
	for _, h := range d.sorted {
		nearest = min(nearest, math.Abs(observed-h))
	}
	d.masses = append(d.masses[:0], 0)
	var previous float64
	for k, h := range d.sorted {
		distance := math.Abs(observed - h)
		likelihood := math.Exp(-(distance-nearest)*(distance+nearest)/2) / d.shareWithinBounds(h)
		if k == 0 {
			previous = likelihood
		}
		d.masses = append(d.masses, d.masses[k]+(previous+likelihood)/2)
		previous = likelihood
	}
	d.masses = append(d.masses, d.masses[len(d.sorted)]+previous)
}

// shareWithinBounds returns what the bounds leave of a unit normal about h, since the error is truncated there.
func (d *Distribution) shareWithinBounds(h float64) float64 {
	return (math.Erf((d.bounds.Max-h)/math.Sqrt2) + math.Erf((h-d.bounds.Min)/math.Sqrt2)) / 2
}

// probitIn returns the probit of the value that has a share of a bin's mass below it.
func (d *Distribution) probitIn(bin int, share float64) float64 {
	low, high := d.bounds.Min, d.bounds.Max
	if bin > 0 {
		low = d.sorted[bin-1]
	}
	if bin < len(d.sorted) {
		high = d.sorted[bin]
	}
	if low == high { // it joins the members that are tied there
		return d.Probit(low)
	}
	return probit((float64(bin) + share) / float64(len(d.sorted)+1))
}
