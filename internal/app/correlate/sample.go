// Package correlate shows what an ensemble knows of the errors' structure: its
// correlations about a point and against distance, and what it makes of one observation.
package correlate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Sample is some members.
type Sample struct {
	Grid       *grid.Grid
	Source     assim.Source[float64]
	First, End int
}

// A Spot is one value of the state.
type Spot struct{ Field, Level, Point int }

func (s Sample) mesh(at Spot) grid.Mesh { return s.Grid.Fields()[at.Field].Mesh }

// A Level is the anomalies of one level of a field, by member.
type Level [][]float64

// Level reads the anomalies of one level of a field.
func (s Sample) Level(field, level int) (Level, error) {
	slab := s.Grid.Level(field, level)
	members, mean := make(Level, s.End-s.First), make([]float64, slab.Len)
	for m := range members {
		members[m] = make([]float64, slab.Len)
		if err := s.Source.Read(s.First+m, slab, members[m]); err != nil {
			return nil, err
		}
		for i, x := range members[m] {
			mean[i] += (x - members[0][i]) / float64(len(members))
		}
	}
	// Taken about the first member, a value without spread has anomalies of exactly zero.
	for m := len(members) - 1; m >= 0; m-- {
		for i := range mean {
			members[m][i] = members[m][i] - members[0][i] - mean[i]
		}
	}
	return members, nil
}

// At returns the members at a point.
func (l Level) At(point int) []float64 {
	values := make([]float64, len(l))
	for m := range l {
		values[m] = l[m][point]
	}
	return values
}

// correlation is NaN where either has no spread.
func correlation(x, y []float64) float64 {
	var sumX, sumY, xx, yy, xy float64
	for m := range x {
		sumX += x[m]
		sumY += y[m]
		xx += x[m] * x[m]
		yy += y[m] * y[m]
		xy += x[m] * y[m]
	}
	n := float64(len(x))
	return (xy - sumX*sumY/n) / math.Sqrt((xx-sumX*sumX/n)*(yy-sumY*sumY/n))
}

// With returns each point's correlation with some anomalies.
func (l Level) With(base []float64) []float64 {
	correlations := make([]float64, len(l[0]))
	for i := range correlations {
		correlations[i] = correlation(base, l.At(i))
	}
	return correlations
}

// Spread returns each point's standard deviation.
func (l Level) Spread() []float64 {
	spread := make([]float64, len(l[0]))
	for i := range spread {
		for m := range l {
			spread[i] += l[m][i] * l[m][i]
		}
		spread[i] = math.Sqrt(spread[i] / float64(len(l)-1))
	}
	return spread
}

// sectionSteps is how many places a section has, the middle one at its spot.
const sectionSteps = 121

// Section returns, for each level, the correlation with some anomalies from reach west of a spot to reach east of it.
func (s Sample) Section(at Spot, base []float64, reach float64) (rows [][]float64, err error) {
	mesh := s.mesh(at)
	for level := range s.Grid.Fields()[at.Field].Depth() {
		members, err := s.Level(at.Field, level)
		if err != nil {
			return nil, err
		}
		row := make([]float64, sectionSteps)
		for k := range row {
			p := mesh.At(at.Point)
			p.Lon += reach * (2*float64(k)/(sectionSteps-1) - 1)
			values := make([]float64, len(members))
			for _, w := range mesh.Interpolate(nil, p) {
				for m := range values {
					values[m] += w.Share * members[m][w.Index]
				}
			}
			row[k] = correlation(base, values)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// Increment returns the increment of the mean that a filter makes of one observation of a spot, and the
// spread there. The observation lies one spread above the mean, and has an error of one spread.
func (s Sample) Increment(ctx context.Context, config assim.Config, at Spot) (increment []float64, spread float64, err error) {
	slab := s.Grid.Level(at.Field, at.Level)
	field := &s.Grid.Fields()[at.Field]
	values := make([]float64, s.End-s.First)
	level := make([]float64, slab.Len)
	for m := range values {
		if err := s.Source.Read(s.First+m, slab, level); err != nil {
			return nil, 0, err
		}
		values[m] = level[at.Point]
	}
	mean, spread := stat.MeanStdDev(values, nil)
	o := obs.Observation{
		Point:    field.Mesh.At(at.Point),
		Level:    math.NaN(),
		Vertical: math.NaN(),
		Variable: field.Name,
		Value:    mean + spread,
		Error:    spread,
	}
	if v := config.Localization.Vertical; field.Levels != nil {
		o.Level = field.Levels.At(at.Level, at.Point)
		if v.Cutoff > 0 {
			measure, _ := v.Measure(field.Levels) // the job's settings have been checked
			o.Vertical = measure(o.Level)
		}
	}
	config.Filter.Members = len(values)
	config.Inflation = assim.Inflation{}
	config.Checks = obs.Checks{}
	config.Parameters = nil
	config.Rotate = false
	moments := &assim.States{Values: make([][]float64, assim.MomentIncrement+1)}
	for k := range moments.Values {
		moments.Values[k] = slices.Repeat([]float64{math.NaN()}, s.Grid.Len())
	}
	err = comm.Run(1, func(alone comm.Comm) error {
		analyzer, err := assim.NewAnalyzer[float64](alone, s.Grid, config)
		if err == nil {
			prior := single{s, values}
			_, err = analyzer.Analyze(ctx, assim.Task[float64]{
				Observations: &obs.Set{Items: []obs.Observation{o}},
				Prior:        prior,
				Posterior:    prior,
				Moments:      moments,
			})
		}
		return err
	})
	return moments.Values[assim.MomentIncrement], spread, err
}

// single is a prior with the H(x) of one observation, and a posterior that keeps nothing.
type single struct {
	Sample
	hx []float64
}

func (s single) Read(member int, slab grid.Slab, values []float64) error {
	return s.Source.Read(s.First+member, slab, values)
}

func (s single) Observe(member int, _ grid.Slab, _, hx []float64) error {
	hx[0] = s.hx[member]
	return nil
}

func (single) Write(int, grid.Slab, []float64) error { return nil }
