package main

import (
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
)

// g1ByEnOI returns the call that analyses G1's first member, with all of them as the static ensemble.
func g1ByEnOI(more ...string) process {
	background := workload.MemberFile(g1Folder(1), 0)
	sample := "covariance.sample=" + filepath.Join(filepath.Dir(background), "*.nc")
	return g1(1, 1, 1, append([]string{"--filter", "enoi", "--prior", background, "--set", sample}, more...)...)
}

// measureEnOI times enoi on one core, at every column and with interpolated weights.
func measureEnOI(r *report) {
	o := best(g1ByEnOI(), g1ByEnOI(horizontalSpacing...), g1(1, 1, 1))
	r.note("G1 by enoi, s", o[0].Seconds["process"])
	r.note("its time over that of letkf", o[0].Seconds["process"]/o[2].Seconds["process"])
	r.note("G1 by enoi with weights 400 km apart, s", o[1].Seconds["process"])
	if *enkfC == "" {
		fmt.Println("left out: EnKF-C; give the folder of its programs with -enkf-c")
		return
	}
	r.note("its speed-up over EnKF-C's EnOI with a stride of 3", timeEnKFC(enoiScheme, 3)/o[1].Seconds["process"])
	r.note("at every column, the speed-up over EnKF-C's EnOI", timeEnKFC(enoiScheme, 1)/o[0].Seconds["process"])

	g1ByEnOI("--taper", "gaspari-cohn-squared", "--distance", "chord").once()
	theirs := readVariable(scratch("enkf-c", "members", "bg_temp.nc.analysis"), workload.Variable)
	ours := readVariable(scratch("out0", "analysis", "mem001.nc"), workload.Variable)
	r.note("the largest difference from that, with the same taper", floats.Distance(theirs, ours, math.Inf(1)))
}
