package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func forecastCommand() *cobra.Command {
	var (
		o     forecast.Options
		ranks launch.Options
	)
	command := &cobra.Command{
		Use:   "forecast DIR",
		Short: "Make ensemble forecasts from a run's analyses, and score them",
		Long: `Make ensemble forecasts from a run's analyses, and score them.

DIR is the output folder of a run. A run keeps its last analysis, and earlier ones if the
key output.every is set. All times must be multiples of the run's cycle.interval.`,
		Example: `  enkf-mpi run qg3 --out qg3
  enkf-mpi forecast qg3 --length 10d --impact 24h
  enkf-mpi forecast qg3 --from 200 --length 3d --region 35,65,0,40 --target 1d --candidate-std psi=3e5 --out where`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			o.Folder = args[0]
			return launch.Start(ranks, func(ctx context.Context, rank *launch.Process) error {
				return forecast.Run(ctx, rank, o)
			})
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntSliceVar(&o.From, "from", nil, "the `cycles` to start from (default: those kept after the spin-up)")
	flags.StringVar(&o.Length, "length", "", "the longest lead `time` (default: 10 steps)")
	flags.StringVar(&o.Step, "step", "", "the `time` between outputs (default: a day, or else a cycle)")
	flags.StringVar(&o.Start, "start", forecast.FromMembers,
		"start from the analysis's members, or from pairs of singular or bred vectors")
	flags.IntVar(&o.Count, "members", 0, "the number of members to forecast (default: all, or up to 20 from vectors)")
	flags.Float64SliceVar(&o.Quantiles, "quantiles", []float64{0.1, 0.5, 0.9},
		"the `probabilities` at which to write quantiles")
	flags.Lookup("quantiles").DefValue = "0.1,0.5,0.9"
	flags.StringArrayVar(&o.Thresholds, "threshold", nil,
		"write and score the probability of exceeding `VAR=VALUE`; may be repeated")
	flags.StringVar(&o.Optimization, "optimization", "",
		"the `time` over which singular vectors grow (default: 2 days, or else 2 cycles)")
	flags.StringVar(&o.Impact, "impact", "", "estimate each observation's impact on the forecast at this lead `time`")
	flags.StringVar(&o.Target, "target", "",
		"rank extra observations at this lead `time` by the variance that they would remove at --length")
	flags.StringVar(&o.Candidates, "candidates", "", "the `file` of the observations to rank, which needs no values")
	flags.StringArrayVar(&o.CandidateErrors, "candidate-std", nil,
		"rank and map observations of a variable at every grid point, with the error `VAR=VALUE`; may be repeated")
	flags.IntVar(&o.Choose, "choose", 1, "the `number` of candidates to choose, each given those before it")
	flags.StringVar(&o.Routine, "routine", "",
		"the `file` of the observations that each cycle has anyway, or none (default: the run's network)")
	flags.Float64SliceVar(&o.Region, "region", nil, "limit the scores and the norm to `SOUTH,NORTH[,WEST,EAST]`")
	flags.Lookup("region").DefValue = ""
	flags.StringArrayVar(&o.Weights, "weight", nil,
		"make the norm a sum of variables' squares, with the weights `VAR=VALUE`; may be repeated")
	flags.StringVar(&o.Out, "out", "", "the output `folder` (default: DIR/prediction)")
	flags.BoolVar(&o.Overwrite, "overwrite", false, "replace earlier forecasts in the output folder")
	flags.BoolVar(&o.Resume, "resume", false, "continue the same forecasts from the checkpoint in the output folder")
	addSetFlag(command, &o.Sets)
	addLaunchFlags(command, &ranks)
	return command
}
