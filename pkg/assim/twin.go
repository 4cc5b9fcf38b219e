package assim

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Twin sets up an experiment in which a run of the model stands for the truth,
// and the observations are drawn from it. The first guess is the truth plus one
// perturbation, and each member is that plus another.
type Twin struct {
	Model    model.Twin
	Seed     uint64
	Count    int // as in a Cycle
	Interval float64

	Spread       float64 // multiplies the perturbations; zero means 1
	PerturbTruth bool    // the model's start is the first guess, and the truth is perturbed from it

	// This share of the observations has an error that is uniform within ± GrossRange of the usual ones.
	GrossErrors, GrossRange float64

	// The Classes of the analysis, if their errors are correlated, and the one of each kind of observation.
	Classes []Class
	ClassOf map[string]uint16
}

// Cycle returns the experiment's cycle, to which the caller may add.
func (t Twin) Cycle() *Cycle {
	perturb := covariance.Noise(t.Model.Perturb)
	if spread := cmp.Or(t.Spread, 1); spread != 1 {
		perturb = perturb.Times(spread)
	}
	truth, guess := t.Model.Start(), t.Model.Start()
	if t.PerturbTruth {
		perturb(truth, keyed.New(t.Seed, keyed.TrueStart, 0, 0))
	} else {
		perturb(guess, keyed.New(t.Seed, keyed.FirstGuess, 0, 0))
	}
	current, earlier := 0, 0 // a cycle, and how many observations its earlier slots had
	return &Cycle{
		Model: t.Model, Count: t.Count, Interval: t.Interval, Truth: truth, Norm: t.Model.Norm(),
		Start: func(member int) ([]float64, error) {
			state := slices.Clone(guess)
			perturb(state, keyed.New(t.Seed, keyed.InitialMember, 0, member))
			return state, nil
		},
		Observations: func(cycle int, time float64) (*obs.Set, obs.Operator, error) {
			if cycle != current {
				current, earlier = cycle, 0
			}
			set, operator := t.Model.Network(time)
			err := t.simulate(set, operator, truth, cycle, earlier)
			earlier += len(set.Items)
			return set, operator, err
		},
	}
}

// simulate gives values to observations, whose numbers in their cycle start from an offset.
func (t Twin) simulate(set *obs.Set, operator obs.Operator, truth []float64, cycle, offset int) error {
	exact := make([]float64, len(set.Items))
	if err := operator.Observe(exact, truth); err != nil {
		return err
	}
	var stream keyed.Stream
	normals := make([]float64, 0, len(exact))
	for len(normals) < len(exact) {
		random := stream.At(t.Seed, keyed.ObservationError, cycle, offset+len(normals))
		for range set.ReportOf(len(normals)).Count {
			normals = append(normals, random.NormFloat64())
		}
	}
	for i := 0; i < len(exact) && t.ClassOf != nil; i++ {
		set.Items[i].Class = t.ClassOf[set.Items[i].Kind()]
	}
	if draw := obsspace.CorrelatedErrors(t.Model.Grid().Space(), set, t.Classes, 1); draw != nil {
		for i, correlated := range draw(keyed.New(t.Seed, keyed.CorrelatedError, cycle, offset)) {
			if !math.IsNaN(correlated) {
				normals[i] = correlated
			}
		}
	}
	err := set.Simulate(exact, normals)
	for i := 0; i < len(exact) && t.GrossErrors > 0; i++ {
		random, o := stream.At(t.Seed, keyed.GrossError, cycle, offset+i), &set.Items[i]
		if random.Float64() < t.GrossErrors {
			o.Value = exact[i] + (2*random.Float64()-1)*t.GrossRange*o.Error
		}
	}
	return err
}
