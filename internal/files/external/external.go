// Package external runs a model that is a separate program: it fills in placeholders, prepares the working folder,
// and minds the model's processes.
package external

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// A Forecast is one call of the model. Its paths are absolute.
type Forecast struct {
	Command []string      // with its placeholders filled in
	Dir     string        // in which it runs
	Stdin   string        // a file, or ""
	Timeout time.Duration // zero for none
	Log     *os.File
}

// grace is how long a model has to end itself, as mpirun and srun need to end their ranks.
const grace = 3 * time.Second

// Run waits for the model, and then ends whatever it has left running.
func (f *Forecast) Run(ctx context.Context) error {
	if f.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, f.Timeout, fmt.Errorf("it took longer than %v", f.Timeout))
		defer cancel()
	}
	group, err := startGuard()
	if err != nil {
		return err
	}
	defer func() {
		_ = group.pipe.Close()
		_ = group.Wait()
	}()

	command := exec.CommandContext(ctx, f.Command[0], f.Command[1:]...)
	if f.Stdin != "" {
		stdin, err := os.Open(f.Stdin)
		if err != nil {
			return fmt.Errorf("model.stdin cannot be read: %w", err)
		}
		defer stdin.Close()
		command.Stdin = stdin
	}
	command.Dir = f.Dir
	command.Stdout, command.Stderr = f.Log, f.Log
	command.Env = forModel(command.Environ())
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: group.Process.Pid}
	command.WaitDelay = grace
	command.Cancel = func() error { return syscall.Kill(-group.Process.Pid, syscall.SIGTERM) }
	err = command.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("it ended with %w", exit)
	}
	return cmp.Or(context.Cause(ctx), err)
}

// A guard leads the group of a model's processes, and kills them all when its
// pipe closes. That also happens if this process is killed.
type guard struct {
	*exec.Cmd
	pipe io.Closer
}

func startGuard() (g guard, err error) {
	g.Cmd = exec.Command("/bin/sh", "-c", "trap '' TERM INT HUP; read line; kill -s KILL 0")
	g.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	g.pipe, err = g.StdinPipe()
	if err != nil {
		return g, err
	}
	return g, g.Start()
}
