package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

var (
	horizontalSpacing = []string{"--set", "localization.weight_spacing=400km"}
	bothSpacings      = append(slices.Clip(horizontalSpacing), "--set", "localization.vertical_weight_spacing=0.25 scale-heights")
)

// incrementOf returns the increment of the mean of a variable, from the process that ran last.
func incrementOf(variable string) []float64 {
	return readVariable(scratch("out0", output.IncrementFile), variable)
}

// timeWithIncrement returns the seconds of a process, and its increment of a variable.
func timeWithIncrement(p process, variable string) (float64, []float64) {
	return best(p)[0].Seconds["process"], incrementOf(variable)
}

func relativeDifference(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

// againstRelease notes how many times as long the earlier release takes for a call, if there is one to time.
func (r *report) againstRelease(figure string, call process, seconds float64) {
	if *release == "" {
		fmt.Println("left out:", figure+"; give the program with -release")
		return
	}
	call.isRelease = true
	r.note(figure, best(call)[0].Seconds["process"]/seconds)
}

// measureWeights times G1 on one core with interpolated weights.
func measureWeights(r *report) {
	exact, want := timeWithIncrement(g1(1, 1, 1), workload.Variable)
	interpolated, got := timeWithIncrement(g1(1, 1, 1, horizontalSpacing...), workload.Variable)
	r.note("G1 with weights 400 km apart, s", interpolated)
	r.note("its speed-up over every column", exact/interpolated)
	r.note("its difference from that, over the increment", relativeDifference(got, want))
	r.againstRelease("its speed-up over the release", g1(1, 1, 1), interpolated)
	if *enkfC == "" {
		fmt.Println("left out: EnKF-C; give the folder of its programs with -enkf-c")
		return
	}
	for _, stride := range []int{1, 3} {
		r.note(fmt.Sprint("its speed-up over EnKF-C with a stride of ", stride), timeEnKFC("ETKF", stride)/interpolated)
	}
}

// measureG2 times vertical localization, with and without interpolated weights, and on two cores.
func measureG2(r *report) {
	const variable = "t"
	exact, want := timeWithIncrement(g2(1, 1), variable)
	interpolated, got := timeWithIncrement(g2(1, 1, bothSpacings...), variable)
	r.note("G2 on one core, s", exact)
	r.againstRelease("its speed-up over the release", g2(1, 1), exact)
	r.note("G2 with weights 400 km and 0.25 scale heights apart, s", interpolated)
	r.note("its difference from every column and level, over the increment", relativeDifference(got, want))
	horizontal := g2(1, 1, "--set", "localization.vertical_cutoff=")
	r.note("its time over that without vertical localization", interpolated/best(horizontal)[0].Seconds["process"])
	r.againstRelease("the release's time without vertical localization, over its time", horizontal, interpolated)

	apart := g2(1, 1)
	apart.twins = true
	two := best(g2(2, 1), g2(1, 2), apart)
	r.note("G2: speed-up of the whole process on 2 ranks", exact/two[0].Seconds["process"])
	r.note("G2: on 2 threads", exact/two[1].Seconds["process"])
	r.note("G2: what two cores give here: two unconnected runs at once", 2*exact/two[2].Seconds["process"])
}
