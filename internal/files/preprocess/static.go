package preprocess

import (
	"cmp"
	"maps"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A StaticCovariance is a job's static background covariance B, in the forms that the job needs.
type StaticCovariance struct {
	Noise     covariance.Noise     // draws from B
	Estimate  *covariance.Estimate // set if B is separable, and its length was fitted to a sample
	separable *covariance.Separable
	spectral  *covariance.Spectral
}

// newStaticCovariance builds B from the job's sample or its keys. Without either, it takes that of a twin's model.
func newStaticCovariance(j *job.Job, members *ensemble.Files, m model.Twin, threads int) (StaticCovariance, error) {
	var spectral *covariance.Spectral
	if waves, ok := m.(model.Spectral); ok && !j.GivesCovariance() && j.Covariance.Length.Text == "" {
		spectral = waves.Spectral()
	}
	// Optimal interpolation needs the covariance between any two points, which only the separable form gives.
	canBeSpectral := spectral != nil && j.Filter.Method.Traits().Scheme != filter.InterpolationScheme

	sample, err := sampleOf(j, members, m)
	switch {
	case err != nil:
		return StaticCovariance{}, err
	case sample != nil && canBeSpectral:
		estimate, err := spectral.Estimate(sample)
		return StaticCovariance{spectral: estimate, Noise: estimate.AddNoise}, err
	case sample != nil || j.GivesCovariance():
		return newSeparable(j, members.Layout, sample, m, threads)
	case m != nil && (m.Covariance() != nil || !j.UsesStatic() || canBeSpectral):
		return StaticCovariance{separable: m.Covariance(), spectral: spectral, Noise: m.Perturb}, nil
	}
	user := "noise"
	if j.UsesStatic() {
		user = string(j.Filter.Method)
	}
	return StaticCovariance{}, fault.Input("%s: %s needs a static covariance: set variables.%s.std, "+
		"likewise for other variables, and covariance.length; or set covariance.sample",
		cmp.Or(j.Path, "the job"), user, members.Names()[0])
}

// SeparableCovariance returns the B that a job's keys and its sample describe, without preparing any noise.
func SeparableCovariance(j *job.Job, members *ensemble.Files) (*covariance.Separable, error) {
	sample, err := sampleOf(j, members, nil)
	if err != nil {
		return nil, err
	}
	b, err := describeSeparable(j, members.Layout, sample)
	return b.separable, err
}

// describeSeparable builds a separable B from the job's keys. A sample, which may be nil, gives what they leave open.
func describeSeparable(j *job.Job, layout *ensemble.Layout, sample covariance.Sample) (b StaticCovariance, err error) {
	b.separable, err = describedCovariance(j, layout)
	if err == nil && sample != nil {
		err = b.completeFrom(sample, j, layout)
	}
	return b, err
}

// newSeparable is describeSeparable with the terms of a twin's model, which may be nil, and the noise that the job uses.
func newSeparable(
	j *job.Job, layout *ensemble.Layout, sample covariance.Sample, m model.Twin, threads int,
) (StaticCovariance, error) {
	b, err := describeSeparable(j, layout, sample)
	if err != nil {
		return b, err
	}
	if m != nil {
		b.separable.Terms = termsOf(m)
	}
	if j.UsesNoise() {
		b.Noise, err = b.separable.Noise(layout.Grid, threads)
	}
	return b, err
}

// completeFrom estimates from a sample the length and the vertical covariances that the job does not give.
func (b *StaticCovariance) completeFrom(sample covariance.Sample, j *job.Job, layout *ensemble.Layout) error {
	shape := j.Covariance.Correlation
	needsLength := j.Covariance.Length.Text == "" && shape != covariance.White
	if !needsLength && len(b.separable.Vertical) == len(layout.Grid.Fields()) {
		return j.Errorf("covariance.sample",
			"the job gives the length and each variable's std, so it would ignore a sample; remove one or the other")
	}
	estimate, err := shape.Fit(layout.Grid, sample)
	if err != nil {
		return err
	}
	if needsLength {
		b.separable.Correlation = shape.Of(estimate.Length)
		b.Estimate = &estimate
	}
	maps.Copy(estimate.Vertical, b.separable.Vertical)
	b.separable.Vertical = estimate.Vertical
	return nil
}

// addTo gives an analysis B times covariance.scale, and the noise of additive inflation.
func (b *StaticCovariance) addTo(c *assim.Config, j *job.Job) {
	if b.separable != nil {
		scaled := *b.separable
		scaled.Vertical = map[string][]float64{}
		for name, v := range b.separable.Vertical {
			scaled.Vertical[name] = floats.ScaleTo(make([]float64, len(v)), j.Covariance.Scale, v)
		}
		c.Covariance = &scaled
	}
	if b.spectral != nil && j.Filter.Method.Traits().Scheme == filter.VariationalScheme {
		c.Variational.Spectral = b.spectral.Times(j.Covariance.Scale)
	}
	c.Inflation.Additive = b.Noise.Times(j.Inflation.Additive)
}

// termsOf returns the linear form of a model's observations, which optimal interpolation needs.
func termsOf(m model.Twin) func(*obs.Observation) []obs.Term {
	if own := m.Covariance(); own != nil {
		return own.Terms
	}
	return func(o *obs.Observation) (terms []obs.Term) {
		if waves, has := m.(model.Spectral); has {
			for _, c := range waves.Cells(o) {
				terms = append(terms, c.Term(m.Grid()))
			}
		}
		return terms
	}
}
