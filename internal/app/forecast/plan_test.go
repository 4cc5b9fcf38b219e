package forecast

import (
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

func TestADurationIsAWholeNumberOfCyclesOrAnInputError(t *testing.T) {
	interval := job.Quantity{Value: 12 * 3600, Unit: "h", Text: "12h"}
	if cycles, err := parseCycles("--length", "2d", interval, 0); cycles != 4 || err != nil {
		t.Errorf("2d: %d cycles, %v; want 4", cycles, err)
	}
	for _, text := range []string{"soon", "10", "3weeks", "5h", "2steps"} {
		_, err := parseCycles("--length", text, interval, 0)
		if !fault.IsInput(err) || !strings.HasPrefix(err.Error(), "--length: ") {
			t.Errorf("%s: got %v, want an input error that names the flag", text, err)
		}
	}
}
