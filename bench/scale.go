package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// measureParallel measures the speed-up from two ranks and from two threads.
func measureParallel(r *report) {
	for _, c := range []struct {
		name, phase string
		job         func(ranks, threads int) process
	}{{"G1", "analyse", func(ranks, threads int) process { return g1(1, ranks, threads) }}, {"hm98", "forecast", hm98}} {
		apart := c.job(1, 1)
		apart.twins = true
		o := best(c.job(1, 1), c.job(2, 1), c.job(1, 2), apart)
		r.note(fmt.Sprintf("%s: what two cores give here: two unconnected runs at once", c.name),
			2*o[0].Seconds[c.phase]/o[3].Seconds[c.phase])
		for i, how := range []string{"2 ranks", "2 threads"} {
			ratio := func(phase string) float64 { return o[0].Seconds[phase] / o[i+1].Seconds[phase] }
			r.atLeast(fmt.Sprintf("%s: speed-up of the phase %s on %s", c.name, c.phase, how), ratio(c.phase), 1.8)
			r.note(fmt.Sprintf("%s: of the whole process on %s", c.name, how), ratio("process"))
			r.note(fmt.Sprintf("%s: the same without starting the process and MPI", c.name), ratio("total"))
		}
	}
}

// allowedMemory is 1.3 times a rank's share of the ensemble, its rows of H(x), and 100 MB.
func allowedMemory(size float64, ranks int) float64 {
	w := must(workload.New(size))
	observations := len(must(w.Observations(0)).Items)
	return workload.Members*(1.3*4*float64(w.Grid.Len())+8*float64(observations))/float64(ranks) + 100e6
}

// measureMemory measures the peak memory of G1, and of ten times G1.
func measureMemory(r *report) {
	o := best(g1(1, 1, 1), g1(1, 2, 1), g1(1, 1, 1, "--memory", "120MB"), g1(10, 1, 1), g1(10, 2, 1))
	r.atMost("G1 on 1 rank, peak MB", o[0].peakMemory()/1e6, allowedMemory(1, 1)/1e6)
	r.atMost("G1 on 2 ranks, peak MB of a rank", o[1].peakMemory()/1e6, allowedMemory(1, 2)/1e6)
	r.atMost(fmt.Sprintf("G1 with --memory 120MB (%d passes), peak MB", o[2].Passes), o[2].peakMemory()/1e6, 120)
	r.note("its time against one pass", o[2].Seconds["process"]/o[0].Seconds["process"])
	if o[1].Digest != o[0].Digest || o[2].Digest != o[0].Digest || o[4].Digest != o[3].Digest {
		check(fmt.Errorf("the digests differ: %s, %s and %s; %s and %s", o[0].Digest, o[1].Digest, o[2].Digest,
			o[3].Digest, o[4].Digest))
	}
	r.atMost("ten times G1 on 1 rank, peak MB", o[3].peakMemory()/1e6, allowedMemory(10, 1)/1e6)
	r.atMost("ten times G1 on 2 ranks, peak MB of a rank", o[4].peakMemory()/1e6, allowedMemory(10, 2)/1e6)
	r.atMost("ten times G1 against G1: memory", o[3].peakMemory()/o[0].peakMemory(), 11)
	r.note("ten times G1 against G1: time of the phase analyse", o[3].Seconds["analyse"]/o[0].Seconds["analyse"])
	r.note("ten times G1 against G1: time of the phase write", o[3].Seconds["write"]/o[0].Seconds["write"])
	r.note("ten times G1: seconds for the report", o[3].Seconds["report"])
	r.note("ten times G1: MB of the report", float64(must(os.Stat(scratch("out0", output.ReportFile))).Size())/1e6)
	r.atMost("ten times G1 against G1: time", o[3].Seconds["process"]/o[0].Seconds["process"], 11)
}

// measurePlan compares the predictions of `plan` with measured runs.
func measurePlan(r *report) {
	for _, c := range []struct {
		name string
		process
	}{
		{"G1", g1(1, 1, 1)}, {"G1", g1(1, 2, 1)}, {"G1, denkf", g1(1, 2, 1, "--filter", string(filter.DEnKF))},
		{"G1 in 120 MB", g1(1, 1, 1, "--memory", "120MB")}, {"hm98", hm98(1, 1)}, {"hm98", hm98(2, 1)},
	} {
		actual, seconds := best(c.process)[0], math.Inf(1)
		var plan string
		planned := func(label string, dimension units.Dimension) float64 {
			_, rest, _ := strings.Cut(plan, label)
			words := strings.Fields(rest)
			value, _ := dimension.Parse(words[0] + words[1])
			return value
		}
		for range *repeats {
			plan = string(must(exec.Command(*program,
				append([]string{"plan", "--ranks", fmt.Sprint(c.ranks), "--out", scratch("out")}, c.args[1:]...)...).Output()))
			seconds = min(seconds, planned("expected time", units.Time))
		}
		compare := func(what string, predicted, counted, tolerance float64) {
			r.within(fmt.Sprintf("%s on %d: predicted over measured %s", c.name, c.ranks, what), predicted/counted, tolerance)
		}
		compare("time", seconds, actual.Seconds["total"], 0.25)
		compare("memory", planned("memory for each rank", units.Size), actual.peakMemory(), 0.25)
		if c.ranks == 2 {
			compare("bytes", planned("bytes exchanged", units.Size),
				float64(actual.PerRank[0].BytesSent+actual.PerRank[1].BytesSent), 0.05)
		}
	}
}
