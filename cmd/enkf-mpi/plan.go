package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func planCommand() *cobra.Command {
	var (
		o                                   experiment.Options
		machine                             experiment.Machine
		latency, bandwidth, forecast, batch string
		sizes                               map[string]string
	)
	command := &cobra.Command{
		Use:     "plan [JOB]",
		Short:   "Predict a job's memory, traffic and time on a number of ranks",
		Example: "  enkf-mpi plan hm98 --ranks 16\n  enkf-mpi plan job.toml --ranks 256 --sbatch > job.sbatch",
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntVar(&machine.Ranks, "ranks", 1, "the ranks to plan for")
	flags.IntVar(&machine.Threads, "threads", 1, "threads on each rank")
	flags.StringVar(&latency, "latency", "2us", "the `time` that a message takes to start, which doctor measures")
	flags.StringVar(&bandwidth, "bandwidth", "2GB/s", "the `rate` at which a rank can send, which doctor measures")
	flags.StringVar(&forecast, "forecast", "", "the `time` that an external model takes for one member and one cycle")
	flags.IntVar(&machine.ModelRanks, "model-ranks", 0, "the ranks of a coupled model, in all; the default is one instance")
	flags.StringVar(&machine.ModelCommand, "model-command", "", "the `command` that starts a coupled model, for --sbatch")
	flags.StringToStringVar(&sizes, "sizes", nil,
		"plan without a job, from a `list` such as members=80,columns=1e6,levels=50,observations=1e6,cutoff=500km")
	addBatchFlag(command, &batch)
	flags.StringVar(&o.Out, "out", "out", "the output `folder` of the planned job")
	addSetFlag(command, &o.Job.Sets)
	readFlags := addKeyFlags(command, &o.Job)

	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if err := readFlags(args); err != nil {
			return err
		}
		if sizes != nil && (o.Job.Name != "" || o.Job.Flags != nil || o.Job.Sets != nil || batch != "") {
			return fault.Input("--sizes plans without a job, so it takes no job, no keys and no --sbatch")
		}
		if sizes != nil && forecast != "" {
			return fault.Input("--sizes plans one analysis with no model, so it takes no --forecast")
		}
		if sizes != nil && (machine.ModelRanks != 0 || machine.ModelCommand != "") {
			return fault.Input("--sizes plans one analysis with no model, so it takes no --model-ranks and no --model-command")
		}
		if o.Job.Name == "" && o.Job.Flags == nil {
			o.Job.Name = defaultJob
		}
		if machine.Latency, err = units.Time.Parse(latency); err != nil {
			return fault.Input("--latency: %w", err)
		}
		if machine.Bandwidth, err = units.Size.Parse(strings.TrimSuffix(bandwidth, "/s")); err != nil {
			return fault.Input("--bandwidth: %w", err)
		}
		if forecast != "" {
			if machine.Forecast, err = units.Time.Parse(forecast); err != nil {
				return fault.Input("--forecast: %w", err)
			}
		}
		return launch.Alone(func(ctx context.Context, rank *launch.Process) (err error) {
			var plan *experiment.Plan
			if sizes != nil {
				plan, err = experiment.PlanSizes(sizes, machine)
			} else {
				plan, err = experiment.NewPlan(ctx, rank, o, machine)
			}
			if err != nil {
				return err
			}
			return printPlan(plan, o, batch)
		})
	}
	return command
}

func printPlan(plan *experiment.Plan, o experiment.Options, batch string) error {
	if batch != "" && plan.ModelRanks > 0 && plan.ModelCommand == "" {
		return fault.Input("--sbatch needs --model-command for a coupled model, as in --model-command ./model")
	}
	program, err := os.Executable()
	if err == nil && batch != "" {
		err = writeBatch(batch, plan.Batch(program, o))
	}
	if err == nil && batch != "-" {
		fmt.Print(plan)
	}
	return err
}
