package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

const defaultJob = "hm98"

func runCommand() *cobra.Command {
	var o jobOptions
	command := &cobra.Command{
		Use:   "run [JOB]",
		Short: "Cycle forecasts and analyses of a built-in model or your own",
		Long: "Cycle forecasts and analyses of a built-in model or your own.\n\nJOB is a file, or a job in the program: " +
			strings.Join(job.Embedded(), ", ") + ". The default is " + defaultJob + ".",
		Example:           "  enkf-mpi run\n  mpirun -np 4 enkf-mpi run hm98 --set ensemble.members=128 --out large",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeJobs,
		RunE: func(_ *cobra.Command, args []string) error {
			o.experiment.Job.Kind, o.experiment.Job.Name = job.Run, append(args, defaultJob)[0]
			o.experiment.OwnJob = len(args) == 0
			return o.start()
		},
	}
	o.addTo(command)
	command.Flags().BoolVar(&o.experiment.Resume, "resume", false, "continue from the output folder's checkpoint, if it has one; without JOB, with its job")
	return command
}
