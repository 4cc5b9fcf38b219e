package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

func obsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "obs FILE",
		Short:   "Print observations as plain CSV, from any CSV, DART's obs_seq or JEDI's IODA",
		Example: "  enkf-mpi obs obs_seq.out > obs.csv",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return output.PrintObservations(os.Stdout, args[0]) },
	}
}
