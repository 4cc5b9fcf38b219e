package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

func analyzeCommand() *cobra.Command {
	var o jobOptions
	command := &cobra.Command{
		Use:   "analyze [JOB]",
		Short: "Make one analysis of members in NetCDF files",
		Long: `Make one analysis of members in NetCDF files.

The first flags below are short for keys of a job file, and override the keys in JOB.
If the flags name the prior, the observations and the cutoff, no JOB is needed.`,
		Example: `  enkf-mpi analyze --prior 'prior/mem*.nc' --obs obs.csv --cutoff 1500km
  enkf-mpi analyze --prior ensemble.nc --member-dim time --obs obs.csv --cutoff 4000km
  mpirun -np 8 enkf-mpi analyze job.toml --out day1`,
		Aliases: []string{"analyse"},
	}
	readFlags := addKeyFlags(command, &o.experiment.Job)
	o.addTo(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		o.experiment.Job.Kind = job.Analyze
		if err := readFlags(args); err != nil {
			return err
		}
		return o.start()
	}
	return command
}

// addKeyFlags adds the flags that are short for keys. The function that it
// returns puts them and the arguments into the request.
func addKeyFlags(command *cobra.Command, request *job.Request) func(args []string) error {
	var given []*job.Given
	for _, flag := range job.Flags() {
		g := &job.Given{Flag: flag}
		command.Flags().Func(flag.Name, flag.Usage, func(value string) error {
			if !g.Repeats {
				g.Values = nil
			}
			g.Values = append(g.Values, value)
			return nil
		})
		given = append(given, g)
	}
	_ = command.RegisterFlagCompletionFunc("filter", completeFilters)
	return func(args []string) error {
		// A pattern without quotes arrives as one value of its flag, and more arguments.
		for _, arg := range args {
			owner := slices.IndexFunc(given, func(g *job.Given) bool {
				return g.Repeats && g.Values != nil && job.Alike(g.Values[0], arg)
			})
			switch {
			case owner >= 0:
				given[owner].Values = append(given[owner].Values, arg)
				job.SortNaturally(given[owner].Values)
			case request.Name == "":
				request.Name = arg
			default:
				firstArgs := strings.Join(args[:min(len(args), 3)], ", ")
				return fault.Input("expected one job, but got %s; a pattern for --prior or --obs needs quotes", firstArgs)
			}
		}
		for _, g := range given {
			if g.Values != nil {
				request.Flags = append(request.Flags, *g)
			}
		}
		return nil
	}
}
