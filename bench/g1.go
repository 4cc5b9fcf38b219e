package main

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func localization(w *workload.Workload) grid.Localization {
	return grid.Localization{Cutoff: w.Cutoff, Taper: grid.GaspariCohn, Distance: grid.Arc}
}

// timeG1Arithmetic returns the seconds that OpenBLAS would take for the columns
// of G1, from a sample of them with their own numbers of observations.
func timeG1Arithmetic(blas *openBLAS) (seconds float64) {
	const step = 256
	w := must(workload.New(1))
	var sites []grid.Site
	for _, o := range must(w.Observations(0)).Items {
		sites = append(sites, grid.Site{Point: o.Point})
	}
	index := grid.NewIndex(grid.Space{}, sites)
	for at := step / 2; at < w.Grid.Columns(); at += step {
		c := newColumn(filter.LETKF, workload.Members, index.Count(w.Grid.Position(at), localization(w)), workload.Levels)
		b := newBaseline(blas, c)
		seconds += step * race(5, func() { b.run(filter.LETKF) })[0]
		c.update()
		c.verify(b)
	}
	return seconds
}

// measureG1 times the workload G1 on one core, against OpenBLAS and EnKF-C.
func measureG1(r *report) {
	ours := best(g1(1, 1, 1), g1(1, 1, 1, "--filter", "denkf"))
	letkf, denkf := ours[0].Seconds["process"], ours[1].Seconds["process"]
	labels, seconds := []string{"enkf-mpi, letkf", "enkf-mpi, denkf"}, []float64{letkf, denkf}
	r.note(fmt.Sprintf("letkf on one core (%s), whole process, s", ours[0].Kernel), letkf)
	for _, name := range output.PhaseNames() {
		if ours[0].Seconds[name] > 0 {
			r.note("letkf: of which "+name, ours[0].Seconds[name])
		}
	}
	r.atMost("letkf: the share of the report", ours[0].Seconds["report"]/letkf, 0.1)
	r.note("denkf, s", denkf)

	var arithmetic float64
	if besideOpenBLAS("g1", kernel.Active(), &arithmetic) {
		r.note("OpenBLAS, the arithmetic of letkf alone, s", arithmetic)
		r.atLeast("letkf against that", arithmetic/letkf, 5)
		labels = append(labels, "OpenBLAS, arithmetic alone")
		seconds = append(seconds, arithmetic)
	}
	if *enkfC == "" {
		fmt.Println("left out: EnKF-C; give the folder of its programs with -enkf-c")
	} else {
		for i, peer := range []struct {
			scheme, method string
			target         float64
		}{{"ETKF", "letkf", 12}, {"DENKF", "denkf", 8}} {
			theirs := timeEnKFC(peer.scheme, 1)
			r.note(fmt.Sprintf("EnKF-C, %s, s", peer.scheme), theirs)
			r.atMost("largest difference from its first member", differenceFromEnKFC(peer.method), 1e-5)
			r.atLeast(peer.method+" against EnKF-C", theirs/seconds[i], peer.target)
			labels = append(labels, "EnKF-C, "+peer.scheme)
			seconds = append(seconds, theirs)
		}
	}
	plotBars("g1.png", "G1 on one core, from files to files", labels, seconds)
}
