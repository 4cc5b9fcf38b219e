package reproduce

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// manualVerdicts returns the last cell of each row of claims in docs/papers.md, by the text of the claim.
func manualVerdicts(t *testing.T) map[string]string {
	t.Helper()
	manual, err := os.ReadFile("../../../docs/papers.md")
	if err != nil {
		t.Fatal(err)
	}
	verdicts := map[string]string{}
	for line := range strings.Lines(string(manual)) {
		cells := strings.Split(strings.Trim(line, "| \n"), " | ")
		if len(cells) == len(claimColumns) {
			verdicts[cells[1]] = cells[3]
		}
	}
	return verdicts
}

func TestScienceTheQuickVersionOfEachPaperAgreesWithTheManual(t *testing.T) {
	testenv.Need(t, netcdf.Load())
	manual := manualVerdicts(t)
	for _, paper := range testenv.Sized(Papers(), []string{"lorenc02"}) {
		t.Run(paper, func(t *testing.T) {
			o := Options{Paper: paper, Out: t.TempDir(), Quick: true, Seed: 1}
			run := func(ctx context.Context, rank *launch.Process) error { return Run(ctx, rank, o) }
			if err := launch.Start(launch.Options{Ranks: 2}, run); err != nil {
				t.Fatal(err)
			}
			claims, err := output.ReadTable(filepath.Join(o.Out, "claims.csv"))
			figures, _ := filepath.Glob(filepath.Join(o.Out, "figure*.svg"))
			if err != nil || len(claims.Cells) < 5 || len(figures) < 2 {
				t.Fatalf("%d claims and %d figures: %v", len(claims.Cells), len(figures), err)
			}
			for _, claim := range claims.Cells {
				if strings.HasPrefix(claim[2], "'") {
					t.Errorf("a result starts like a formula, and is escaped for spreadsheets: %q", claim)
				}
			}
			for _, row := range claims.Cells {
				says, holds := row[1], row[3]
				stated, isListed := manual[says]
				if !isListed {
					t.Errorf("the manual has no row for %q", says)
				}
				if holds == "no" && stated == "yes" || holds == "yes" && stated == "no" {
					t.Errorf("the manual says %s to %q", stated, row)
				}
			}
		})
	}
}
