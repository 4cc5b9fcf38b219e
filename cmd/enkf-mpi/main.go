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

const overview = `Ensemble data assimilation for models that read and write NetCDF.

Start enkf-mpi alone, or under mpirun or srun. Its results are bit-identical on any number of ranks.
The exit status is 0 for success, 1 for a failed run, and 2 for a wrong call or bad input.

ENKF_MPI_LIB and ENKF_NETCDF_LIB name the libraries to load, ENKF_KERNEL chooses the arithmetic
kernels (avx512, avx2 or go), and ENKF_MEMORY sets the memory of a node.

The manual is installed in share/doc/enkf-mpi. Begin with its README.md.`

const firstCommands = `  enkf-mpi run lorenz96 --out twin
  enkf-mpi analyze --prior 'prior/mem*.nc' --obs obs.csv --cutoff 1500km`

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "enkf-mpi",
		Short:         "Ensemble data assimilation for models that read and write NetCDF",
		Long:          overview,
		Example:       firstCommands,
		Version:       experiment.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		runCommand(), analyzeCommand(), initCommand(), checkCommand(), obsCommand(),
		perturbCommand(), forecastCommand(), reportCommand(), correlateCommand(), sweepCommand(),
		reproduceCommand(), planCommand(), benchCommand(), doctorCommand(), manCommand(),
	)
	addCompletion(root)
	return root
}

func execute() error {
	root := rootCommand()
	called := false // an error before the command is called is one of usage
	root.PersistentPreRun = func(*cobra.Command, []string) { called = true }
	command, err := root.ExecuteC()
	if err != nil && !called {
		return fault.Input("%w (see `%s --help`)", err, command.CommandPath())
	}
	return err
}
