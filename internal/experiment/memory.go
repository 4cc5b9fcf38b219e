package experiment

import (
	"errors"
	"runtime/debug"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/units"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// headroom is for the libraries' buffers, code not yet paged in, and garbage.
const headroom = 12 << 20

// A budget is the part of resources.memory that the analysis cannot have.
type budget struct {
	job      *job.Job
	reserved int64
	sharers  int64 // the ranks in this process
}

// limitMemory gives the analysis what is left of resources.memory. In-process
// ranks share the limit, since they share the process.
func (r *run) limitMemory() (budget, error) {
	b, limit := budget{job: r.job}, int64(r.job.Resources.Memory.Value)
	if r.job.Resources.Memory.Text == "" {
		return b, nil
	}
	debug.SetGCPercent(3)
	debug.FreeOSMemory()
	now, _ := launch.Memory()
	resident, err := comm.Collect(r, now)
	if err != nil {
		return b, err
	}
	b.reserved, b.sharers = slices.Max(resident)+headroom+limit/20, 1
	if r.Transport == launch.InProcess {
		b.sharers = int64(r.Size())
	}
	r.config.Memory = max((limit-b.reserved)/b.sharers, 1)
	return b, nil
}

// explain restates a lack of memory in the job's terms.
func (b budget) explain(err error) error {
	if lack, ok := errors.AsType[*assim.MemoryError](err); ok {
		return b.job.Errorf("resources.memory", "%s is too little; this analysis needs at least %s",
			b.job.Resources.Memory.Text, units.Bytes(1.15*float64(b.reserved+b.sharers*lack.Needed)))
	}
	return err
}
