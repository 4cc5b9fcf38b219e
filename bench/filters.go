package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// sortedByPosition writes G1's observations by rows of latitude, as a gridded product has them.
func sortedByPosition() string {
	rows := must(output.ReadTable(filepath.Join(g1Folder(1), "obs.csv")))
	path := scratch("sorted.csv")
	slices.SortFunc(rows.Cells, func(a, b []string) int {
		return cmp.Or(cmp.Compare(int(output.Number(a[1])+90), int(output.Number(b[1])+90)),
			cmp.Compare(output.Number(a[0]), output.Number(b[0])))
	})
	table := must(output.NewTable(path, rows.Columns...))
	for _, row := range rows.Cells {
		table.Row(row...)
	}
	check(table.Close())
	return path
}

// measureFilters times each filter on G1 against letkf, and the serial filter by the order of the observations.
func measureFilters(r *report) {
	filters := []struct {
		name   string
		limit  float64
		change []string
	}{
		{"letkf", 0, nil},
		{"ensrf", 3, []string{"--filter", "ensrf"}},
		{"leave-one-out", 3, []string{"--filter", "enkf", "--set", "filter.groups=64"}},
		{"the pair", 0, []string{"--filter", "enkf", "--set", "filter.groups=2"}},
		{"enkf-n", 0, []string{"--filter", "enkf-n"}},
		{"rhf", 0, []string{"--filter", "rhf"}},
		{"rhf with a bound", 0, []string{"--filter", "rhf", "--set", "variables." + workload.Variable + ".min=-100"}},
		{"batch", 0, []string{"--filter", "batch"}},
		{"etkf", 0, []string{"--filter", "etkf", "--cutoff", "none"}},
		{
			"oi",
			0,
			[]string{"--filter", "oi", "--set", "variables." + workload.Variable + ".std=1", "--set", "covariance.length=400km"},
		},
		{"letkf with the buddy check", 0, []string{"--set", "checks.buddy=4"}},
	}
	var runs []process
	for _, f := range filters {
		runs = append(runs, g1(1, 1, 1, f.change...))
	}
	o := best(append(runs, g1(10, 1, 1, "--filter", "ensrf"))...)
	r.note("letkf on one core, whole process, s", o[0].Seconds["process"])
	for k, f := range filters[1:] {
		if ratio := o[k+1].Seconds["process"] / o[0].Seconds["process"]; f.limit > 0 {
			r.atMost(f.name+" against that", ratio, f.limit)
		} else {
			r.note(f.name+" against that", ratio)
		}
	}
	large := o[len(filters)]
	r.atMost("ensrf at ten times the size: the phase analyse", large.Seconds["analyse"]/o[1].Seconds["analyse"], 11)
	r.note("the whole process", large.Seconds["process"]/o[1].Seconds["process"])

	sorted := []string{"--obs", sortedByPosition()}
	for k, order := range [][]string{nil, sorted, append(sorted, "--set", "filter.order=shuffled")} {
		args := append([]string{"--filter", "ensrf"}, order...)
		o := best(g1(1, 1, 1, args...), g1(1, 2, 1, args...))
		name := []string{"in random order", "sorted by position", "sorted, then shuffled"}[k]
		if o[0].Digest != o[1].Digest {
			check(fmt.Errorf("ensrf %s: the digests differ", name))
		}
		r.note(fmt.Sprintf("ensrf, %s: rounds", name), float64(o[0].Rounds))
		r.note("its time on 2 ranks without starting MPI, s", o[1].Seconds["total"])
		r.note("its speed-up from 1 rank", o[0].Seconds["total"]/o[1].Seconds["total"])
	}
}
