package experiment

import (
	"cmp"
	"errors"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// checkMemory refuses a job that this node surely cannot hold, given the values of a state, their size, and the
// observations. It counts the node's share of the ensemble and of H(x), and the N × N matrices of its threads.
func (r *run) checkMemory(values, valueBytes, observations int) error {
	if r.isDryRun {
		return nil
	}
	members, here := float64(r.summary.Members+r.config.Filter.Sample), float64(r.Neighbours())
	state, advice := float64(values*valueBytes), "take more nodes or fewer members"
	switch {
	case r.isTwin(): // it holds the members of each time whole, and in tiles
		state *= 2 * float64(1+r.job.Filter.Lag)
	case r.onlyForecasts:
		state = 8 * float64(values)
	case r.job.Resources.Memory.Text != "":
		state = 0
	default:
		advice += ", or set resources.memory to go in passes"
	}
	shared := members * (state + 8*float64(observations)) / float64(r.Size())
	own := 2 * 8 * float64(r.summary.Members*r.summary.Members) * float64(r.Threads)
	if r.onlyForecasts {
		own = 0
	}
	if err := limit.Fit(here * (shared + own)); err != nil {
		return fault.Input("%s: an ensemble of %d members, on %s of %s here, %w; %s",
			cmp.Or(r.job.Path, "the job"), r.summary.Members,
			fault.Count(r.Neighbours(), "rank"), fault.Count(r.Threads, "thread"), err, advice)
	}
	return nil
}

// garbagePercent is how far the heap may grow between collections, in an analysis of files. Most of the heap
// is a few long arrays of numbers, which cost a collection nothing, so Go's default of 100 would only waste memory.
const garbagePercent = 10

// releaseTiles frees the memory of an analysis for what follows. If little is left and there is no limit, it lets
// the heap double again, since collections at every tenth of a small heap would slow the report down.
func (r *run) releaseTiles() {
	const smallHeap = 48 << 20
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	if r.job.Resources.Memory.Text == "" && stats.HeapAlloc < smallHeap {
		debug.SetGCPercent(100)
	}
}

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
	b, allowed := budget{job: r.job}, int64(r.job.Resources.Memory.Value)
	if r.job.Resources.Memory.Text == "" {
		debug.SetGCPercent(garbagePercent)
		return b, nil
	}
	debug.SetGCPercent(3)
	debug.FreeOSMemory()
	now, _ := launch.Memory()
	resident, err := collective.Collect(r, now)
	if err != nil {
		return b, err
	}
	b.reserved = slices.Max(resident) + r.statesToCome + headroom + allowed/20
	b.sharers = 1
	if r.Transport == launch.InProcess {
		b.sharers = int64(r.Size())
	}
	r.config.Memory = max((allowed-b.reserved)/b.sharers, 1)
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
