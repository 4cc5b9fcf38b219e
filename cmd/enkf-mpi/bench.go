package main

import (
	"context"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/scaling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func benchCommand() *cobra.Command {
	var (
		o       scaling.Options
		threads int
	)
	command := &cobra.Command{
		Use:   "bench [JOB]",
		Short: "Measure strong and weak scaling over a list of rank counts",
		Long: "Measure strong and weak scaling over a list of rank counts.\n\n" +
			"Start it once, on the largest count. Without JOB it makes and analyses the synthetic workload G1.",
		Example: "  mpirun -np 8 enkf-mpi bench\n  enkf-mpi bench hm98 --ranks 1,2 --scaling strong",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			o.Job.Name = append(args, "")[0]
			inProcess := runtime.GOMAXPROCS(0) / max(threads, 1)
			if o.Ranks != nil {
				inProcess = slices.Max(o.Ranks)
			}
			return launch.Start(launch.Options{Threads: threads, RanksWithoutLauncher: inProcess},
				func(ctx context.Context, rank *launch.Process) error { return scaling.Run(ctx, rank, o) })
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntSliceVar(&o.Ranks, "ranks", nil, "the rank `counts`, with commas (default: powers of two, up to the ranks or the cores)")
	flags.StringSliceVar(&o.Kinds, "scaling", nil, "`strong` or weak (default: both, where the job can grow)")
	flags.Float64Var(&o.Scale, "size", 1, "multiplies G1's columns and observations")
	flags.IntVar(&o.Repeats, "repeat", 3, "runs, of which the fastest counts")
	flags.IntVar(&threads, "threads", 1, "threads on each rank")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	addSetFlag(command, &o.Job.Sets)
	return command
}
