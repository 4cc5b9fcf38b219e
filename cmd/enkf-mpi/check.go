package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func checkCommand() *cobra.Command {
	var (
		request job.Request
		all     bool
	)
	command := &cobra.Command{
		Use:   "check [JOB]",
		Short: "Read a job's files without analysing them, and list the grid, variables and observations",
		Example: `  enkf-mpi check job.toml
  enkf-mpi check --prior 'prior/mem*.nc' --obs obs.csv --cutoff 1500km --all`,
	}
	command.Flags().SortFlags = false
	command.Flags().BoolVar(&all, "all", false, "list every observation, however many")
	addSetFlag(command, &request.Sets)
	readFlags := addKeyFlags(command, &request)
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := readFlags(args); err != nil {
			return err
		}
		return launch.Alone(func(ctx context.Context, rank *launch.Process) error {
			return experiment.Check(ctx, rank, request, all)
		})
	}
	return command
}
