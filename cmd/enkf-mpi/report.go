package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

func reportCommand() *cobra.Command {
	var out string
	command := &cobra.Command{
		Use:   "report DIR...",
		Short: "Write the report of a finished or running run, or compare several runs",
		Example: `  enkf-mpi report out
  enkf-mpi report letkf ensrf --out filters.html`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, folders []string) error {
			return launch.Alone(func(_ context.Context, rank *launch.Process) error {
				path, verdict, err := report.Command(folders, out, rank.Threads)
				if err == nil {
					fmt.Printf("%s\nThe report is %s\n", verdict, path)
				}
				return err
			})
		},
	}
	command.Flags().StringVar(&out, "out", "", "the `file` to write (default: DIR/report.html, and for several comparison.html)")
	return command
}
