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

// A result is the fastest run of one kind of scaling on one number of ranks.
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
		most = max(most, busy)
		mean += busy / float64(r.Ranks)
	}
	return most / mean
}

// summaryTable has a row for each run of a series, with the largest figures of any rank.
func summaryTable(series []result) [][]string {
	phases := append([]string{"total"}, output.PhaseNames()...)
	header := slices.Concat([]string{"ranks"}, phases, []string{"efficiency", "imbalance", "bytes sent", "peak memory"})
	table := [][]string{header}
	for _, r := range series {
		row := []string{strconv.Itoa(r.Ranks)}
		for _, phase := range phases {
			row = append(row, fmt.Sprintf("%.3f", r.Seconds[phase]))
		}
		var sent, peak int64
		for _, rank := range r.PerRank {
			sent = max(sent, rank.BytesSent)
			peak = max(peak, rank.PeakMemory)
		}
		efficiency := fmt.Sprintf("%.0f%%", 100*r.efficiency(series[0]))
		imbalance := fmt.Sprintf("%.2f", r.imbalance())
		row = append(row, efficiency, imbalance, units.Bytes(float64(sent)), units.Bytes(float64(peak)))
		table = append(table, row)
	}
	return table
}

// rankColumns names the columns of rankRows.
func rankColumns() []string {
	ofRun := []string{"scaling", "ranks", "threads", "members", "columns", "total", "efficiency", "imbalance"}
	return slices.Concat(ofRun, []string{"rank"}, output.PhaseNames(), []string{"bytes_sent", "peak_memory", "digest"})
}

// rankRows returns a row of the results file for each rank of the run. The base is the run on the fewest ranks.
func (r result) rankRows(base result) (rows [][]string) {
	count := func(n int) string { return textfile.Number(float64(n)) }
	ofRun := []string{
		r.kind, count(r.Ranks), count(r.Threads), count(r.Members), count(r.Columns),
		textfile.Number(r.Seconds["total"]), textfile.Number(r.efficiency(base)), textfile.Number(r.imbalance()),
	}
	for number, rank := range r.PerRank {
		row := append(slices.Clone(ofRun), count(number))
		for _, phase := range output.PhaseNames() {
			row = append(row, textfile.Number(rank.Seconds[phase]))
		}
		rows = append(rows, append(row, fmt.Sprint(rank.BytesSent), fmt.Sprint(rank.PeakMemory), r.Digest))
	}
	return rows
}

// report prints a summary of each kind of scaling, and writes the figures of every rank.
func (s *study) report(results []result) error {
	table := [][]string{rankColumns()}
	for series := range slices.Chunk(results, len(s.Ranks)) {
		s.console.Printf("\n%s scaling (%s): seconds, bytes and memory of the rank with most, best of %d",
			series[0].kind, s.Transport, s.Repeats)
		s.console.Table(summaryTable(series))
		for _, r := range series {
			table = append(table, r.rankRows(series[0])...)
		}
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
