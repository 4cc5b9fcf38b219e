package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/correlate"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func correlateCommand() *cobra.Command {
	var o correlate.Options
	command := &cobra.Command{
		Use:   "correlate [DIR|JOB]",
		Short: "Draw an ensemble's correlations and one observation's increment, and suggest a cutoff",
		Long: `Draw an ensemble's correlations and one observation's increment, and suggest a cutoff.

The ensemble is the last analysis in the output folder DIR, or the prior members of JOB.`,
		Example: `  enkf-mpi correlate out --at 225,47,500
  enkf-mpi correlate --prior 'prior/*.nc' --variable temp --at -30,45,100`,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.Float64SliceVar(&o.At, "at", nil, "the point, as `LON,LAT[,LEVEL]`, or X[,Y] on a plane")
	flags.Lookup("at").DefValue = ""
	flags.StringVar(&o.Variable, "variable", "", "the `name` of the variable (default: the first with any spread)")
	flags.StringVar(&o.Out, "out", ".", "the `folder` for correlations.html and correlations.csv")
	addSetFlag(command, &o.Job.Sets)
	readFlags := addKeyFlags(command, &o.Job)
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := readFlags(args); err != nil {
			return err
		}
		return launch.Alone(func(ctx context.Context, rank *launch.Process) error {
			o.Threads = rank.Threads
			return correlate.Run(ctx, o)
		})
	}
	return command
}
