package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
)

func initCommand() *cobra.Command {
	var sets []string
	command := &cobra.Command{
		Use:   "init MEMBER OBSERVATIONS [-- MODEL ARGUMENT...]",
		Short: "Print a short job file for an ensemble and a file of observations",
		Long: `Print a short job file for an ensemble and a file of observations.

MEMBER is one member's NetCDF file; init finds the other members from the number in its name.
The job lists the variables that were found and a first guess of the cutoff, for you to edit.

With a model's command after --, or with --set model.name=external, the job cycles that model.
A file in the command, such as ocean.in, gets a template if ocean.in.template lies beside it.`,
		Example: `  enkf-mpi init prior/mem001.nc obs.csv > job.toml
  enkf-mpi init ensemble.nc obs.csv --set ensemble.member_dim=time > job.toml
  enkf-mpi init prior/mem001.nc obs.csv --set model.input=ini.nc -- ./ocean ocean.in > job.toml`,
		Args: func(command *cobra.Command, args []string) error {
			if dash := command.ArgsLenAtDash(); dash >= 2 {
				args = args[:dash]
			}
			return cobra.ExactArgs(2)(command, args)
		},
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := experiment.Draft(args[0], args[1], args[2:], sets)
			fmt.Print(text)
			return err
		},
	}
	addSetFlag(command, &sets)
	return command
}
