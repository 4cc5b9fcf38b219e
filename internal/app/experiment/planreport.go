package experiment

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// String returns the plan as a short table.
func (p *Plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s of %s and %s, on %s of %s\n\n", fault.Count(p.Cycles, "cycle"), fault.Count(p.Members, "member"),
		fault.Count(p.Columns, "column"), fault.Count(p.Ranks, "rank"), fault.Count(p.Threads, "thread"))
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "memory for each rank\t%s at most, %s at least\n",
		units.Bytes(float64(slices.Max(p.Memory))), units.Bytes(float64(slices.Min(p.Memory))))
	if p.isCoupled() {
		fmt.Fprintf(w, "  for the model's states\t%s at most\n", units.Bytes(float64(p.heldStates)))
	}
	if iterations := p.describeIterations(); iterations != "" {
		fmt.Fprintf(w, "iterations\t%s\n", iterations)
	}
	if p.Passes > 1 {
		fmt.Fprintf(w, "passes\t%d\n", p.Passes)
	}
	fmt.Fprintf(w, "bytes exchanged\t%s\n", units.Bytes(float64(p.BytesSent)))
	if p.Ranks > 1 {
		fmt.Fprintf(w, "  by the busiest rank\t%s and %s in an analysis, sent and received\n",
			units.Bytes(float64(p.MostBytes)), fault.Count(int(p.MostMessages), "message"))
	}
	fmt.Fprintf(w, "expected time\t%s\n", units.Seconds(p.Total()))
	for phase, seconds := range p.Seconds {
		fmt.Fprintf(w, "  %s\t%s\n", assim.Phase(phase), units.Seconds(seconds))
	}
	w.Flush()
	fmt.Fprintf(&text, "\nThis assumes a core like this machine's for each thread, files that keep up with all ranks,\n"+
		"and a network with a latency of %s and %s/s for each rank.\n", units.Seconds(p.Latency), units.Bytes(p.Bandwidth))
	if p.leftOut != "" {
		fmt.Fprintf(&text, "The time leaves out %s.\n", p.leftOut)
	}
	if p.isCoupled() {
		fmt.Fprintf(&text, "The model has %s besides, whose memory is left out.\n", fault.Count(p.ModelRanks, "rank"))
	} else if p.hasExternalModel {
		text.WriteString("The memory leaves out the model: add what it takes, once for each thread.\n")
	}
	return text.String()
}

// describeIterations returns "" for a method without any, and for a plan from sizes, which has no job.
func (p *Plan) describeIterations() string {
	if p.Job == nil || p.Job.Filter.Iterations == 0 {
		return ""
	}
	text := fmt.Sprint(p.Job.Filter.Iterations, " in each cycle")
	if p.Job.Filter.Method.Traits().Relinearizes {
		text += ", unless they converge sooner"
	}
	return text
}

// Batch returns a Slurm script that runs the job as planned, with room for
// a slower machine. It is to be submitted from the present folder.
func (p *Plan) Batch(program string, o Options) string {
	minutes := int(math.Ceil(2*p.Total()/60)) + 5
	mebibytes := (slices.Max(p.Memory)*5/4+100e6)/int64(p.Threads)>>20 + 1
	comment := lineStart.ReplaceAllString(strings.TrimSpace(p.String()), "# ") + "\n"
	command := CommandLine(program, string(p.Job.Kind), o.Job, "--out", o.Out) + fmt.Sprint(" --threads ", p.Threads)
	srun := fmt.Sprintf(`srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task=%d --kill-on-bad-exit`, p.Threads)
	start := "exec " + srun + " \\\n\t" + command + "\n"
	if p.isCoupled() {
		start = p.startBesideModel(srun, command)
	}
	return fmt.Sprintf(`#!/bin/sh
#SBATCH --job-name=enkf-mpi
#SBATCH --ntasks=%d
#SBATCH --cpus-per-task=%d
#SBATCH --mem-per-cpu=%dM
#SBATCH --time=%d:%02d:00
#
%s
# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
%s`, p.Ranks+p.ModelRanks, p.Threads, mebibytes, minutes/60, minutes%60, comment, start)
}

// CommandLine returns a call of the program with a job, as a shell reads it.
func CommandLine(program, command string, r job.Request, more ...string) string {
	arguments := []string{program, command}
	if r.Name != "" {
		arguments = append(arguments, r.Name)
	}
	for _, flag := range r.Flags {
		for _, value := range flag.Values {
			arguments = append(arguments, "--"+flag.Name, value)
		}
	}
	for _, assignment := range r.Sets {
		arguments = append(arguments, "--set", assignment)
	}
	arguments = append(arguments, more...)
	for i := range arguments {
		arguments[i] = quote(arguments[i])
	}
	return strings.Join(arguments, " ")
}

var (
	lineStart = regexp.MustCompile(`(?m)^`)
	plainWord = regexp.MustCompile(`^[\w./=,:+-]+$`)
)

// quote keeps a user's text from meaning anything to the shell.
func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
