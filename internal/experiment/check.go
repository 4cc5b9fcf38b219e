package experiment

import (
	"cmp"
	"context"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Validate reports what would keep a job from starting.
func Validate(rank *launch.Process, request job.Request) error {
	r := newRun(rank, Options{Quiet: true})
	r.onlyLooks = true
	_, _, err := r.load(request)
	return err
}

// mostListed is how many observations Check lists, unless it is asked for all.
const mostListed = 30

// Check reads all that a job names, in one process, and reports it. It writes no file.
func Check(ctx context.Context, rank *launch.Process, request job.Request, listAll bool) error {
	r := newRun(rank, Options{})
	r.onlyLooks = true
	p, _, err := r.load(request)
	if err != nil {
		return err
	}
	r.console.Printf("%d members, %d columns, %s\n", r.summary.Members, r.summary.Columns, r.config.Filter.Method)
	switch p := p.(type) {
	case *twin:
		printFields(r, p.layout)
	case *fileAnalysis:
		err = p.check(ctx, r, listAll)
	case *coupled:
		if err = p.check(ctx, r, listAll); err == nil {
			err = p.checkLaterCycles(r)
		}
	}
	return err
}

func printFields(r *run, layout *ensemble.Layout) {
	rows := [][]string{{"variable", "units", "grid", "levels", "vector"}}
	for i, f := range layout.Grid.Fields() {
		levels, vector := "surface", ""
		if l := f.Levels; l != nil {
			levels = fmt.Sprintf("%d of %s, from %.6g to %.6g %s", f.Depth(), l.Name, l.At(0, 0), l.At(f.Depth()-1, 0), l.Units)
		}
		if f.Vector != nil {
			vector = f.Vector.X + ", " + f.Vector.Y
		}
		rows = append(rows, []string{f.Name, f.Units, layout.Mesh(i), levels, vector})
	}
	r.console.Table(rows)
}

func (f *fileAnalysis) check(ctx context.Context, r *run, listAll bool) error {
	if err := f.batch.FindMasked(ctx, f.members.Members()); err != nil {
		return err
	}
	var statuses []obs.Status
	for _, o := range f.batch.Items {
		statuses = append(statuses, o.Status)
	}
	printFields(r, f.members.Layout)
	if f.window.IsLimited() {
		at := f.window.Calendar.Date
		r.console.Printf("\nThe window is after %s until %s (%s calendar).", at(f.window.Centre-f.window.Before), at(f.window.Centre+f.window.After), f.window.Calendar)
	}
	_, byType := countStatuses(f.batch, statuses)
	rows := [][]string{{"type", "observations"}}
	for k, counts := range byType {
		rows = append(rows, []string{f.batch.Types[k], counts.String()})
	}
	r.console.Printf("")
	r.console.Table(rows)

	// Of many, those that are not used tell the most.
	rows = [][]string{{"observation", "type", "position", "level", "value", "status"}}
	for i, o := range f.batch.Items {
		if listAll || len(statuses) <= mostListed || statuses[i] != obs.Used && len(rows) <= mostListed {
			rows = append(rows, []string{
				fmt.Sprint(i + 1), f.batch.Types[f.batch.Type(i)], f.members.Grid.Space().Describe(o.Point), textfile.Number(o.Level), textfile.Number(o.Value), statuses[i].String(),
			})
		}
	}
	if r.console.Printf(""); len(rows) > 1 {
		r.console.Table(rows)
	}
	if len(rows) <= len(statuses) {
		r.console.Printf("--all lists each of the %d observations.", len(statuses))
	}
	f.warnUnused(r, statuses)
	return nil
}

func (c *coupled) checkLaterCycles(r *run) error {
	rows := [][]string{{"cycle", "time", "observations, before masks"}}
	for cycle := 2; cycle <= r.cycles; cycle++ {
		c.window.Centre = c.time(r, cycle)
		if _, _, err := c.openStates(r); err != nil {
			return err
		}
		if err := c.observe(r); err != nil {
			return err
		}
		var counts statusCounts
		for _, o := range c.batch.Items {
			counts[o.Status]++
		}
		rows = append(rows, []string{fmt.Sprint(cycle), c.date(r, cycle), cmp.Or(counts.String(), "none")})
	}
	r.console.Printf("")
	r.console.Table(rows)
	return nil
}
