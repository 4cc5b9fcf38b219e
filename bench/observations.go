package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
)

// measureObservations times `check`, which reads, places and checks them, on four members of G1.
func measureObservations(r *report) {
	random, seconds := rand.New(rand.NewPCG(1, 1)), map[int]float64{}
	for _, count := range []int{0, 100_000, 1_000_000} {
		text := []byte("lon,lat,lev,variable,value,error_std,time\n")
		for i := range count {
			text = fmt.Appendf(text, "%.4f,%.4f,%.1f,temp,%.3f,1,2020-01-01T00:%02d:00Z\n", 360*random.Float64(),
				180*random.Float64()-90, 160*random.Float64(), random.NormFloat64(), i%60)
		}
		check(os.WriteFile(scratch("many.csv"), text, 0o666))
		seconds[count] = math.Inf(1)
		for range *repeats {
			start := time.Now()
			must(onOneCore(0, *program, "check", workload.JobFile(g1Folder(1)),
				"--prior", g1Folder(1)+"/prior/mem00[1-4].nc", "--obs", scratch("many.csv"),
				"--set", "cycle.start=2020-01-01", "--set", "observations.window=6h").Output())
			seconds[count] = min(seconds[count], time.Since(start).Seconds())
		}
	}
	r.note("a million observations read, placed and checked, s", seconds[1e6]-seconds[0])
	r.atMost("the same against 100,000", (seconds[1e6]-seconds[0])/(seconds[1e5]-seconds[0]), 12)
}

// measureShares measures the memory of a rank that shares millions of observations with seven others.
func measureShares(r *report) {
	const ranks, members = 8, "/prior/mem0[01][1-8].nc" // 16 of them
	folder := scratch("shares")
	sizes := workload.Sizes{Columns: 128 * 64, Levels: 2, Observations: 2_000_000, Cutoff: 200e3}
	check(must(workload.Sized(sizes)).Write(folder, 0, 1))
	call := process{ranks: ranks, threads: 1, args: []string{"analyze", workload.JobFile(folder), "--prior", folder + members}}
	o := call.once()
	r.atMost("2 million observations on 8 ranks: peak MB of a rank", o.peakMemory()/1e6, 350)
	r.note("the whole process, s", o.Seconds["process"])
}
