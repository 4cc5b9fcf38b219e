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
		Long: `Measure strong and weak scaling over a list of rank counts.

Start bench once, on the largest number of ranks. Without JOB it generates and analyses
G1, a synthetic ensemble of 64 members with 20,000 observations.`,
		Example: `  mpirun -np 8 enkf-mpi bench
  enkf-mpi bench hm98 --ranks 1,2 --scaling strong`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				o.Job.Name = args[0]
			}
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
	flags.IntSliceVar(&o.Ranks, "ranks", nil,
		"the rank `counts`, with commas (default: powers of two, up to the ranks or the cores)")
	flags.StringSliceVar(&o.Kinds, "scaling", nil, "`strong` or weak (default: both, where the job can grow)")
	flags.Float64Var(&o.Scale, "size", 1, "factor applied to the numbers of columns and observations of G1")
	flags.IntVar(&o.Repeats, "repeat", 3, "runs at each rank count, of which the fastest is reported")
	flags.IntVar(&threads, "threads", 1, "threads on each rank")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	addSetFlag(command, &o.Job.Sets)
	return command
}
