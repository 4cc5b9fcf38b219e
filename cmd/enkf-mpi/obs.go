package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

func obsCommand() *cobra.Command {
	var (
		reading      obsfile.Options
		descriptions []string
		position     []float64
	)
	command := &cobra.Command{
		Use:     "obs FILE",
		Short:   "Print observations as plain CSV, from any CSV, DART's obs_seq, JEDI's IODA or a product such as Argo",
		Example: "  enkf-mpi obs obs_seq.out > obs.csv",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := reading.Products.SetPosition(position); err != nil {
				return fault.Input("--position %w", err)
			}
			for _, path := range descriptions {
				if err := reading.Products.Add(path); err != nil {
					return fault.Input("%w", err)
				}
			}
			return output.PrintObservations(os.Stdout, args[0], &reading)
		},
	}
	flags := command.Flags()
	flags.StringArrayVar(&descriptions, "products", nil, "a `FILE` that describes a product, as observations.products")
	flags.StringArrayVar(&reading.Products.Stations, "stations", nil, "a `FILE` that lists stations, as observations.stations")
	flags.Float64SliceVar(&position, "position", nil, "a station's `LON,LAT`, as observations.position")
	return command
}
