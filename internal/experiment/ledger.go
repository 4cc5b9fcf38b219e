package experiment

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A ledger is the tables to which the leader adds in each cycle, and the checkpoints that mark them.
type ledger map[string]*output.Table

// open starts a table, or continues it from the checkpoint.
func (l ledger) open(r *run, name string, columns ...string) error {
	start := func() (*output.Table, error) { return output.NewTable(r.staged(name), columns...) }
	if r.resumed != nil {
		start = func() (*output.Table, error) { return output.ContinueTable(r.staged(name), r.resumed.Tables[name]) }
	}
	table, err := start()
	if err == nil {
		l[name] = table
	}
	return err
}

func (l ledger) openObservations(r *run, space grid.Space) error {
	position := map[bool][]string{false: {"lon", "lat"}, true: {"x", "y"}}[space.Plane]
	return l.open(r, output.ObservationsFile, slices.Concat([]string{"cycle", "time"}, position, []string{"lev", "variable", "value", "error_std"}, output.FitColumns)...)
}

// addObservations writes those of a cycle as they were assimilated. One without a variable gets a name.
func (l ledger) addObservations(cycle int, time string, set *obs.Set, result *assim.Result, name func(i int) string) {
	table, number, count := l[output.ObservationsFile], textfile.Number, strconv.Itoa(cycle)
	for i, o := range set.Items {
		if o.Variable == "" {
			o.Variable = name(i)
		}
		table.Row(count, time, number(o.Lon), number(o.Lat), number(o.Level), output.Text(o.Variable), number(o.Value), number(o.Error),
			number(result.Fits[i].Mean), number(result.Fits[i].Spread), result.Statuses[i].String())
	}
}

// checkpoint makes one of a cycle whose members are on disk.
func (l ledger) checkpoint(r *run, c output.Checkpoint) error {
	r.describeMachine()
	c.Tables, c.Summary = map[string]int64{}, r.summary
	err := r.writeJob()
	for name, table := range l {
		if err == nil {
			c.Tables[name], err = table.Sync()
		}
	}
	if err == nil {
		err = c.Save(r.out)
	}
	if err != nil {
		return fmt.Errorf("the checkpoint of cycle %d: %w", c.Cycle, err)
	}
	return nil
}

func (l ledger) close() (err error) {
	for _, table := range l {
		err = errors.Join(err, table.Close())
	}
	return err
}
