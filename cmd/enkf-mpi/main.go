// Command enkf-mpi is ensemble data assimilation, on a laptop or on MPI.
package main

import (
	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
)

func main() { mpi.Exit(launch.Report(execute())) }

const overview = `Ensemble data assimilation, with the same bits on any number of ranks.

Start it alone, or under mpirun or srun. The exit status is 0, 1 for a failed run, or 2 for a wrong call or bad input.
ENKF_MPI_LIB and ENKF_NETCDF_LIB name the libraries, ENKF_KERNEL the family of kernels, and ENKF_MEMORY the memory of a node.
The manual is installed in share/doc/enkf-mpi.`

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "enkf-mpi",
		Short:         "Ensemble data assimilation, with the same bits on any number of ranks",
		Long:          overview,
		Version:       experiment.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(runCommand(), analyzeCommand(), initCommand(), checkCommand(), obsCommand(), perturbCommand(), forecastCommand(),
		reportCommand(), correlateCommand(), sweepCommand(), reproduceCommand(), planCommand(), benchCommand(), doctorCommand(), manCommand())
	addCompletion(root)
	return root
}

func execute() error {
	root, called := rootCommand(), false
	root.PersistentPreRun = func(*cobra.Command, []string) { called = true }
	command, err := root.ExecuteC()
	if err != nil && !called {
		return fault.Input("%w (see `%s --help`)", err, command.CommandPath())
	}
	return err
}
