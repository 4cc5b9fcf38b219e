package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// A process is a call of the program.
type process struct {
	ranks, threads int // one rank needs no launcher
	args           []string
	isRelease      bool // it calls the program of the flag -release
	twins          bool // two copies run at once, a core each, and the slower one counts
}

// An outcome is a summary, with the best time of each phase, and that of the whole process as "process".
type outcome struct{ *output.Summary }

func (o outcome) peakMemory() (bytes float64) {
	for _, rank := range o.PerRank {
		bytes = max(bytes, float64(rank.PeakMemory))
	}
	return bytes
}

// onOneCore starts a program on a single core, so that not even a garbage collector can use another.
func onOneCore(core int, arguments ...string) *exec.Cmd {
	if _, err := exec.LookPath("taskset"); err == nil {
		arguments = append([]string{"taskset", "-c", fmt.Sprint(core)}, arguments...)
	}
	return exec.Command(arguments[0], arguments[1:]...)
}

func (p process) once() outcome {
	if !p.twins {
		return p.onCore(0)
	}
	other := make(chan outcome)
	go func() { other <- p.onCore(1) }()
	o := p.onCore(0)
	for phase, seconds := range (<-other).Seconds {
		o.Seconds[phase] = max(o.Seconds[phase], seconds)
	}
	return o
}

func (p process) onCore(core int) outcome {
	folder := scratch(fmt.Sprint("out", core))
	arguments := slices.Concat([]string{*program}, p.args, []string{"--out", folder, "--threads", fmt.Sprint(p.threads)})
	if p.isRelease {
		arguments[0] = must(filepath.Abs(*release))
	}
	command := onOneCore(core, arguments...)
	if p.ranks > 1 {
		command = exec.Command("scripts/mpirun-local", append([]string{fmt.Sprint(p.ranks)}, arguments...)...)
	} else if p.threads > 1 {
		command = exec.Command(arguments[0], arguments[1:]...)
	}
	check(os.RemoveAll(folder))
	start := time.Now()
	must(command.Output())
	seconds := time.Since(start).Seconds()
	o := outcome{must(output.ReadSummary(folder))}
	o.Seconds["process"] = seconds
	return o
}

// best runs the processes in turn, several times.
func best(processes ...process) []outcome {
	outcomes := make([]outcome, len(processes))
	for round := range *repeats {
		for i, p := range processes {
			o := p.once()
			if round > 0 {
				for phase, seconds := range outcomes[i].Seconds {
					o.Seconds[phase] = min(o.Seconds[phase], seconds)
				}
			}
			outcomes[i] = o
		}
	}
	return outcomes
}

func g1Folder(size float64) string {
	folder := scratch(fmt.Sprint("g1-", size))
	if _, err := os.Stat(folder); err != nil {
		check(must(workload.New(size)).Write(folder, 0, 1))
	}
	return folder
}

// g1 returns the call that analyses G1 at a size.
func g1(size float64, ranks, threads int, more ...string) process {
	return process{ranks: ranks, threads: threads, args: append([]string{"analyze", workload.JobFile(g1Folder(size))}, more...)}
}

// g2 returns the call that analyses G2.
func g2(ranks, threads int, more ...string) process {
	folder := scratch("g2")
	if _, err := os.Stat(folder); err != nil {
		check(must(workload.NewG2()).Write(folder, 0, 1))
	}
	return process{ranks: ranks, threads: threads, args: append([]string{"analyze", workload.JobFile(folder)}, more...)}
}

func hm98(ranks, threads int) process {
	return process{ranks: ranks, threads: threads, args: []string{"run", "hm98"}}
}
