package main

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
)

// measureHybrid takes an iteration's time from the difference of two runs that are cut short.
func measureHybrid(r *report) {
	const small, large, few, many = 0.25, 2.5, 2, 22 // it converges in 25 or more
	hybrid := func(size float64, more ...string) process {
		return g1(size, 1, 1, append([]string{
			"--filter", "hybrid", "--set", "filter.static_weight=0.4", "--set", "variables." + workload.Variable + ".std=1",
			"--set", fmt.Sprintf("covariance.length=%gkm", 300/math.Sqrt(size)),
		}, more...)...)
	}
	cutShort := func(size float64, iterations int) process {
		return hybrid(size, "--set", fmt.Sprint("minimization.iterations=", iterations))
	}
	o := best(cutShort(small, few), cutShort(small, many), cutShort(large, few), cutShort(large, many), hybrid(1), g1(1, 1, 1))
	iteration := func(k int) float64 { return (o[k+1].Seconds["analyse"] - o[k].Seconds["analyse"]) / (many - few) }
	r.note("an iteration at a quarter of G1, ms", 1e3*iteration(0))
	r.atMost("at ten times that size: its time", iteration(2)/iteration(0), 11)
	r.atMost("at ten times that size: the memory", o[3].peakMemory()/o[1].peakMemory(), 11)
	r.note("G1 to the default tolerance, against letkf", o[4].Seconds["process"]/o[5].Seconds["process"])
	r.note("its peak MB", o[4].peakMemory()/1e6)
}
