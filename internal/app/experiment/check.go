package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Validate reports what would keep a job from starting.
func Validate(rank *launch.Process, request job.Request) error {
	r := newRun(rank, Options{Quiet: true})
	r.isDryRun = true
	_, _, err := r.load(request)
	return err
}

// mostListed is how many observations Check lists, unless it is asked for all.
const mostListed = 30

// Check reads all that a job names, in one process, and reports it. It writes no file.
func Check(ctx context.Context, rank *launch.Process, request job.Request, listAll bool) error {
	r := newRun(rank, Options{})
	r.isDryRun = true
	d, _, err := r.load(request)
	if err != nil {
		return err
	}
	r.console.Printf("%d members, %d columns, %s\n", r.summary.Members, r.summary.Columns, r.config.Filter.Method)
	switch d := d.(type) {
	case *twin:
		printFields(r, d.layout)
	case *fileAnalysis:
		return d.check(ctx, r, listAll)
	case ownModel:
		if err := d.external().check(ctx, r, listAll); err != nil {
			return err
		}
		if err := d.external().checkLaterCycles(r); err != nil {
			return err
		}
		return d.external().showModel(r)
	}
	return nil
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
	prior, err := f.observePrior(ctx, r)
	if err != nil {
		return err
	}
	for _, line := range f.members.DescribeProfile() {
		r.console.Printf("%s", line)
	}
	printFields(r, f.members.Layout)
	if rows := f.members.Observables(); rows != nil {
		r.console.Printf("")
		r.console.Table(rows)
	}
	if f.window.IsLimited() {
		w := &f.window
		r.console.Printf("\nThe window is after %s until %s (%s calendar).",
			w.Calendar.Date(w.Centre-w.Before), w.Calendar.Date(w.Centre+w.After), w.Calendar)
	}
	rows := [][]string{{"type", "observations"}}
	for k, name := range prior.types {
		rows = append(rows, []string{name, prior.byType[k].counts.String()})
	}
	r.console.Printf("")
	r.console.Table(rows)
	r.console.Printf("")
	r.console.Table(prior.priorTable())
	f.listObservations(r, prior, listAll)
	f.warnUnused(r, prior)
	for _, t := range prior.departures() {
		text := t.Doubt(unbelievable)
		if !r.job.NeedsSpread() { // the analysis will weigh by another spread than the members'
			text = t.OtherUnits()
		}
		r.doubt(1, "type "+t.Name, text)
	}
	return nil
}

// listObservations lists all observations if they are few. Of many it lists some that are not used, which tell the most.
func (f *fileAnalysis) listObservations(r *run, prior *outcome, listAll bool) {
	statuses := prior.Statuses
	rows := [][]string{{"observation", "type", "position", "level", "value", "status", "forecast"}}
	for i, o := range f.batch.Items {
		if listAll || len(statuses) <= mostListed || statuses[i] != obs.Used && len(rows) <= mostListed {
			rows = append(rows, []string{
				fmt.Sprint(i + 1), f.batch.Types[f.batch.Type(i)], f.members.Grid.Space().Describe(o.Point),
				textfile.Number(o.Level), textfile.Number(o.Value), statuses[i].String(), rounded(prior.Fits[i].Mean)[0],
			})
		}
	}
	r.console.Printf("")
	if len(rows) > 1 {
		r.console.Table(rows)
	}
	if len(rows) <= len(statuses) {
		r.console.Printf("--all lists each of the %d observations.", len(statuses))
	}
}

// observePrior applies H to one member after another, and returns the statuses and the prior's part of each fit.
func (f *fileAnalysis) observePrior(ctx context.Context, r *run) (*outcome, error) {
	prior, err := newTrajectory(f)
	if err != nil {
		return nil, err
	}
	defer prior.close()
	prior.readers[0].Survey()
	count, members := len(f.batch.Items), f.members.Members()
	hx, means, squares := make([]float64, count), make([]float64, count), make([]float64, count)
	causes := make([]obs.Status, count)
	for m := range members {
		if err := prior.observe(ctx, m, hx); err != nil {
			return nil, err
		}
		for i, x := range hx { // Welford's recurrence
			causes[i] = worseCause(causes[i], obsspace.StatusOfHx(x))
			step := x - means[i]
			means[i] += step / float64(m+1)
			squares[i] += step * (x - means[i])
		}
	}
	if err := f.inspectMembers(r, prior.readers[0].Findings()); err != nil {
		return nil, err
	}

	result, nan := new(assim.Result), math.NaN()
	for i, o := range f.batch.Items {
		fit := assim.Fit{Mean: nan, Spread: nan, Increment: nan, Signal: nan, ChiSquare: nan}
		switch {
		case o.Status > obs.Passive:
		case causes[i] != obs.Used:
			o.Status = causes[i]
		default:
			fit.Mean = means[i]
			fit.Spread = r.job.Inflation.PriorFactor * math.Sqrt(squares[i]/float64(members-1))
		}
		result.Statuses = append(result.Statuses, o.Status)
		result.Fits = append(result.Fits, fit)
	}
	a := f.describe(result, 1)
	return a, a.sumUp(r, f.batch.First, f.members.Grid)
}

// worseCause returns why an observation has no H(x), given that for some members and for one more.
// As in an analysis, a mask in one member counts only if all can be placed.
func worseCause(earlier, next obs.Status) obs.Status {
	if earlier == obs.Used || earlier == obs.Masked && next != obs.Used {
		return next
	}
	return earlier
}

func (c *externalCycle) checkLaterCycles(r *run) error {
	rows := [][]string{{"cycle", "time", "observations, before masks"}}
	for cycle := 2; cycle <= r.cycles; cycle++ {
		c.window.Centre = c.time(r, cycle)
		if _, _, err := c.openStates(r); err != nil {
			return err
		}
		if err := c.observe(r, r.Process); err != nil {
			return err
		}
		var counts statusCounts
		for _, o := range c.batch.Items {
			counts[o.Status]++
		}
		rows = append(rows, []string{fmt.Sprint(cycle), c.date(r, cycle).String(), cmp.Or(counts.String(), "none")})
	}
	r.console.Printf("")
	r.console.Table(rows)
	return nil
}
