package experiment

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// tables are the CSV files to which the leader adds rows in each cycle, by their names. Each row starts with its
// cycle and its time. A checkpoint notes the length of each table.
type tables map[string]*output.Table

// A table describes one of the tables.
type table struct {
	name     string
	isWanted bool
	columns  []string // after the cycle and the time
}

// open starts the tables that are wanted, or continues them from the checkpoint.
func (t tables) open(r *run, list ...table) (err error) {
	for _, each := range list {
		var opened *output.Table
		switch {
		case !each.isWanted:
			continue
		case r.isExtending:
			opened, err = output.ExtendTable(r.out, each.name)
		case r.resumed != nil:
			opened, err = r.resumed.ContinueTable(r.out, each.name)
		default:
			opened, err = output.NewTable(r.staged(each.name), append([]string{"cycle", "time"}, each.columns...)...)
		}
		if err != nil {
			return err
		}
		t[each.name] = opened
	}
	return nil
}

// add adds a row about a subject, such as a group of members or a type of observation.
func (t tables) add(name string, cycle int, time, subject string, cells ...string) {
	t[name].Row(append([]string{strconv.Itoa(cycle), time, subject}, cells...)...)
}

// numbers writes some numbers with all their digits.
func numbers(values ...float64) []string {
	cells := make([]string, len(values))
	for i, x := range values {
		cells[i] = textfile.Number(x)
	}
	return cells
}

// openStatistics starts the tables that every kind of job has.
func (t tables) openStatistics(r *run) error {
	ranks := []string{"of", "crps"}
	for below := range r.config.Filter.Members + 1 {
		ranks = append(ranks, fmt.Sprint("rank", below))
	}
	steps := []string{"outer_loop", "iteration", "cost", "background_cost", "observation_cost", "gradient", "residual"}
	if err := t.openScores(r); err != nil {
		return err
	}
	return t.open(r,
		table{output.InnovationsFile, true, innovationColumns},
		table{output.RanksFile, true, ranks},
		table{output.ParametersFile, r.config.Parameters != nil, []string{"parameter", "mean", "spread"}},
		table{output.BiasFile, len(r.biases) > 0, biasColumns},
		table{output.MinimizationFile, r.config.Filter.Method.IsVariational(), steps},
		table{output.IterationsFile, r.config.Iterations > 0, []string{"iteration", "observations", "misfit", "step"}},
	)
}

func (t tables) addStatistics(r *run, a *outcome) {
	t.addMinimization(a)
	t.addIterates(a)
	t.addInnovations(a)
	t.addParameters(r, a)
	t.addBiases(r, a)
	t.addFieldScores(r, a)
	if len(a.Ranks) == r.config.Filter.Members+1 { // no member has failed
		t.addRankHistograms(r, a)
	}
}

func (t tables) addMinimization(a *outcome) {
	if a.Minimization == nil {
		return
	}
	for _, s := range a.Minimization.Steps {
		costs := numbers(s.BackgroundCost+s.ObservationCost, s.BackgroundCost, s.ObservationCost, s.Gradient, s.Residual)
		cells := append([]string{strconv.Itoa(s.Iteration)}, costs...)
		t.add(output.MinimizationFile, a.cycle, a.time, strconv.Itoa(s.OuterLoop), cells...)
	}
}

func (t tables) addIterates(a *outcome) {
	for k, s := range a.Iterates {
		cells := append([]string{strconv.Itoa(s.Observations)}, numbers(s.Misfit, s.Length)...)
		t.add(output.IterationsFile, a.cycle, a.time, strconv.Itoa(k+1), cells...)
	}
}

func (t tables) addRankHistograms(r *run, a *outcome) {
	cells := []string{""} // the observations have no CRPS
	for _, count := range a.Ranks {
		cells = append(cells, strconv.Itoa(count))
	}
	t.add(output.RanksFile, a.cycle, a.time, "observations", cells...)
	addTruth := func(crps float64, ranks []float64) {
		t.add(output.RanksFile, a.cycle, a.time, "truth", append(numbers(crps), rounded(ranks...)...)...)
	}
	if a.Forecast != nil {
		addTruth(a.Forecast.CRPS(), a.Forecast.Ranks())
	} else if a.Fields != nil {
		addTruth(r.normOf(a.Fields).distribution(len(a.Ranks) - 1))
	}
}

func positionColumns(space grid.Space) []string {
	if space.Plane {
		return []string{"x", "y"}
	}
	return []string{"lon", "lat"}
}

// openCycles starts the tables that every job with cycles has.
func (t tables) openCycles(r *run, space grid.Space) error {
	values := []string{"lev", "variable", "type", "value", "error_std"}
	columns := slices.Concat(positionColumns(space), values, output.DepartureColumns)
	if err := t.open(r, table{output.ObservationsFile, true, columns}); err != nil {
		return err
	}
	return t.openStatistics(r)
}

// addCycle writes the observations as they were assimilated, and the statistics.
// The ranks that share the observations all call it.
func (t tables) addCycle(r *run, sharers comm.Comm, a *outcome) error {
	if r.Leads() {
		t.addStatistics(r, a)
	}
	return output.AddShares(sharers, t[output.ObservationsFile], r.staged(output.ObservationsFile), a.formatAssimilated)
}

// checkpoint makes the checkpoint of a cycle. Every rank calls it, once all have written their members.
func (t tables) checkpoint(r *run, c *output.Checkpoint) error {
	err := c.Secure(r.Process, r.out, r.latest, r.resultsSinceCheckpoint(c.Cycle))
	if err == nil {
		err = r.OnLeader(func() error { return t.save(r, c) })
	}
	if err != nil {
		return fmt.Errorf("the checkpoint of cycle %d: %w", c.Cycle, err)
	}
	r.latest = c
	return nil
}

func (t tables) save(r *run, c *output.Checkpoint) error {
	if r.folder != nil {
		if err := r.folder.CheckLock(); err != nil {
			return err
		}
	}
	if !r.isExtending { // whose checkpoint is the earlier run's work
		r.describeMachine()
	}
	c.Summary = r.summary
	c.AddJob(r.job)
	for name, table := range t {
		if err := c.AddTable(name, table); err != nil {
			return err
		}
	}
	return c.Save(r.out)
}

func (t tables) close() (err error) {
	for _, table := range t {
		err = errors.Join(err, table.Close())
	}
	return err
}
