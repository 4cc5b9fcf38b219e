package assim

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Prediction is what one analysis would take: its Passes, its Exchanges one after another, the BytesSent by
// all ranks, the MomentBytes that Moments would add, and the part of each of the Ranks.
//
// Deprecated: like Predict, it is exported for the command plan, and keeps working.
type Prediction = planning.Prediction

// A RankPrediction is one rank's part of a Prediction: the Members that it owns and those Written by it, the members'
// worth that it Reads and Writes, its Memory, Bytes and Messages, and the time that one thread takes to Analyse.
//
// Deprecated: like Predict, it is exported for the command plan, and keeps working.
type RankPrediction = planning.RankPrediction

// Predict cuts the tiles as an analysis on a number of ranks would, and counts what follows from them. For the time,
// it analyses a sample of the columns with made-up values. It needs no Prior and no Sink, and all observations even if
// the task is Shared. It leaves out the buddy check, a minimization, a serial filter's work in observation space,
// and the transport of noise and lagged members.
//
// Deprecated: Predict is exported for the command plan, and keeps working. Run that command.
func Predict[T Float](g *grid.Grid, config Config, ranks int, task Task[T]) (p *Prediction, err error) {
	config.Nodes = nil
	err = comm.Run(1, func(alone comm.Comm) error {
		a, err := NewAnalyzer[T](alone, g, config)
		if err == nil {
			p, err = a.predict(&request[T]{Task: task, parameters: new(augment.Parameters)}, ranks)
		}
		return err
	})
	return p, err
}

func (a *Analyzer[T]) predict(r *request[T], ranks int) (*Prediction, error) {
	if a.config.Filter.Method.Traits().Adjoint {
		r.window = new(dynamics.Window)
	}
	p, err := planning.Alone(a.planning(r), r.Observations)
	if err != nil {
		return nil, err
	}
	survey, err := p.Survey(ranks, r.Shared != nil)
	if err != nil {
		return nil, err
	}
	perCost, err := a.timeSample(r, survey)
	if err != nil {
		return nil, err
	}
	_, canShare := r.Posterior.(SharedSink[T])
	transfers := planning.Transfers{
		Writers: r.writers(decomp.Even(a.config.Filter.Members, ranks)), MomentWriters: r.momentWriters(make([]int, ranks)),
		CanShareWriting: canShare, TotalBytes: a.newTotals(r).Diagnostics.Bytes(),
	}
	if r.Shared != nil {
		transfers.OtherTimes = len(r.Shared.OtherTimes)
	}
	return survey.Predict(transfers, perCost), nil
}
