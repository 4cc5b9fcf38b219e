package experiment

import (
	"context"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Network is observations that are yet to be made. Their values mean nothing.
type Network struct {
	*obs.Set
	Types    []string // of each observation
	Warnings []string // about the file, if there is one

	operator obs.Operator      // of a built-in model's own network
	batch    *preprocess.Batch // of any other
	observer *preprocess.Observer
}

// modelNetwork returns a built-in model's network at a cycle.
func (p *Replay) modelNetwork(cycle int) *Network {
	n := new(Network)
	n.Set, n.operator = p.Model.Network(float64(cycle-1) * p.Job.Cycle.Interval.Value)
	classOf := preprocess.ClassOf(p.Job)
	for i := range n.Items {
		n.Types = append(n.Types, n.Items[i].Kind())
		n.Items[i].Class = classOf[n.Types[i]]
	}
	return n
}

// networkOf returns the network of a batch that one rank has read whole.
func networkOf(batch *preprocess.Batch) (n *Network, err error) {
	n = &Network{Set: &batch.Set, batch: batch}
	for i := range n.Items {
		n.Types = append(n.Types, batch.Types[batch.Type(i)])
	}
	n.observer, err = batch.NewObserver()
	return n, err
}

// RoutineNetwork returns the observations that the run would assimilate at a cycle of the forecast from a start.
// For an external model those are taken to be the ones that it assimilated at the start.
func (p *Replay) RoutineNetwork(start, cycle int) (*Network, error) {
	if p.Model != nil {
		return p.modelNetwork(cycle), nil
	}
	observed, err := p.Observed(start)
	if err != nil {
		return nil, err
	}
	for i := range observed.batch.Supplied() {
		observed.Items[i].Status = obs.Passive // its H(x) is known only at the start
	}
	return observed.Network, nil
}

// ReadNetwork reads a file of observations that needs no values, as the run's job would. It ignores their times.
func (p *Replay) ReadNetwork(path string) (*Network, error) {
	j := *p.Job
	j.Observations.Files = []job.Path{job.PathOf(path)}
	j.Observations.Simulate = true
	j.Observations.Optional = false
	j.Observations.Withhold = 0
	batch, err := preprocess.Read(preprocess.Request{
		Comm:     p.run.Apart(),
		Job:      &j,
		Members:  p.first,
		Size:     p.first.Members(),
		Vertical: p.run.config.Localization.Vertical,
	}, nil)
	if err != nil {
		return nil, err
	}
	n, err := networkOf(batch)
	n.Warnings = batch.TakeWarnings()
	return n, err
}

// Files lists the files from which the network was read.
func (n *Network) Files() (paths []string) {
	for _, input := range n.batch.Inputs {
		paths = append(paths, input.Path)
	}
	return paths
}

// Column returns each observation's cell in a column of the files of ReadNetwork, or "" where there is none.
func (n *Network) Column(name string) (cells []string, err error) {
	for _, input := range n.batch.Inputs {
		if input.Part == nil {
			continue
		}
		at := slices.IndexFunc(input.Columns, func(column string) bool { return strings.EqualFold(column, name) })
		err := input.Part.Rows(func(row []string) error {
			cell := ""
			if at >= 0 {
				cell = strings.Clone(strings.TrimSpace(row[at]))
			}
			cells = append(cells, cell)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return cells, nil
}

// Observe returns H(x) for one of this rank's members of a forecast.
func (p *Replay) Observe(n *Network, forecast Forecast, member int) ([]float64, error) {
	state, err := forecast.State(member)
	if err != nil {
		return nil, err
	}
	if external, isExternal := forecast.(*externalForecast); isExternal {
		return n.H(external.present(member), 0, state)
	}
	return n.H(p.first, member, state)
}

// H applies the observation operator to a state. What it needs beside the state it reads from a member's file.
func (n *Network) H(files *ensemble.Files, member int, state []float64) ([]float64, error) {
	hx := make([]float64, len(n.Items))
	if n.operator != nil {
		return hx, n.operator.Observe(hx, state)
	}
	if err := n.observer.ReadBeside(context.Background(), files, member); err != nil {
		return nil, err
	}
	for _, slab := range files.Grid.Slabs(len(state)) {
		n.observer.Take(member, slab, state[slab.Offset:][:slab.Len], hx)
	}
	return hx, nil
}
