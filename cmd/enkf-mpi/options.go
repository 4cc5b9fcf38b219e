package main

import (
	"context"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

// jobOptions are the flags of every command that carries out a job.
type jobOptions struct {
	experiment experiment.Options
	launch     launch.Options
}

func (o *jobOptions) addTo(command *cobra.Command) {
	command.Flags().SortFlags = false
	addOutputFlags(command, &o.experiment.Out, &o.experiment.Overwrite)
	addSetFlag(command, &o.experiment.Job.Sets)
	addLaunchFlags(command, &o.launch)
}

func addOutputFlags(command *cobra.Command, out *string, overwrite *bool) {
	command.Flags().StringVar(out, "out", "out", "the output `folder`")
	command.Flags().BoolVar(overwrite, "overwrite", false, "replace the results or the checkpoint in the output folder")
}

func addSetFlag(command *cobra.Command, sets *[]string) {
	command.Flags().StringArrayVar(sets, "set", nil, "set a key of the job, as `KEY=VALUE`; may be repeated")
	_ = command.RegisterFlagCompletionFunc("set", completeKeys)
}

func addLaunchFlags(command *cobra.Command, o *launch.Options) {
	command.Flags().IntVar(&o.Threads, "threads", 0, "threads on each rank (default: its share of the cores)")
	command.Flags().IntVar(&o.Ranks, "ranks", 0, "in-process ranks, where there is no launcher (default 1)")
}

func (o *jobOptions) start() error {
	return launch.Start(o.launch, func(ctx context.Context, rank *launch.Process) error {
		return experiment.Run(ctx, rank, o.experiment)
	})
}

// addSharingFlags is addLaunchFlags for a command whose ranks each make whole runs.
func addSharingFlags(command *cobra.Command, o *launch.Options) {
	addLaunchFlags(command, o)
	command.Flags().Lookup("ranks").Usage = "in-process ranks, where there is no launcher (default: one for each core)"
}

func startSharing(o launch.Options, command func(context.Context, *launch.Process) error) error {
	if o.Ranks == 0 {
		o.RanksWithoutLauncher = runtime.GOMAXPROCS(0) / max(o.Threads, 1)
	}
	return launch.Start(o, command)
}

func addBatchFlag(command *cobra.Command, path *string) {
	command.Flags().StringVar(path, "sbatch", "", "write a Slurm script to standard output, or with --sbatch=`FILE` to a file")
	command.Flags().Lookup("sbatch").NoOptDefVal = "-"
}

func writeBatch(path, script string) error {
	script = output.Seal(script)
	if path == "-" {
		fmt.Print(script)
		return nil
	}
	return output.BatchScript.Replace(path, []byte(script))
}
