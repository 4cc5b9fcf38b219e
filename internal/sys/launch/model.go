package launch

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/couple"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
)

const startVariable = "ENKF_START_TIMEOUT"

// startTimeout returns how long the programs of a launch may take to start and to find each other.
func startTimeout() (time.Duration, error) {
	seconds, err := units.Time.Parse(cmp.Or(os.Getenv(startVariable), "20s"))
	if err != nil {
		return 0, fault.Input("%s: %w", startVariable, err)
	}
	return time.Duration(min(seconds, 1e9) * float64(time.Second)), nil
}

func errNoGreeting(call string, timeout time.Duration) error {
	return fault.Input("some ranks of this launch have not called %s within %v; a coupled model must call MPI_Init "+
		"and then enkf_init at its start, and %s allows more time", call, timeout, startVariable)
}

// openBesideModel is mpi.Open for a launch with a model, which may never start MPI.
func openBesideModel(launcher mpi.Launcher, timeout time.Duration) (*mpi.World, error) {
	watch := time.AfterFunc(timeout+turnToSpeak(launcher.Rank), func() {
		printError(errNoGreeting("MPI_Init", timeout))
		launcher.Abort(2)
		os.Exit(2)
	})
	defer watch.Stop()
	return mpi.Open(launcher)
}

// turnToSpeak returns how long a rank waits before it ends a job, so that what all ranks meet is mostly told once.
// Open MPI lets the other ranks live for a second after one has failed.
func turnToSpeak(rank int) time.Duration {
	return time.Duration(min(rank, 5)) * 2 * time.Second
}

// meet returns this rank as one of enkf-mpi's among those of a world, with the model that has the others, if any.
func meet(world *mpi.World, timeout time.Duration) *Process {
	r := &Process{Comm: world, Transport: world.Name(), Library: world.Library(), world: world}
	ctx, cancel := context.WithTimeoutCause(context.Background(), timeout, errNoGreeting("enkf_init", timeout))
	defer cancel()
	model, err := couple.Meet(ctx, world)
	if err != nil {
		r.Abort(err)
	}
	if model != nil {
		world.ShareCores()
		r.Coupled = model
		r.Comm = collective.AmongListed(world, model.Analysis)
	}
	return r
}

// Abort ends the whole launch with a message, where the ranks can no longer agree. It needs MPI, and does not return.
func (r *Process) Abort(err error) {
	time.Sleep(turnToSpeak(r.Rank()))
	printError(err)
	time.Sleep(200 * time.Millisecond) // for the launcher to pass that on
	r.world.Abort(statusOf(err))
	os.Exit(statusOf(err))
}

// ErrUnwantedModel is the error of a command that has no use for the model which was started with it.
var ErrUnwantedModel = fault.Input("a model was started beside this program, " +
	`but only the command run takes one, and only for a job with model.name = "coupled"`)

// releaseModel ends the model's loop, and after a failure the model itself, also if it does not listen.
func (r *Process) releaseModel(failure error) {
	if r.Coupled == nil {
		return
	}
	if failure != nil {
		time.AfterFunc(patience, func() { os.Exit(statusOf(failure)) })
	}
	if err := r.Coupled.Stop(statusOf(failure)); err != nil {
		r.Abort(fmt.Errorf("the model cannot be stopped: %w", err))
	}
}
