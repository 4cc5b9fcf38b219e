package forecast

import (
	"cmp"
	"path/filepath"
	"strconv"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
)

// record adds a row to a table, which its columns start. The cells are texts and numbers.
func (s *session) record(table string, columns []string, cells ...any) {
	if !s.Leads() {
		return
	}
	if s.tables[table] == nil {
		s.tables[table] = [][]string{columns}
	}
	var row []string
	for _, cell := range cells {
		switch cell := cell.(type) {
		case float64:
			row = append(row, textfile.Number(cell))
		case int:
			row = append(row, strconv.Itoa(cell))
		case string:
			row = append(row, output.Text(cell))
		}
	}
	s.tables[table] = append(s.tables[table], row)
}

// time returns the duration of a number of cycles, in seconds or model steps.
func (s *session) time(cycles int) float64 { return float64(cycles) * s.Job.Cycle.Interval.Value }

// conclude writes the tables, the summary and the report, commits the folder, and prints the scores.
func (s *session) conclude(began time.Time) error {
	staged := output.Staged(s.Out, "")
	err := output.WriteFile(filepath.Join(staged, output.JobFile), s.Job.TOML())
	for name, rows := range s.tables {
		err = cmp.Or(err, output.WriteFile(filepath.Join(staged, name), output.FormatTable(rows)))
	}
	summary := &output.Summary{
		Format:    output.Format,
		Version:   experiment.Version,
		Digest:    s.digest.String(),
		Ranks:     s.Size(),
		Threads:   s.Threads,
		Transport: s.Transport,
		Kernel:    string(kernel.Active()), Members: s.size, Columns: s.tiling.grid.Columns(), Units: s.scores.units(),
		Prediction: s.prediction,
		Seconds:    map[string]float64{"total": time.Since(began).Seconds()},
	}
	summary.PlaneUnits, _ = s.Members(s.Cycles[0]).Plane()
	if err != nil {
		return err
	}
	if err := report.Write(staged, s.Out, summary, s.Threads); err != nil {
		s.console.Warnf("leaving out %s: %v", output.ReportFile, err)
	}
	if err := s.folder.Commit(summary); err != nil {
		return err
	}
	run, err := report.Open(s.Out)
	if err == nil {
		s.console.Printf("")
		s.console.Table(run.Prediction.LeadTable())
		s.console.Printf("\n%s\n\n%.3g s, digest %s, results in %s", run.Diagnosis(), summary.Seconds["total"],
			summary.Digest, s.Out)
	}
	return err
}
