package forecast

import (
	"context"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestScienceTheSpreadOfAPerfectModelFollowsItsErrorFor10Days(t *testing.T) {
	testenv.Long(t)
	testenv.Need(t, netcdf.Load())
	out := t.TempDir()
	err := launch.Start(launch.Options{}, func(ctx context.Context, rank *launch.Process) error {
		if err := experiment.Run(ctx, rank, experiment.Options{
			Job:   job.Request{Kind: job.Run, Name: "qg3"},
			Out:   out,
			Quiet: true,
		}); err != nil {
			return err
		}
		return Run(ctx, rank, Options{Folder: out, Length: "10d", Quiet: true})
	})
	if err != nil {
		t.Fatal(err)
	}
	leads, _ := output.ReadTable(filepath.Join(out, output.PredictionFolder, output.LeadsFile))
	ratios := floats.DivTo(make([]float64, 11), leads.Numbers("spread"), leads.Numbers("rmse"))
	t.Logf("%.2f over %g cases", ratios, leads.Mean("cases"))
	if !(floats.Min(ratios) >= 0.85 && floats.Max(ratios) <= 1.15 && leads.Mean("cases") >= 20) {
		t.Fail()
	}
}
