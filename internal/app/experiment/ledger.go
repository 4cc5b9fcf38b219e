package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A ledger is the tables to which the leader adds in each cycle, and the checkpoints that mark them.
type ledger map[string]*output.Table

// open starts a table, or continues it from the checkpoint.
func (l ledger) open(r *run, name string, columns ...string) error {
	start := func() (*output.Table, error) { return output.NewTable(r.staged(name), columns...) }
	if r.resumed != nil {
		start = func() (*output.Table, error) { return r.resumed.ContinueTable(r.out, name) }
	}
	table, err := start()
	if err == nil {
		l[name] = table
	}
	return err
}

// openStatistics starts the tables that every kind of job has.
func (l ledger) openStatistics(r *run) error {
	ranks := []string{"cycle", "time", "of", "crps"}
	for below := range r.config.Filter.Members + 1 {
		ranks = append(ranks, fmt.Sprint("rank", below))
	}
	err := cmp.Or(l.open(r, output.InnovationsFile, innovationColumns...), l.open(r, output.RanksFile, ranks...))
	if err == nil && r.config.Parameters != nil {
		err = l.open(r, output.ParametersFile, "cycle", "time", "parameter", "mean", "spread")
	}
	if err == nil && r.config.Filter.Method.IsVariational() {
		err = l.open(r, output.MinimizationFile, "cycle", "time", "outer_loop", "iteration", "cost", "background_cost", "observation_cost", "gradient", "residual")
	}
	return err
}

func (l ledger) addStatistics(r *run, a *analysed) {
	for k := 0; a.Minimization != nil && k < len(a.Minimization.Steps); k++ {
		s, number := &a.Minimization.Steps[k], textfile.Number
		l[output.MinimizationFile].Row(strconv.Itoa(a.cycle), a.time, strconv.Itoa(s.OuterLoop), strconv.Itoa(s.Iteration),
			number(s.BackgroundCost+s.ObservationCost), number(s.BackgroundCost), number(s.ObservationCost), number(s.Gradient), number(s.Residual))
	}
	l.addInnovations(a)
	l.addParameters(r, a)
	if len(a.Ranks) != r.config.Filter.Members+1 { // some members have failed
		return
	}
	row := []string{strconv.Itoa(a.cycle), a.time, "observations", ""}
	for _, count := range a.Ranks {
		row = append(row, strconv.Itoa(count))
	}
	if l[output.RanksFile].Row(row...); a.Forecast != nil {
		row = append(row[:2], "truth", textfile.Number(a.Forecast.CRPS()))
		l[output.RanksFile].Row(append(row, rounded(a.Forecast.Ranks()...)...)...)
	}
}

// openCycles starts those that every cycle has.
func (l ledger) openCycles(r *run, space grid.Space) error {
	position := map[bool][]string{false: {"lon", "lat"}, true: {"x", "y"}}[space.Plane]
	columns := slices.Concat([]string{"cycle", "time"}, position, []string{"lev", "variable", "type", "value", "error_std"}, output.DepartureColumns)
	return cmp.Or(l.open(r, output.ObservationsFile, columns...), l.openStatistics(r))
}

// addCycle writes the observations as they were assimilated.
func (l ledger) addCycle(r *run, a *analysed) {
	table, number, cycle := l[output.ObservationsFile], textfile.Number, strconv.Itoa(a.cycle)
	for i, o := range a.set.Items {
		table.Row(cycle, a.time, number(o.Lon), number(o.Lat), number(o.Level), output.Text(o.Variable), output.Text(a.types[a.typeOf(i)]),
			number(o.Value), number(o.Error), number(a.Fits[i].Mean), number(a.Fits[i].Spread), a.Statuses[i].String())
	}
	l.addStatistics(r, a)
}

// checkpoint makes one of a cycle. Every rank calls it, once all have written their members.
func (l ledger) checkpoint(r *run, c *output.Checkpoint) error {
	err := c.Secure(r.Process, r.out, r.latest, r.resultsSinceCheckpoint(c.Cycle))
	if err == nil {
		err = r.OnLeader(func() error { return l.save(r, c) })
	}
	if err != nil {
		return fmt.Errorf("the checkpoint of cycle %d: %w", c.Cycle, err)
	}
	r.latest = c
	return nil
}

func (l ledger) save(r *run, c *output.Checkpoint) error {
	if r.folder != nil {
		if err := r.folder.CheckLock(); err != nil {
			return err
		}
	}
	r.describeMachine()
	c.Summary = r.summary
	c.AddJob(r.job)
	for name, table := range l {
		if err := c.AddTable(name, table); err != nil {
			return err
		}
	}
	return c.Save(r.out)
}

func (l ledger) close() (err error) {
	for _, table := range l {
		err = errors.Join(err, table.Close())
	}
	return err
}
