// Package doctor reports what a run would find on this machine, and what to do about each problem.
package doctor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
)

// checkup collects what one rank finds: rows of a table, and problems with their remedies.
type checkup struct {
	*launch.Process
	findings, remedies [][]string
	failures           int
}

func (v *checkup) found(what, format string, args ...any) {
	v.findings = append(v.findings, []string{what, fmt.Sprintf(format, args...)})
}

// advise notes a problem that costs speed or reach.
func (v *checkup) advise(problem, remedy string) {
	v.remedies = append(v.remedies, []string{"\nproblem: " + problem}, []string{"remedy:  " + remedy})
}

// fail notes a problem that stops work.
func (v *checkup) fail(problem, remedy string) {
	v.advise(problem, remedy)
	v.failures++
}

// Run examines one of the ranks. It fails if some problem would stop a job.
func Run(rank *launch.Process) error {
	v := &checkup{Process: rank}
	v.checkMPI()
	v.checkNetCDF()
	v.checkKernels()
	if err := v.checkExchange(); err != nil {
		return err
	}
	threads, err := collective.Collect(v, v.Threads)
	if err != nil {
		return err
	}
	return v.OnLeader(func() error { return v.report(v.checkCores(threads)) })
}

// report prints the findings, the table of ranks and the remedies. It fails if some problem would stop a job.
func (v *checkup) report(ranks [][]string) error {
	out := console.New(true)
	out.Table(v.findings)
	out.Printf("")
	out.Table(ranks)
	out.Table(v.remedies)
	if v.remedies == nil {
		out.Printf("\nNo problems found.")
	}
	if v.failures > 0 {
		return errors.New(fault.Count(v.failures, "problem") + " would stop a job")
	}
	return nil
}

func (v *checkup) checkMPI() {
	if v.Transport != launch.InProcess {
		launcher, _ := mpi.Detect()
		v.found("launcher", "%s, %s", launcher.Name, fault.Count(v.Size(), "rank"))
		v.found("MPI", "%s", v.Library)
		return
	}
	if !v.Leads() {
		return
	}
	v.found("launcher", "none, so ranks run in process; try also `mpirun -np 2 enkf-mpi doctor`, or srun")
	libraries, err := mpi.Installed()
	for _, library := range libraries {
		v.found("MPI", "%s", library)
	}
	_, noMpirun := exec.LookPath("mpirun")
	_, noSrun := exec.LookPath("srun")
	switch {
	case err != nil:
		v.found("MPI", "none")
		v.advise("no MPI library, so a job cannot leave this machine: "+strings.ReplaceAll(err.Error(), "\n", "; "),
			"load your site's MPI module, install one (on Debian, apt-get install openmpi-bin), or set ENKF_MPI_LIB to its path")
	case noMpirun != nil && noSrun != nil:
		v.advise("neither mpirun nor srun is on the PATH",
			"load your site's MPI module, or install a launcher (on Debian, apt-get install openmpi-bin)")
	}
}

func (v *checkup) checkNetCDF() {
	if err := v.Together(netcdf.Load); err != nil {
		problem, remedy, _ := strings.Cut(err.Error(), ": install ")
		v.found("NetCDF", "none")
		v.fail("only twin experiments can run: "+problem, "install "+remedy+"; or set ENKF_NETCDF_LIB to its path")
		return
	}
	v.found("NetCDF", "%s", netcdf.Library())
}

func (v *checkup) checkKernels() {
	active, best := kernel.Active(), kernel.Supported()[0]
	v.found("kernels", "%s (this processor can run %s)", active, strings.Trim(fmt.Sprint(kernel.Supported()), "[]"))
	switch {
	case slices.ContainsFunc(v.Places, func(p launch.Place) bool { return p.Kernel() != active }):
		v.advise(fmt.Sprintf("the ranks differ in their kernels, so all use %s to keep the same bits", active),
			"ask for nodes of one kind, as with sbatch --constraint")
	case active != best && os.Getenv("ENKF_KERNEL") != "":
		v.advise(fmt.Sprintf("ENKF_KERNEL asks for %s, which is slower than %s", active, best),
			"unset ENKF_KERNEL, unless you are repeating a run of another machine")
	case active == kernel.Go:
		v.advise("the plain Go kernels are several times slower than the others",
			"use an x86-64 processor with AVX2; in a virtual machine, let it see the host's features")
	}
}

// checkCores looks for ranks with more threads than cores, and returns a table of where each rank runs.
func (v *checkup) checkCores(threads []int) [][]string {
	rows := [][]string{{"rank", "host", "cores", "binding", "threads", "kernels"}}
	crowded := 0
	for rank, p := range v.Places {
		share := launch.CoreShare(v.Places, rank)
		binding := "shared"
		if share >= float64(len(p.Cores())) {
			binding = "its own"
		}
		if share+1e-9 < float64(threads[rank]) {
			crowded++
		}
		rows = append(rows, []string{
			strconv.Itoa(rank), p.Host(), ranges(p.Cores()), binding, strconv.Itoa(threads[rank]), string(p.Kernel()),
		})
	}
	if crowded > 0 {
		v.advise(fmt.Sprintf("%d of %s have more threads than cores of their own", crowded, fault.Count(v.Size(), "rank")),
			"start fewer ranks or threads, or give each rank more cores: srun --cpus-per-task, or mpirun --bind-to none")
	}
	return rows
}

// ranges writes 0, 1, 2, 5 as "0-2,5".
func ranges(numbers []int) string {
	var parts []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[0]+n {
			n++
		}
		part := strconv.Itoa(numbers[0])
		if n > 1 {
			part += "-" + strconv.Itoa(numbers[n-1])
		}
		parts = append(parts, part)
		numbers = numbers[n:]
	}
	return strings.Join(parts, ",")
}
