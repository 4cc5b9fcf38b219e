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
		Long: `Cycle forecasts and analyses of a built-in model or your own.

JOB is a job file, or the name of a built-in job. The default is ` + defaultJob + `. The built-in jobs are:
  ` + strings.Join(job.Embedded(), "\n  "),
		Example: `  enkf-mpi run lorenz96 --out twin
  mpirun -np 4 enkf-mpi run hm98 --set ensemble.members=128 --out large
  enkf-mpi run --resume --out large`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeJobs,
		RunE: func(_ *cobra.Command, args []string) error {
			o.experiment.Job.Kind = job.Run
			o.experiment.Job.Name = defaultJob
			if len(args) > 0 {
				o.experiment.Job.Name = args[0]
			}
			o.experiment.OwnJob = len(args) == 0
			o.launch.TakesModel = true
			if j, err := job.Load(o.experiment.Job); err == nil { // an error is told once the ranks have started
				o.launch.ExpectsModel = j.Model.Name == job.Coupled
			}
			return o.start()
		},
	}
	o.addTo(command)
	command.Flags().BoolVar(&o.experiment.Resume, "resume", false,
		"continue from the output folder's checkpoint, if it has one; without JOB, use the job in that folder")
	return command
}
