// Package external runs a model that is a separate program.
package external

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A Forecast is one call of the model. Its paths are absolute.
type Forecast struct {
	Command       []string
	Input, Output string
	Dir           string // in which it runs
	Member        int    // from 1
	Start, End    string
	Options       map[string]string // more placeholders
	Timeout       time.Duration     // zero for none
	Log           *os.File
}

func (f *Forecast) placeholders() map[string]string {
	all := map[string]string{
		"input":  f.Input,
		"output": f.Output,
		"member": strconv.Itoa(f.Member),
		"start":  f.Start,
		"end":    f.End,
		"dir":    f.Dir,
	}
	maps.Copy(all, f.Options)
	return all
}

// Placeholders lists the names that every command may have in braces, such as {input}.
func Placeholders() []string { return slices.Sorted(maps.Keys(new(Forecast).placeholders())) }

// Arguments returns the command with its placeholders filled in.
func (f *Forecast) Arguments() []string {
	var pairs []string
	for name, value := range f.placeholders() {
		pairs = append(pairs, "{"+name+"}", value)
	}
	fill := strings.NewReplacer(pairs...)
	arguments := slices.Clone(f.Command)
	for i := range arguments {
		arguments[i] = fill.Replace(arguments[i])
	}
	return arguments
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

	arguments := f.Arguments()
	command := exec.CommandContext(ctx, arguments[0], arguments[1:]...)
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
