// Command enkf-mpi is ensemble data assimilation, on a laptop or on MPI.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/launch"
)

func main() { os.Exit(launch.Report(execute())) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "enkf-mpi",
		Short:         "Ensemble data assimilation, with the same bits on any number of ranks",
		Version:       experiment.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(runCommand(), analyzeCommand(), initCommand(), checkCommand(), obsCommand(), perturbCommand(), forecastCommand(),
		reportCommand(), correlateCommand(), sweepCommand(), reproduceCommand(), planCommand(), benchCommand(), doctorCommand(), manCommand())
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
