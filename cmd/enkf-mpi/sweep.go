package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func sweepCommand() *cobra.Command {
	var (
		o     sweep.Options
		ranks launch.Options
		batch string
	)
	command := &cobra.Command{
		Use:   "sweep JOB --vary KEY=a,b,c ...",
		Short: "Run a job with every combination of some settings, and find the best",
		Long: `Run a job with every combination of some settings, and find the best.

Each rank makes one run at a time. A second call with the same output folder makes only
the runs that are missing.`,
		Example: `  enkf-mpi sweep lorenz96 --vary inflation.factor=1.02,1.04,1.08 --vary localization.cutoff=10points,20points`,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&o.Vary, "vary", nil, "a key and its values, as `KEY=a,b,c`; may be repeated")
	flags.IntVar(&o.Seeds, "seeds", 3, "runs of each combination, with seeds that count up from the job's")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	addSetFlag(command, &o.Job.Sets)
	addBatchFlag(command, &batch)
	flags.StringVar(&o.Task, "task", "", "as `K/N`: make only the K-th of every N runs, as one task of a Slurm job array does")
	addSharingFlags(command, &ranks)
	readFlags := addKeyFlags(command, &o.Job)
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := readFlags(args); err != nil {
			return err
		}
		if batch == "" {
			return startSharing(ranks, func(ctx context.Context, rank *launch.Process) error {
				return sweep.Run(ctx, rank, o)
			})
		}
		program, err := os.Executable()
		if err != nil {
			return err
		}
		script, err := sweep.Batch(program, o)
		if err != nil {
			return err
		}
		return writeBatch(batch, script)
	}
	return command
}
