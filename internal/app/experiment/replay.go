package experiment

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Replay is a finished cycle that is set up again on a rank, to forecast from its analyses.
type Replay struct {
	*Kept
	run     *run
	twin    *twin    // or
	coupled *coupled // the model
}

// replayKeys may differ from the run's. Any other would be ignored, or mislabel what is on disk.
var replayKeys = []string{"model.command", "model.timeout", "model.retries", "observations.files", "grid.file"}

// NewReplay takes the folder of a run, and the one in which its model is to work.
func NewReplay(rank *launch.Process, folder, out string, sets []string) (p *Replay, err error) {
	p = &Replay{run: newRun(rank, Options{Out: out})}
	for _, set := range sets {
		if key, _, _ := strings.Cut(set, "="); !slices.Contains(replayKeys, job.FoldKey(key)) {
			return nil, fault.Input("--set %s: a forecast keeps the job of its run, but for %s", key, strings.Join(replayKeys, ", "))
		}
	}
	if p.Kept, err = OpenKept(folder, sets...); err != nil {
		return nil, err
	}
	r := p.run
	r.onlyForecasts = true
	switch r.job, r.cycles, r.summary.Members = p.Job, p.Job.Cycle.Count, p.first.Members(); {
	case p.Job.Kind == job.Analyze:
		return nil, fault.Input("%s holds one analysis, and has no model to forecast with; run a cycle, if only of one analysis", folder)
	case p.Model != nil:
		p.twin = new(twin)
		_, err = p.twin.prepare(r)
		return p, err
	}
	p.coupled = &coupled{fileAnalysis: fileAnalysis{members: p.first}, first: p.first, names: p.names}
	err = cmp.Or(p.coupled.fit(r, 0), r.configure(p.first, nil), p.coupled.setWindow(r), r.checkOptions())
	p.coupled.start = p.coupled.window.Centre
	return p, err
}

// Config returns the settings of the run's analyses.
func (p *Replay) Config() assim.Config { return p.run.config }

// Date returns that of a cycle, and its calendar. A twin starts with the year 2000.
func (p *Replay) Date(cycle int) (date string, kind calendar.Calendar) {
	if p.coupled != nil {
		return p.coupled.date(p.run, cycle), p.coupled.window.Calendar
	}
	kind = "standard"
	return kind.Date(kind.Seconds(calendar.Date{Year: 2000, Month: 1, Day: 1}) + float64(cycle-1)*p.Job.Cycle.Interval.Value).String(), kind
}

// A Flight is a forecast of some members, which the ranks share evenly. Only Advance must be called by all.
type Flight interface {
	State(member int) ([]float64, error)
	Set(member int, state []float64) error
	Advance(ctx context.Context, cycles int) error

	// Truth returns nil if it is not a twin's.
	Truth() []float64
}

// Launch starts a forecast from the first members of a kept analysis. It ends the one before. Every rank calls it.
func (p *Replay) Launch(cycle, members int) (f Flight, err error) {
	first, end := decomp.Even(members, p.run.Size()).Range(p.run.Rank())
	err = p.run.Together(func() error {
		if p.coupled != nil {
			flight := &filesFlight{Replay: p, cycle: cycle, first: first}
			for m := first; m < end; m++ {
				flight.paths = append(flight.paths, p.Members(cycle).Path(m))
			}
			f = flight
			return nil
		}
		f, err = p.launchTwin(cycle, first, end)
		return err
	})
	return f, err
}

type twinFlight struct {
	*Replay
	dynamics *assim.Cycle
	members  assim.Ensemble
	cycle    int
}

func (p *Replay) launchTwin(cycle, first, end int) (f *twinFlight, err error) {
	f = &twinFlight{Replay: p, dynamics: &assim.Cycle{Model: p.Model, Interval: p.Job.Cycle.Interval.Value}, cycle: cycle}
	p.twin.setDynamics(p.run, f.dynamics)
	f.members.First, f.members.Parameters = first, make([][]float64, end-first)
	if f.dynamics.Truth, f.members.Values, err = p.Read(cycle, first, end); err != nil || len(p.Job.Parameters) == 0 {
		return f, err
	}
	path := filepath.Join(p.Folder(cycle), output.MemberParametersFile)
	table, err := output.ReadTable(path)
	if err != nil || len(table.Cells) != p.first.Members() {
		return nil, fault.Input("%s is absent or damaged", path)
	}
	for i := range f.members.Parameters {
		for _, cell := range table.Cells[first+i][1:] {
			f.members.Parameters[i] = append(f.members.Parameters[i], output.Number(cell))
		}
	}
	return f, nil
}

func (f *twinFlight) State(member int) ([]float64, error) {
	return f.members.Values[member-f.members.First], nil
}
func (f *twinFlight) Truth() []float64 { return f.dynamics.Truth }

func (f *twinFlight) Set(member int, state []float64) error {
	copy(f.members.Values[member-f.members.First], state)
	return nil
}

func (f *twinFlight) Advance(ctx context.Context, cycles int) error {
	return f.run.Together(func() (err error) {
		for k := 0; k < cycles && err == nil; k++ {
			f.cycle++
			err = f.dynamics.Advance(ctx, f.run.config, &f.members, f.cycle)
		}
		return err
	})
}

