// Package synthetic draws the first states of a twin experiment, and the observations from its truth.
package synthetic

import (
	"cmp"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An Observer observes the truth with a model's network. assim.Twin explains the fields.
type Observer struct {
	Model model.Twin
	Seed  uint64
	Truth []float64 // which the caller advances

	GrossErrors, GrossRange float64

	Classes []localize.Class
	ClassOf map[string]uint16
	ErrorOf map[string]float64

	cycle  int
	offset int // the number of observations that the cycle's earlier slots had
}

// Observe returns the observations of a time in a cycle, and their operator. It takes the times in order.
func (s *Observer) Observe(cycle int, time float64) (*obs.Set, obs.Operator, error) {
	if cycle != s.cycle {
		s.cycle, s.offset = cycle, 0
	}
	set, operator := s.Model.Network(time)
	for i := 0; i < len(set.Items) && s.ErrorOf != nil; i++ {
		set.Items[i].Error = cmp.Or(s.ErrorOf[set.Items[i].Kind()], set.Items[i].Error)
	}
	exact := make([]float64, len(set.Items))
	if err := operator.Observe(exact, s.Truth); err != nil {
		return set, operator, err
	}
	for i := 0; i < len(exact) && s.ClassOf != nil; i++ {
		set.Items[i].Class = s.ClassOf[set.Items[i].Kind()]
	}
	err := set.Simulate(exact, s.normals(set))
	s.addGrossErrors(set, exact)
	s.offset += len(set.Items)
	return set, operator, err
}

// normals draws a standard normal number for each observation. Those of a class with correlated errors are correlated.
func (s *Observer) normals(set *obs.Set) []float64 {
	var stream keyed.Stream
	normals := make([]float64, 0, len(set.Items))
	for len(normals) < len(set.Items) {
		random := stream.At(s.Seed, keyed.ObservationError, s.cycle, s.offset+len(normals))
		for range set.ReportOf(len(normals)).Count {
			normals = append(normals, random.NormFloat64())
		}
	}
	if draw := obsspace.CorrelatedErrors(s.Model.Grid().Space(), set, s.Classes, 1); draw != nil {
		for i, correlated := range draw(keyed.New(s.Seed, keyed.CorrelatedError, s.cycle, s.offset)) {
			if !math.IsNaN(correlated) {
				normals[i] = correlated
			}
		}
	}
	return normals
}

func (s *Observer) addGrossErrors(set *obs.Set, exact []float64) {
	var stream keyed.Stream
	for i := 0; i < len(exact) && s.GrossErrors > 0; i++ {
		random, o := stream.At(s.Seed, keyed.GrossError, s.cycle, s.offset+i), &set.Items[i]
		if random.Float64() < s.GrossErrors {
			o.Value = exact[i] + (2*random.Float64()-1)*s.GrossRange*o.Error
		}
	}
}
