package experiment

import (
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// writeSurvey has the leader write the size of some local analyses, if the result has them, and say how to speed them up.
func (r *run) writeSurvey(result *assim.Result, g *grid.Grid) error {
	if len(result.LocalAnalyses) == 0 {
		return nil
	}
	rows := [][]string{append(positionColumns(g.Space()), "observations", "dfs")}
	for _, local := range result.LocalAnalyses {
		at := g.Position(local.Column)
		rows = append(rows, append(numbers(at.Lon, at.Lat, float64(local.Observations)), rounded(local.Signal)...))
	}
	if keys := shortCuts(r, result.LocalAnalyses, g); keys != nil && !r.isDryRun {
		r.console.Logf("this analysis could be much faster, at a small cost in accuracy, with %s; see docs/filters.md",
			strings.Join(keys, " and "))
	}
	return output.WriteFile(r.staged(output.LocalAnalysesFile), output.FormatTable(rows))
}
