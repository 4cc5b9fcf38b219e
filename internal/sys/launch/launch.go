// Package launch starts a command on its ranks: those of an MPI launcher if
// there is one, and otherwise goroutines.
package launch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
)

// InProcess is the transport of ranks that are goroutines.
const InProcess = "in-process"

// Options say how many ranks and threads to use. Zero leaves it to the launcher and the cores.
type Options struct {
	Ranks, Threads int

	// RanksWithoutLauncher is like Ranks, but gives way to a launcher.
	RanksWithoutLauncher int

	// TakesModel allows a model among the launcher's ranks, and ExpectsModel says that the job is known to have one.
	TakesModel, ExpectsModel bool
}

// Start runs a command on every rank. If it fails on one it must fail on all,
// as Together ensures. SIGINT, SIGTERM and SIGHUP cancel the context, and a second
// signal kills the process.
func Start(o Options, command func(context.Context, *Process) error) error {
	if o.Ranks < 0 || max(o.Ranks, o.RanksWithoutLauncher) > limit.Ranks || o.Threads < 0 || o.Threads > limit.Ranks {
		return fault.Input("--ranks and --threads must be from 1 to %d", limit.Ranks)
	}
	badSetting := applySettings()
	stopSignals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		stopSignals = append(stopSignals, syscall.SIGHUP)
	}
	run := func(r *Process) error {
		// Not before MPI has started, which may wait for good and must die at a signal.
		ctx, stop := signal.NotifyContext(context.Background(), stopSignals...)
		context.AfterFunc(ctx, func() {
			stop()
			if r.Transport != InProcess {
				r.leaveAfter(patience, context.Cause(ctx))
			}
		})
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // a closed log is no reason to lose a run
		if err := collective.Agree(r, badSetting); err != nil {
			return err
		}
		if err := r.shareNode(o.Threads); err != nil {
			return err
		}
		if r.Leads() {
			defer warnOfLibraries()
		}
		return command(ctx, r)
	}

	launcher, launched := mpi.Detect()
	if !launched {
		ranks := max(o.Ranks, o.RanksWithoutLauncher, 1)
		places := slices.Repeat([]Place{here()}, ranks) // one list for all, since a list for each would take P² memory
		return comm.Run(ranks, func(c comm.Comm) error { return run(&Process{Comm: c, Transport: InProcess, Places: places}) })
	}
	ranksAreSet := fault.Input("--ranks is for runs without a launcher, and %s has set the ranks already", launcher.Name)
	if o.Ranks > 0 && launcher.Size > 0 && o.Ranks != launcher.Size {
		return ranksAreSet
	}
	timeout, err := startTimeout()
	if err != nil {
		return err
	}
	open := mpi.Open
	if o.ExpectsModel {
		open = func(l mpi.Launcher) (*mpi.World, error) { return openBesideModel(l, timeout) }
	}
	world, err := open(launcher)
	if errors.Is(err, mpi.ErrNoLibrary) {
		// This may be true of one node or of all. Rank 0 speaks first, and ends the rest.
		if launcher.Rank > 0 {
			time.Sleep(3 * time.Second)
		}
		host, _ := os.Hostname()
		printError(fmt.Errorf("rank %d on %s: %w", launcher.Rank, host, err))
		launcher.Abort(2)
		return printed{err}
	}
	if err != nil {
		return err
	}
	if o.Ranks > 0 && o.Ranks != world.Size() { // some launchers leave it to MPI to tell the size
		badSetting = ranksAreSet
	}
	r := meet(world, timeout)
	if r.Coupled != nil && !o.TakesModel {
		badSetting = ErrUnwantedModel
	}
	// A launcher kills all ranks once one exits, so the message goes out before MPI ends.
	if err = run(r); err != nil && r.Leads() {
		printError(err)
	}
	r.releaseModel(err)
	world.Close() // not deferred, since after a panic it would wait for the other ranks for ever
	if err != nil {
		return printed{err}
	}
	return nil
}

// warnOfLibraries is called after a command, since libnetcdf is loaded only when it is first needed.
func warnOfLibraries() {
	for _, text := range dynlib.Warnings() {
		console.New(true).Warnf("%s", text)
	}
}

// patience is how long a rank that got a signal waits for the others, which may have got none.
const patience = 10 * time.Second

// leaveAfter ends this process, and with it the launcher ends the rest.
func (r *Process) leaveAfter(wait time.Duration, cause error) {
	time.Sleep(wait)
	printError(fmt.Errorf("rank %d: %w, and the other ranks did not stop within %v", r.Rank(), cause, wait))
	os.Exit(1)
}

// applySettings applies ENKF_KERNEL and checks ENKF_MEMORY. Both may differ between nodes.
func applySettings() error {
	if name := os.Getenv("ENKF_KERNEL"); name != "" {
		if err := kernel.Use(kernel.Family(strings.ToLower(name))); err != nil {
			return fault.Input("ENKF_KERNEL: %w", err)
		}
	}
	if err := limit.CheckSetting(); err != nil {
		return fault.Input("%w", err)
	}
	return nil
}

// Alone runs a command on one rank, however many were started.
func Alone(command func(context.Context, *Process) error) error {
	return Start(Options{}, func(ctx context.Context, r *Process) error {
		return r.OnLeader(func() error { return command(ctx, r.First(1)) })
	})
}

// shareNode gives all ranks one kernel family, and this one its share of the cores.
func (r *Process) shareNode(threads int) (err error) {
	if r.Places == nil {
		r.Places, err = collective.Collect(r, here())
		if err != nil {
			return err
		}
	}
	r.Threads = threads
	if threads == 0 {
		r.Threads = DefaultThreads(r.Places, r.Rank())
	}
	slowest := slices.MaxFunc(r.Places, func(a, b Place) int { return int(a.family - b.family) }).Kernel()
	if slowest != kernel.Active() {
		return kernel.Use(slowest)
	}
	return nil
}

// printed wraps an error that the user has seen.
type printed struct{ error }

func (p printed) Unwrap() error { return p.error }

func printError(err error) { fmt.Fprintln(os.Stderr, "enkf-mpi:", err) }

// Report prints an error, from one process only, and returns the exit status.
func Report(err error) int {
	if err == nil {
		return 0
	}
	if !errors.As(err, new(printed)) {
		// The ranks are not connected, and have all met the same error. The
		// others wait, lest the launcher kill rank 0 before it has spoken.
		if launcher, launched := mpi.Detect(); launched && launcher.Rank != 0 {
			time.Sleep(time.Second)
		} else {
			printError(err)
		}
	}
	return statusOf(err)
}

func statusOf(err error) int {
	switch {
	case err == nil:
		return 0
	case fault.IsInput(err):
		return 2
	}
	return 1
}
