package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A coupling is a way to cycle G1 on one rank, with the model of testdata/idle.c.
type coupling struct {
	name     string
	keys     string // of the job's model
	inMemory bool
}

// A cycledRun is what a run of a coupling took.
type cycledRun struct {
	seconds   map[string]float64 // of each phase, and the total
	processor float64            // the seconds of all its processes
	printed   string
}

// writeJob writes G1 as a cycle, with its observations in a file for each hour, and returns the job's path.
func (c coupling) writeJob(cycles int) string {
	folder := g1Folder(1)
	header, rows, _ := strings.Cut(string(must(os.ReadFile(filepath.Join(folder, "obs.csv")))), "\n")
	for hour := range cycles {
		timed := header + ",time\n" + strings.ReplaceAll(rows, "\n", fmt.Sprintf(",2020-01-01T%02d:00\n", hour))
		check(os.WriteFile(filepath.Join(folder, fmt.Sprintf("obs-%02d.csv", hour)), []byte(timed), 0o666))
	}
	text := strings.Replace(string(must(os.ReadFile(workload.JobFile(folder)))), "obs.csv", "obs-{hh}.csv", 1)
	text += fmt.Sprintf("model = { %s }\ncycle = { start = '2020-01-01', interval = '1h', count = %d }\n", c.keys, cycles)
	text += "localization.weight_spacing = '760km'\n" // the analysis is subtracted, and a short one adds less noise
	job := filepath.Join(folder, "cycled.toml")
	check(os.WriteFile(job, []byte(text), 0o666))
	return job
}

// run makes some analyses. A model in memory sleeps for some seconds in its first forecast.
func (c coupling) run(cycles, sleep int) cycledRun {
	results := scratch("cycled")
	check(os.RemoveAll(results))
	arguments := []string{"1", *program, "run", c.writeJob(cycles), "--threads", "1", "--out", results}
	if c.inMemory {
		arguments = append(arguments, "--set", "cycle.checkpoint_every=1000", ":", "-np", "1", scratch("idle"), fmt.Sprint(sleep))
	}
	command := exec.Command("scripts/mpirun-local", arguments...)
	printed := must(command.Output())
	return cycledRun{
		seconds:   must(output.ReadSummary(results)).Seconds,
		processor: (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds(),
		printed:   string(printed),
	}
}

// cycle returns the seconds that one more cycle adds to some phases or the total, which leaves out the start and the results.
func (c coupling) cycle() map[string]float64 {
	const few, many = 2, 6
	short, added := c.fastest(few), c.fastest(many)
	for phase := range added {
		added[phase] = (added[phase] - short[phase]) / (many - few)
	}
	return added
}

// fastest returns the seconds of each phase in the fastest of several runs.
func (c coupling) fastest(cycles int) (best map[string]float64) {
	for range *repeats {
		seconds := c.run(cycles, 0).seconds
		if best == nil || seconds["total"] < best["total"] {
			best = seconds
		}
	}
	return best
}

func sumOf(seconds map[string]float64, phases ...assim.Phase) (sum float64) {
	for _, phase := range phases {
		sum += seconds[phase.String()]
	}
	return sum
}

// measureCoupling compares a model that is coupled in memory with the same one through files.
func measureCoupling(r *report) {
	compile := exec.Command("mpicc", "-O2", "-Icouple", "-o", scratch("idle"),
		"bench/testdata/idle.c", "couple/enkf.c", "-lnetcdf")
	if printed, err := compile.CombinedOutput(); err != nil {
		fmt.Printf("left out: the model needs mpicc and NetCDF's headers: %v\n%s", err, printed)
		return
	}
	const external = "name = 'external', command = [%q, '{input}', '{output}']"
	memory := coupling{name: "in memory", keys: "name = 'coupled'", inMemory: true}
	couplings := []coupling{
		memory,
		{name: "through files", keys: fmt.Sprintf(external, scratch("idle"))},
		{name: "through files, with cp as the model", keys: fmt.Sprintf(external, "cp")},
	}
	var beyond []float64 // the transposition counts on both sides, since in memory the exchange is a part of it
	for k, c := range couplings {
		cycle := c.cycle()
		beyond = append(beyond, cycle["total"]-sumOf(cycle, assim.Observe, assim.Analyse))
		r.note("a cycle beyond H and the local analyses, "+c.name+", s", beyond[k])
	}
	r.atLeast("through files against in memory", beyond[1]/beyond[0], 5)
	r.note("with cp against in memory", beyond[2]/beyond[0])

	const sleep = 10
	brisk, slow := memory.run(2, 0), memory.run(2, sleep)
	share := regexp.MustCompile(`share of a core: (\S+)`).FindStringSubmatch(brisk.printed)[1]
	r.note("share of a core that a waiting rank of the model uses", must(strconv.ParseFloat(share, 64)))
	r.note("share of a core that a waiting rank of enkf-mpi uses", (slow.processor-brisk.processor)/sleep)
}
