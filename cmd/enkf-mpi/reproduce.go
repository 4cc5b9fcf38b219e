package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/reproduce"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func reproduceCommand() *cobra.Command {
	var (
		o     reproduce.Options
		ranks launch.Options
	)
	command := &cobra.Command{
		Use:   "reproduce NAME",
		Short: "Run a paper's experiments, draw its figures, and say which of its claims hold",
		Long: `Run a paper's experiments, draw its figures, and say which of its claims hold.

NAME is one of: ` + strings.Join(reproduce.Papers(), ", ") + `.
A second call with the same output folder makes only the runs that are missing.`,
		Example:   `  enkf-mpi reproduce hm98 --quick --out hm98`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: reproduce.Papers(),
		RunE: func(_ *cobra.Command, args []string) error {
			o.Paper = args[0]
			return startSharing(ranks, func(ctx context.Context, rank *launch.Process) error {
				return reproduce.Run(ctx, rank, o)
			})
		},
	}
	command.Flags().SortFlags = false
	command.Flags().BoolVar(&o.Quick, "quick", false, "a smaller version, of a few minutes at most")
	command.Flags().IntVar(&o.Seed, "seed", 1, "the first of the seeds with which the experiments are repeated")
	command.Flags().IntVar(&o.Seeds, "seeds", 0, "repeat every experiment with at least this many seeds, to decide more claims")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	addSharingFlags(command, &ranks)
	return command
}
