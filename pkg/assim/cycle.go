package assim

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Cycled is an ensemble that can be cycled, wherever its members are: in memory, as with a Cycle, or in the files
// of a separate program. Every rank calls its methods. Cycles count from 1.
type Cycled interface {
	// Forecast brings the members to the time of a cycle's analysis, and finds the cycle's observations.
	// The members of the first cycle are there already.
	Forecast(ctx context.Context, cycle int) error

	// Analyze makes the analysis, with an Analyzer. It must fail on all ranks or none, as an Analyzer does.
	Analyze(ctx context.Context, cycle int) (*Result, error)

	// Record keeps what is wanted of the analysis, such as its statistics and a checkpoint.
	Record(ctx context.Context, cycle int, result *Result) error
}

// A Windowed is a Cycled for a method whose Traits say that it Reruns. The window is the lagged ensembles of a fixed-lag
// smoother and the members, so it slides, grows in the first cycles and is kept in a checkpoint as those are. Forecast
// is as ever, but Analyze changes only the earliest ensemble, with the H(x) of the latest run. Analyze and Rerun are
// repeated while the result IsProvisional.
type Windowed interface {
	Cycled

	// Rerun replaces each later ensemble, and at last the members, by a forecast from the one before.
	Rerun(ctx context.Context, cycle int) error

	// Conclude completes the result with Analyzer.Conclude. It must fail on all ranks or none.
	Conclude(ctx context.Context, cycle int, result *Result) error
}

// RunCycles takes an ensemble through the cycles from first to last. An error on any rank ends them on all.
func RunCycles(ctx context.Context, c comm.Comm, ensemble Cycled, first, last int) error {
	for cycle := first; cycle <= last; cycle++ {
		if err := collective.Agree(c, ensemble.Forecast(ctx, cycle)); err != nil {
			return err
		}
		result, err := analyzeCycle(ctx, c, ensemble, cycle)
		if err != nil {
			return err
		}
		if err := collective.Agree(c, ensemble.Record(ctx, cycle, result)); err != nil {
			return err
		}
	}
	return nil
}

// analyzeCycle makes one analysis, or in a window as many as the method needs, each followed by a run of the model.
// The observations' statistics are those of the first, whose members have not seen them.
func analyzeCycle(ctx context.Context, c comm.Comm, ensemble Cycled, cycle int) (*Result, error) {
	first, err := ensemble.Analyze(ctx, cycle)
	window, isWindowed := ensemble.(Windowed)
	for result := first; err == nil && isWindowed; result, err = window.Analyze(ctx, cycle) {
		if err := collective.Agree(c, window.Rerun(ctx, cycle)); err != nil {
			return nil, err
		}
		if !result.IsProvisional {
			result.Fits, result.Ranks = first.Fits, first.Ranks
			return result, window.Conclude(ctx, cycle, result)
		}
	}
	return first, err
}
