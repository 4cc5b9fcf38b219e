package experiment

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Replay is a finished cycle that is set up again on a rank, to forecast from its analyses.
type Replay struct {
	*Kept
	run      *run
	twin     *twin          // nil for an external model
	external *externalCycle // nil for a twin
}

// replayKeys may differ from the run's. Any other would be ignored, or mislabel what is on disk.
var replayKeys = []string{
	"model.command", "model.input", "model.output", "model.templates", "model.links", "model.stdin", "model.time_step",
	"model.timeout", "model.retries", "observations.files", "grid.file",
}

// NewReplay takes the folder of a run, and the one in which its model is to work.
func NewReplay(rank *launch.Process, folder, out string, sets []string) (p *Replay, err error) {
	p = &Replay{run: newRun(rank, Options{Out: out})}
	for _, set := range sets {
		if key, _, _ := strings.Cut(set, "="); !slices.Contains(replayKeys, job.FoldKey(key)) {
			return nil, fault.Input("--set %s: a forecast keeps the job of its run, but for %s",
				key, strings.Join(replayKeys, ", "))
		}
	}
	if p.Kept, err = OpenKept(folder, sets...); err != nil {
		return nil, err
	}
	r := p.run
	r.onlyForecasts = true
	r.job = p.Job
	r.cycles = p.Job.Cycle.Count
	r.summary.Members = p.first.Members()
	switch {
	case p.Job.Kind == job.Analyze:
		return nil, fault.Input("%s holds one analysis, and has no model to forecast with; "+
			"run a cycle, if only of one analysis", folder)
	case p.Job.Model.Name == job.Coupled:
		return nil, fault.Input("%s is a run of a model that is coupled in memory, which only the command run can drive", folder)
	case p.Model != nil:
		p.twin = new(twin)
		_, err = p.twin.prepare(r)
		return p, err
	}
	p.external = &externalCycle{fileAnalysis: fileAnalysis{members: p.first}, first: p.first, names: p.names}
	if err := p.external.averageLevels(r, r.Apart()); err != nil {
		return nil, err
	}
	if err := p.external.configure(r); err != nil {
		return nil, err
	}
	p.external.start = p.external.window.Centre
	return p, r.checkOptions()
}

// Config returns the settings of the run's analyses.
func (p *Replay) Config() assim.Config { return p.run.config }

// Date returns the date of a cycle, and its calendar. A twin starts with the year 2000.
func (p *Replay) Date(cycle int) (date string, kind calendar.Calendar) {
	if p.external != nil {
		return p.external.date(p.run, cycle).String(), p.external.window.Calendar
	}
	kind = "standard"
	start := kind.Seconds(calendar.Date{Year: 2000, Month: 1, Day: 1})
	return kind.Date(start + float64(cycle-1)*p.Job.Cycle.Interval.Value).String(), kind
}

// Tidy removes the states that an external model has left, and keeps its logs.
func (p *Replay) Tidy() {
	for m := 0; m < p.first.Members() && p.external != nil; m++ {
		p.external.removeStates(p.run, m)
	}
}

// Observed are the observations of a cycle as it had them.
type Observed struct {
	*Network
	Priors []float64 // the mean of the forecast's H(x)
}

// Observed takes the values and the statuses from the run's table, and the rest from their source.
func (p *Replay) Observed(cycle int) (*Observed, error) {
	network, err := p.network(cycle)
	if err != nil {
		return nil, err
	}
	o := &Observed{Network: network}
	path, number := filepath.Join(p.folder, output.ObservationsFile), strconv.Itoa(cycle)
	err = output.ScanTable(path, false, func(columns, row []string) {
		if row[0] != number {
			return
		}
		if i := len(o.Priors); i < len(o.Items) {
			o.Items[i].Value = output.Number(row[slices.Index(columns, "value")])
			o.Items[i].Status = obs.Passive
			if row[len(row)-1] == obs.Used.String() && o.Items[i].Variable != "" {
				o.Items[i].Status = obs.Used
			}
		}
		o.Priors = append(o.Priors, output.Number(row[slices.Index(columns, "prior_mean")]))
	})
	if err == nil && len(o.Priors) != len(o.Items) {
		err = fault.Input("%s has %d observations of cycle %d, but their source now has %d",
			path, len(o.Priors), cycle, len(o.Items))
	}
	return o, err
}

func (p *Replay) network(cycle int) (*Network, error) {
	if p.Model != nil {
		return p.modelNetwork(cycle), nil
	}
	c := p.external
	c.members = p.Members(cycle)
	c.window.Centre = c.time(p.run, cycle)
	if err := c.observe(p.run, p.run.Apart()); err != nil {
		return nil, err
	}
	return networkOf(c.batch)
}
