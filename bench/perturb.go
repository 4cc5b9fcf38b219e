package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

// measurePerturb times the command perturb on 650,000 points, against writing as many copies of the state.
func measurePerturb(r *report) {
	const members = 40
	folder := scratch("perturb")
	check(must(workload.Sized(workload.Sizes{Columns: 650_000, Levels: 1, Cutoff: 1})).Write(folder, 0, workload.Members))
	state, out := workload.MemberFile(folder, 0), filepath.Join(folder, "out")
	timed := func(write func()) float64 {
		seconds := math.Inf(1)
		for range *repeats {
			check(os.RemoveAll(out))
			check(os.Mkdir(out, 0o777))
			start := time.Now()
			write()
			seconds = min(seconds, time.Since(start).Seconds())
		}
		return seconds
	}

	writing := timed(func() {
		file := must(ensemble.Open(new(job.Job), []string{state}))
		values := make([]float64, file.Grid.Len())
		check(file.ReadState(0, values))
		for m := range members {
			must(file.WriteCopy(filepath.Join(out, fmt.Sprint(m, ".nc")), values, "copied"))
		}
	})
	r.note("reading a state of 650,000 points and writing 40 copies, s", writing)
	for _, length := range []string{"500km", "60km"} {
		seconds := timed(func() {
			must(exec.Command(*program, "perturb", state, "--members", fmt.Sprint(members), "--std", workload.Variable+"=1",
				"--length", length, "--out", out).Output())
		})
		r.note("perturb with a length of "+length+", over that", seconds/writing)
	}
}