type filesFlight struct {
	*Replay
	cycle, first int
	paths        []string // where this rank's members are now
}

func (f *filesFlight) Truth() []float64 { return nil }

func (f *filesFlight) State(member int) ([]float64, error) {
	state := make([]float64, f.Kept.first.Grid.Len())
	return state, f.present(member).ReadState(0, state)
}

// present returns a member where and when it is now.
func (f *filesFlight) present(member int) *ensemble.Files {
	return f.Kept.first.At(f.paths[member-f.first]).Of(f.coupled.moment(f.run, f.cycle, 0))
}

// next returns the place for a member's next state, which is never its present one.
func (f *filesFlight) next(member int) string {
	next := f.coupled.path(f.run, member, "output-1")
	if next == f.paths[member-f.first] {
		return f.coupled.path(f.run, member, "output-2")
	}
	return next
}

func (f *filesFlight) Set(member int, state []float64) error {
	now, next := &f.paths[member-f.first], f.next(member)
	w := ensemble.NewCopier[float64](f.present(member), []string{next}, Source+": perturbed")
	for name, bounds := range f.run.config.Bounds {
		g := f.Kept.first.Grid
		ensemble.Clip(g, g.FieldNamed(name), state, bounds)
	}
	*now = next
	return cmp.Or(os.RemoveAll(next), ensemble.WriteState(w, f.Kept.first.Grid, 0, state), w.Close())
}

func (f *filesFlight) Advance(ctx context.Context, cycles int) error {
	r, c := f.run, f.coupled
	f.cycle += cycles
	attempts := make([]attempt, len(f.paths))
	defer c.warnOfTimes(r, f.first, attempts)
	return r.Together(func() error {
		return parallel.For(r.Threads, len(f.paths), func(_, i int) error {
			a := &attempts[i]
			l := leg{f.first + i, f.paths[i], f.next(f.first + i), c.moment(r, f.cycle-cycles, 0), c.moment(r, f.cycle, 0)}
			err := c.runModel(ctx, r, l, "forecast", a)
			if f.paths[i] = l.to; err == nil && !a.succeeded {
				err = fmt.Errorf("member %d failed on its way from %s to %s, as %s", l.member+1, l.start, l.end, a.reason())
			}
			return err
		})
	})
}

// Tidy removes the states that an external model has left, and keeps its logs.
func (p *Replay) Tidy() {
	for m := 0; m < p.first.Members() && p.coupled != nil; m++ {
		p.coupled.tidy(p.run, m)
	}
}

// Observed are the observations of a cycle as it had them.
type Observed struct {
	*obs.Set
	Types  []string  // of each
	Priors []float64 // the mean of the forecast's H(x)
	H      func(member int, state []float64) ([]float64, error)
}

// Observed takes the values and the statuses from the run's table, and the rest from their source.
func (p *Replay) Observed(cycle int) (*Observed, error) {
	o, err := p.network(cycle)
	if err != nil {
		return nil, err
	}
	path, number := filepath.Join(p.folder, output.ObservationsFile), strconv.Itoa(cycle)
	err = output.ScanTable(path, false, func(columns, row []string) {
		if row[0] != number {
			return
		}
		if i := len(o.Priors); i < len(o.Items) {
			o.Items[i].Value, o.Items[i].Status = output.Number(row[slices.Index(columns, "value")]), obs.Passive
			if row[len(row)-1] == obs.Used.String() && o.Items[i].Variable != "" {
				o.Items[i].Status = obs.Used
			}
		}
		o.Priors = append(o.Priors, output.Number(row[slices.Index(columns, "prior_mean")]))
	})
	if err == nil && len(o.Priors) != len(o.Items) {
		err = fault.Input("%s has %d observations of cycle %d, but their source now has %d", path, len(o.Priors), cycle, len(o.Items))
	}
	return o, err
}

func (p *Replay) network(cycle int) (*Observed, error) {
	if p.Model != nil {
		set, operator := p.Model.Network(float64(cycle-1) * p.Job.Cycle.Interval.Value)
		classOf := preprocess.ClassOf(p.Job)
		o := &Observed{Set: set, H: func(_ int, state []float64) ([]float64, error) {
			hx := make([]float64, len(set.Items))
			return hx, operator.Observe(hx, state)
		}}
		for i := range set.Items {
			o.Types = append(o.Types, set.Items[i].Kind())
			set.Items[i].Class = classOf[o.Types[i]]
		}
		return o, nil
	}
	c := p.coupled
	c.members, c.window.Centre = p.Members(cycle), c.time(p.run, cycle)
	if err := c.observe(p.run); err != nil {
		return nil, err
	}
	operator := preprocess.Operator[float64](c.batch, nil)
	o := &Observed{Set: &c.batch.Set, H: func(member int, state []float64) ([]float64, error) {
		hx := make([]float64, len(c.batch.Items))
		for _, slab := range c.members.Grid.Slabs(len(state)) {
			operator(member, slab, state[slab.Offset:][:slab.Len], hx)
		}
		return hx, nil
	}}
	for i := range o.Items {
		o.Types = append(o.Types, c.batch.Types[c.batch.Type(i)])
	}
	return o, nil
}
