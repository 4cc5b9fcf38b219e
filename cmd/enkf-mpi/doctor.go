package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/doctor"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func doctorCommand() *cobra.Command {
	var o launch.Options
	command := &cobra.Command{
		Use:     "doctor",
		Short:   "Check the libraries, the cores and the network; start it as you would a job",
		Example: "  enkf-mpi doctor\n  srun --mpi=pmix enkf-mpi doctor",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return launch.Start(o, func(_ context.Context, rank *launch.Process) error { return doctor.Run(rank) })
		},
	}
	addLaunchFlags(command, &o)
	return command
}
