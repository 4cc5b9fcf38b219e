package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
)

func initCommand() *cobra.Command {
	var sets []string
	command := &cobra.Command{
		Use:     "init MEMBER OBSERVATIONS",
		Short:   "Print a commented job for a member's ensemble and a file of observations",
		Example: "  enkf-mpi init prior/mem001.nc obs.csv > job.toml",
		Args:    cobra.ExactArgs(2),
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := experiment.Draft(args[0], args[1], sets)
			fmt.Print(text)
			return err
		},
	}
	addSetFlag(command, &sets)
	return command
}
