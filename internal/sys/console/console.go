// Package console talks to the user: results on standard output, and progress
// and warnings on standard error.
package console

import (
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
)

// A Console prints for one rank.
type Console struct {
	out, log io.Writer
	bar      *progressbar.ProgressBar
	steps    int
	lastLine time.Time
}

// New returns a console. It prints only if speaks is true, as it should be on just one rank.
func New(speaks bool) *Console {
	if !speaks {
		return &Console{out: io.Discard, log: io.Discard}
	}
	return &Console{out: os.Stdout, log: os.Stderr}
}

// Printf prints a line of the results.
func (c *Console) Printf(format string, args ...any) { fmt.Fprintf(c.out, format+"\n", args...) }

// Table prints rows of results in aligned columns.
func (c *Console) Table(rows [][]string) {
	w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	w.Flush()
}

// Logf prints a line of progress.
func (c *Console) Logf(format string, args ...any) {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	fmt.Fprintf(c.log, format+"\n", args...)
}

// Warnf prints a warning.
func (c *Console) Warnf(format string, args ...any) { c.Logf("enkf-mpi: warning: "+format, args...) }

// Begin starts the progress through some cycles: a bar on a terminal, and lines in a log.
func (c *Console) Begin(cycles int) {
	c.steps = cycles
	c.lastLine = time.Now()
	if c.log != io.Discard && reachesTerminal() {
		c.bar = progressbar.NewOptions(cycles, progressbar.OptionSetWriter(c.log), progressbar.OptionSetWidth(20),
			progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(50*time.Millisecond))
	}
}

// Step reports that a cycle is done. A log gets about twenty lines, and one a minute if cycles are slow.
func (c *Console) Step(cycle int, state string) {
	if c.bar != nil {
		c.bar.Describe(state)
		_ = c.bar.Set(cycle)
	} else if (cycle-1)%max(c.steps/20, 1) == 0 || cycle == c.steps || time.Since(c.lastLine) > time.Minute {
		c.Logf("cycle %d of %d: %s", cycle, c.steps, state)
		c.lastLine = time.Now()
	}
}

// End takes the bar away.
func (c *Console) End() {
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}
