package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/perturb"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func perturbCommand() *cobra.Command {
	var o perturb.Options
	command := &cobra.Command{
		Use:   "perturb FILE",
		Short: "Make a first ensemble from one NetCDF state, with random fields",
		Example: "  enkf-mpi perturb state.nc --members 40 --std temp=0.5 --length 800km --out first\n" +
			"  enkf-mpi perturb state.nc --members 8 --std albedo=0.07+11.6% --bounds albedo=0,1 --length 200km",
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			o.File = args[0]
			return launch.Alone(func(ctx context.Context, rank *launch.Process) error { return perturb.Run(ctx, o, rank.Threads) })
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntVar(&o.Members, "members", 0, "how many to make")
	flags.StringArrayVar(&o.Stds, "std", nil, "a variable's standard deviation, as `VAR=VALUE`: a number, one for each level, a share as 5% or 0.1+5%, or a file with a field of them; may be repeated")
	flags.StringVar(&o.Length, "length", "", "the horizontal `length` of the correlation")
	flags.StringVar(&o.Correlation, "correlation", "gaussian", "its `shape`: gaussian, which is exp(-r²/2L²), exponential, soar, toar or white")
	flags.StringVar(&o.VerticalLength, "vertical-length", "", "its `length` between levels (default: they are independent)")
	flags.StringArrayVar(&o.Bounds, "bounds", nil, "clip a variable, as `VAR=MIN,MAX`, of which either may be empty; may be repeated")
	flags.IntVar(&o.Seed, "seed", 1, "keys the random numbers")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	flags.Lookup("overwrite").Usage = "replace the folder of members within it"
	addSetFlag(command, &o.Sets)
	return command
}
