package preprocess

import (
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// describedCovariance returns the separable covariance that the keys of a job describe.
// The names of the job's variables must have been checked.
func describedCovariance(j *job.Job, layout *ensemble.Layout) (*covariance.Separable, error) {
	scale, err := length(j, "covariance.length", j.Covariance.Length, layout)
	if err != nil {
		return nil, err
	}
	if j.Covariance.Correlation == covariance.White {
		scale = 1
	}
	b := &covariance.Separable{Correlation: j.Covariance.Correlation.Of(scale), Vertical: map[string][]float64{}}
	g := layout.GridIn(j.Covariance.VerticalLength.Vertical().Scale)
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		if v := j.Variables[name]; v.Std == nil && v.VerticalCovariance == nil {
			continue
		}
		b.Vertical[name], err = describedVertical(j, &g.Fields()[g.FieldNamed(name)])
		if err != nil {
			return nil, err
		}
	}
	return b, nil
}

// describedVertical returns the covariance between a field's levels, from its std or its vertical_covariance.
func describedVertical(j *job.Job, field *grid.Field) ([]float64, error) {
	v := j.Variables[field.Name]
	matrix, key := v.VerticalCovariance, "variables."+field.Name+".vertical_covariance"
	if v.Std != nil {
		key = "variables." + field.Name + ".std"
		if matrix != nil {
			return nil, j.Errorf(key, "give this or vertical_covariance, not both")
		}
		if len(v.Std) != 1 && len(v.Std) != field.Depth() || slices.Min(v.Std) < 0 {
			return nil, j.Errorf(key, "needs one number from 0, or one for each of the %d levels", field.Depth())
		}
		var err error
		matrix, err = verticalCovariance(j, field, v.Std)
		if err != nil {
			return nil, err
		}
	}
	if _, err := covariance.Root(field.Depth(), matrix); err != nil {
		return nil, j.Errorf(key, "%w", err)
	}
	return matrix, nil
}

// verticalCovariance returns, by rows, σₐ σᵦ ρ(|zₐ − zᵦ|) for the levels a and b of a field. std has one σ for all
// levels or one for each. Without covariance.vertical_length the levels are uncorrelated.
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
		matrix[k] = std[a%len(std)] * std[b%len(std)]
		if a != b {
			matrix[k] *= nan.Or(correlation(math.Abs(heights[a]-heights[b])), 0)
		}
	}
	return matrix, nil
}

// meanLevel returns the mean vertical coordinate of a level, over the points that have one.
func meanLevel(field *grid.Field, level int) float64 {
	sum, count := 0.0, 0.0
	for point := range field.Mesh.Len() {
		if at := field.Levels.At(level, point); !math.IsNaN(at) {
			sum += at
			count++
		}
	}
	return sum / count
}

// FieldNoise returns random fields of unit variance with which to perturb one of a model's fixed fields, such as
// its orography. A fixed field lies on the mesh of the state's first field.
func FieldNoise(j *job.Job, name string, layout *ensemble.Layout, threads int) (covariance.Noise, error) {
	f := j.Fields[name]
	scale, err := length(j, "fields."+name+".length", f.Length, layout)
	if err != nil {
		return nil, err
	}
	if !(nan.Or(f.Std, 0)+nan.Or(f.RelativeStd, 0) > 0) || f.Min > f.Max {
		return nil, j.Errorf("fields."+name, "needs a std or a relative_std, and no min above its max")
	}
	g, err := grid.New(grid.Field{Name: name, Mesh: layout.Grid.Fields()[0].Mesh})
	if err != nil {
		return nil, err
	}
	b := covariance.Separable{Correlation: f.Correlation.Of(scale), Vertical: map[string][]float64{name: {1}}}
	return b.Noise(g, threads)
}
