package reproduce

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// doubtful lists the claims that docs/papers.md reports as not holding, or as beyond a quick run.
var doubtful = map[string][]string{
	"hm98":     {"Figure 4", "Figure 6"},
	"hs00":     {"Figure 6", "Figure 8", "Figures 9 to 11", "Table 2"}, // each needs 100 members
	"hld":      {"Section 3.3", "Table 4"},
	"hws":      {"Figure 3"},
	"lorenc02": {"Figure 3", "Section 4e"},
}

func TestScienceTheQuickVersionOfEachPaperHolds(t *testing.T) {
	testenv.Need(t, netcdf.Load())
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
				if paper == "lorenc02" && strings.HasPrefix(claim[2], "'") {
					t.Errorf("a result starts like a formula, and is escaped for spreadsheets: %q", claim)
				}
			}
			for _, claim := range claims.Where("holds", "no").Cells {
				if !slices.Contains(doubtful[paper], claim[0]) {
					t.Errorf("%q", claim)
				}
			}
		})
	}
}
