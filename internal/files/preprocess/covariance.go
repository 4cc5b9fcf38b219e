package preprocess

import (
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// described returns the covariance that a job describes, once configure has checked its names.
func described(j *job.Job, layout *ensemble.Layout) (*covariance.Separable, error) {
	c := &j.Covariance
	scale, err := length(j, "covariance.length", c.Length, layout)
	if err != nil {
		return nil, err
	}
	if c.Correlation == covariance.White {
		scale = 1
	}
	b := &covariance.Separable{Correlation: c.Correlation.Of(scale), Vertical: map[string][]float64{}}
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		v, field, key := j.Variables[name], &layout.Grid.Fields()[layout.Grid.FieldNamed(name)], "variables."+name
		vertical := v.VerticalCovariance
		switch {
		case v.Std == nil && vertical == nil:
			continue
		case v.Std == nil:
			key += ".vertical_covariance"
		case vertical != nil:
			return nil, j.Errorf(key+".std", "give this or vertical_covariance, not both")
		case len(v.Std) != 1 && len(v.Std) != field.Depth() || slices.Min(v.Std) < 0:
			return nil, j.Errorf(key+".std", "needs one number from 0, or one for each of the %d levels", field.Depth())
		default:
			key += ".std"
			if vertical, err = verticalCovariance(j, field, v.Std); err != nil {
				return nil, err
			}
		}
		if _, err := covariance.Root(field.Depth(), vertical); err != nil {
			return nil, j.Errorf(key, "%w", err)
		}
		b.Vertical[name] = vertical
	}
	return b, nil
}

func verticalCovariance(j *job.Job, field *grid.Field, std []float64) ([]float64, error) {
	n, correlation := field.Depth(), covariance.White.Of(1)
	heights := make([]float64, n)
	for level := range heights {
		heights[level] = float64(level)
	}
	if q := j.Covariance.VerticalLength; q.Text != "" && n > 1 {
		measure, err := q.Vertical().Measure(field.Levels)
		if err != nil {
			return nil, j.Errorf("covariance.vertical_length", "does not fit %s: %w", field.Name, err)
		}
		correlation = j.Covariance.Correlation.Of(q.Value)
		for level := range heights {
			heights[level] = measure(meanLevel(field, level))
		}
	}
	matrix := make([]float64, n*n)
	for k := range matrix {
		a, b := k/n, k%n
		if matrix[k] = std[a%len(std)] * std[b%len(std)]; a != b {
			matrix[k] *= orElse(correlation(math.Abs(heights[a]-heights[b])), 0)
		}
	}
	return matrix, nil
}

// meanLevel returns the coordinate of a level, over the points that have one.
func meanLevel(field *grid.Field, level int) float64 {
	sum, count := 0.0, 0.0
	for point := range field.Mesh.Len() {
		if at := field.Levels.At(level, point); !math.IsNaN(at) {
			sum, count = sum+at, count+1
		}
	}
	return sum / count
}

// FieldNoise returns draws of unit variance for a fixed field, which lies on the mesh of the state's first.
func FieldNoise(j *job.Job, name string, layout *ensemble.Layout, threads int) (covariance.Noise, error) {
	f := j.Fields[name]
	scale, err := length(j, "fields."+name+".length", f.Length, layout)
	if err != nil {
		return nil, err
	}
	if !(orElse(f.Std, 0)+orElse(f.RelativeStd, 0) > 0) || f.Min > f.Max {
		return nil, j.Errorf("fields."+name, "needs a std or a relative_std, and no min above its max")
	}
	g, err := grid.New(grid.Field{Name: name, Mesh: layout.Grid.Fields()[0].Mesh})
	if err != nil {
		return nil, err
	}
	return (&covariance.Separable{Correlation: f.Correlation.Of(scale), Vertical: map[string][]float64{name: {1}}}).Noise(g, threads)
}
