package report

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func TestTheMapCountsAllObservationsAndSamplesTheCommonOnesEvenly(t *testing.T) {
	const across, down = 256, 800
	var table strings.Builder
	table.WriteString("station,lon,lat,status\n")
	for i := range across * down {
		fmt.Fprintf(&table, "a,%d,%d,used\n", i%across, i/across/10)
	}
	table.WriteString("\"two\nlines, \"\"quoted\"\"\",7,8,outlier\nb,1,2,us") // the last row is cut short
	r := &Run{Folder: t.TempDir(), Job: &job.Job{Kind: job.Analyze}, Summary: new(output.Summary)}
	if err := os.WriteFile(filepath.Join(r.Folder, output.ObservationsFile), []byte(table.String()), 0o644); err != nil {
		t.Fatal(err)
	}
	network, err := r.lastNetwork()
	marks := network.marks()
	if err != nil || len(marks) != 2 {
		t.Fatalf("%d statuses: %v", len(marks), err)
	}
	if rare := marks[1]; rare.Name != "outlier (1)" || !slices.Equal(rare.Points, []grid.Point{{Lon: 7, Lat: 8}}) {
		t.Errorf("the rare status is %+v", rare)
	}
	if marks[0].Name != "used (204800, one in 8 shown)" {
		t.Errorf("the common status is named %q", marks[0].Name)
	}
	var byColumn [across]float64
	for _, p := range marks[0].Points {
		byColumn[int(p.Lon)]++
	}
	for column, count := range byColumn {
		if math.Abs(count-down/8) > 10 {
			t.Fatalf("column %d of the grid has %v of its %d observations in the sample", column, count, down)
		}
	}
}
