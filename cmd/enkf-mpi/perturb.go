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
		Long: `Make a first ensemble from one NetCDF state, with random fields.

A standard deviation is one number (0.5), one for each level (0.8,0.5,0.2), a percentage of
the value (5%), a constant plus a percentage (0.1+5%), or a NetCDF file with a field of them.
Without --std, the profile of the file's model chooses the variables and their deviations.
The gaussian correlation is exp(-r²/2L²), where L is the --length.`,
		Example: `  enkf-mpi perturb state.nc --members 40 --std temp=0.5 --length 800km --out first
  enkf-mpi perturb state.nc --members 8 --std albedo=0.07+11.6% --bounds albedo=0,1 --length 200km`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			o.File = args[0]
			return launch.Alone(func(ctx context.Context, rank *launch.Process) error {
				return perturb.Run(ctx, o, rank.Threads)
			})
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntVar(&o.Members, "members", 0, "the number of members to make")
	flags.StringArrayVar(&o.Stds, "std", nil, "a variable's standard deviation, as `VAR=VALUE`; may be repeated")
	flags.StringVar(&o.Length, "length", "", "the horizontal `length` of the correlation; a single column needs none")
	flags.StringVar(&o.Correlation, "correlation", "gaussian",
		"the correlation `function`: gaussian, exponential, soar, toar or white")
	flags.StringVar(&o.VerticalLength, "vertical-length", "",
		"the vertical correlation `length` (default: levels are independent)")
	flags.StringArrayVar(&o.Bounds, "bounds", nil,
		"clip a variable, as `VAR=MIN,MAX`, of which either may be empty; may be repeated")
	flags.StringArrayVar(&o.Parameters, "parameter", nil,
		"give each member its own value of a parameter, as `NAME=MEAN,STD`; may be repeated")
	flags.IntVar(&o.Seed, "seed", 1, "the seed of the random numbers")
	addOutputFlags(command, &o.Out, &o.Overwrite)
	flags.Lookup("overwrite").Usage = "replace the folder of members in the output folder"
	addSetFlag(command, &o.Sets)
	return command
}
