package scaling

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

const resultsFile = "scaling.csv"

type result struct {
	kind string
	*output.Summary
}

// efficiency is 1 where the time falls with the ranks or, in weak scaling, stays the same.
func (r result) efficiency(base result) float64 {
	ratio := base.Seconds["total"] / r.Seconds["total"]
	if r.kind == Strong {
		ratio *= float64(base.Ranks) / float64(r.Ranks)
	}
	return ratio
}

// imbalance is the time that the busiest rank forecasts and analyses, over the mean.
func (r result) imbalance() float64 {
	most, mean := 0.0, 0.0
	for _, rank := range r.PerRank {
		busy := rank.Seconds[assim.Forecast.String()] + rank.Seconds[assim.Analyse.String()]
		most, mean = max(most, busy), mean+busy/float64(r.Ranks)
	}
	return most / mean
}

// report prints the largest figure of any rank, and writes those of each.
func (s *study) report(results []result) error {
	phases := output.PhaseNames()
	table := [][]string{slices.Concat(
		[]string{"scaling", "ranks", "threads", "members", "columns", "total", "efficiency", "imbalance", "rank"},
		phases, []string{"bytes_sent", "peak_memory", "digest"})}
	for series := range slices.Chunk(results, len(s.Ranks)) {
		rows := [][]string{
			slices.Concat([]string{"ranks", "total"}, phases, []string{"efficiency", "imbalance", "bytes sent", "peak memory"}),
		}
		for _, r := range series {
			var sent, peak int64
			for number, rank := range r.PerRank {
				sent, peak = max(sent, rank.BytesSent), max(peak, rank.PeakMemory)
				row := []string{r.kind}
				for _, x := range []float64{
					float64(r.Ranks), float64(r.Threads), float64(r.Members), float64(r.Columns), r.Seconds["total"],
					r.efficiency(series[0]), r.imbalance(), float64(number),
				} {
					row = append(row, textfile.Number(x))
				}
				for _, phase := range phases {
					row = append(row, textfile.Number(rank.Seconds[phase]))
				}
				table = append(table, append(row, fmt.Sprint(rank.BytesSent), fmt.Sprint(rank.PeakMemory), r.Digest))
			}
			row := []string{strconv.Itoa(r.Ranks)}
			for _, phase := range append([]string{"total"}, phases...) {
				row = append(row, fmt.Sprintf("%.3f", r.Seconds[phase]))
			}
			rows = append(rows, append(row, fmt.Sprintf("%.0f%%",
				100*r.efficiency(series[0])), fmt.Sprintf("%.2f", r.imbalance()),
				units.Bytes(float64(sent)), units.Bytes(float64(peak))))
		}
		s.console.Printf("\n%s scaling (%s): seconds, bytes and memory of the rank with most, best of %d", series[0].kind,
			s.Transport, s.Repeats)
		s.console.Table(rows)
	}
	if s.Transport == launch.InProcess {
		s.console.Printf("\nIn-process ranks share their memory, and take turns at NetCDF. " +
			"Start under mpirun or srun to measure MPI.")
	}
	path := filepath.Join(s.Out, resultsFile)
	if err := output.ScalingTable.Replace(path, output.FormatTable(table)); err != nil {
		return err
	}
	s.console.Printf("\nEach rank's figures are in %s", path)
	return nil
}
