// Package dynamics runs a model whose states are in memory: forwards through an [Interval], and linearized about
// a [Trajectory] through a [Window].
package dynamics

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A Runner is a model with the parameters of one member.
type Runner struct {
	Model      model.Model
	Parameters []float64 // nil for the model's defaults
}

// Advance moves a state on by a duration. It fails if the state blows up.
func (r Runner) Advance(state []float64, duration float64) (err error) {
	masked := CountNotFinite(state)
	switch tunable, ok := r.Model.(model.Tunable); {
	case r.Parameters == nil:
		err = r.Model.Advance(state, duration)
	case ok && len(r.Parameters) == len(tunable.Parameters()):
		err = tunable.AdvanceWith(state, r.Parameters, duration)
	default:
		err = fmt.Errorf("the model does not take %d parameters", len(r.Parameters))
	}
	if err == nil && CountNotFinite(state) > masked {
		return errBlownUp
	}
	return err
}

var errBlownUp = fmt.Errorf("the state is %w any more; if the filter has diverged, "+
	"try more members, a shorter cutoff or less inflation", diagnostics.ErrNotFinite)

// ErrNoAdjoint is the cause when a model that is no model.Differentiable is to be linearized.
var ErrNoAdjoint = errors.New("the model has no tangent linear and no adjoint")

// CountNotFinite returns the number of values that are infinite or NaN.
func CountNotFinite(state []float64) (n int) {
	for _, v := range state {
		if !(math.Abs(v) <= math.MaxFloat64) {
			n++
		}
	}
	return n
}

// Truth is the Member of the true State.
const Truth = -1

// A State is a member or the truth, and what advances it.
type State struct {
	Runner
	Member int
	Values []float64
	Noise  covariance.Noise // is added at the end of each interval, unless it is nil
}

// An Interval is the time before a cycle's analysis, which is cut into equal slots.
type Interval struct {
	Seed     uint64
	Cycle    int
	Duration float64
	Slots    int
}

// Run advances some states side by side. Unless tell is nil, it is told after each slot how many are left.
// A state's noise depends only on the seed, the cycle and the member, so an interval that is run again draws the same.
func (f Interval) Run(ctx context.Context, threads int, states []State, tell func(left int) error) (err error) {
	for left := f.Slots - 1; left >= 0 && err == nil; left-- {
		err = f.runSlot(ctx, threads, states, left == 0)
		if err == nil && tell != nil {
			err = tell(left)
		}
	}
	return err
}

func (f Interval) runSlot(ctx context.Context, threads int, states []State, isLast bool) error {
	return parallel.For(threads, len(states), func(_, i int) error {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		s := states[i]
		if err := s.Advance(s.Values, f.Duration/float64(f.Slots)); err != nil {
			return fmt.Errorf("the forecast of %s for cycle %d: %w", s.name(), f.Cycle, err)
		}
		if isLast && s.Noise != nil {
			s.Noise(s.Values, keyed.New(f.Seed, s.purpose(), f.Cycle, s.Member))
		}
		return nil
	})
}

func (s *State) name() string {
	if s.Member == Truth {
		return "the truth"
	}
	return fmt.Sprint("member ", s.Member+1)
}

func (s *State) purpose() keyed.Purpose {
	if s.Member == Truth {
		return keyed.TrueNoise
	}
	return keyed.ModelNoise
}
