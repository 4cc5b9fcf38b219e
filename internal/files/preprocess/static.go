package preprocess

import (
	"cmp"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A StaticCovariance is a job's modelled covariance, in the forms that the job has a use for.
type StaticCovariance struct {
	Noise     covariance.Noise
	Estimate  *covariance.Estimate // if it is a separable one from a sample
	separable *covariance.Separable
	spectral  *covariance.Spectral
}

// modelCovariance takes the job's description or sample, or else the covariance of a twin's model.
func modelCovariance(j *job.Job, members *ensemble.Files, m model.Twin, threads int) (b StaticCovariance, err error) {
	if waves, has := m.(model.Spectral); has && !j.GivesCovariance() && j.Covariance.Length.Text == "" {
		b.spectral = waves.Spectral()
	}
	sample, err := sampleOf(j, members, m)
	switch {
	case err != nil:
	case sample != nil && b.spectral != nil && j.Filter.Method != filter.OI:
		if b.spectral, err = b.spectral.Estimate(sample); err == nil {
			b.Noise = b.spectral.AddNoise
		}
	case sample != nil || j.GivesCovariance():
		b.spectral, err = nil, b.describe(j, members.Layout, sample)
		if err == nil && j.UsesNoise() {
			b.Noise, err = b.separable.Noise(members.Grid, threads)
		}
		if err == nil && m != nil {
			b.separable.Terms = termsOf(m)
		}
	case m != nil && (m.Covariance() != nil || !j.UsesStatic() || b.spectral != nil && j.Filter.Method != filter.OI):
		b.separable, b.Noise = m.Covariance(), m.Perturb
	default:
		err = fault.Input("%s: %s needs a modelled covariance: set variables.%s.std, likewise for other variables, and covariance.length; or set covariance.sample",
			cmp.Or(j.Path, "the job"), map[bool]string{true: string(j.Filter.Method), false: "noise"}[j.UsesStatic()], members.Names()[0])
	}
	if err != nil && !fault.IsInput(err) {
		err = j.Errorf("covariance", "%w", err)
	}
	return b, err
}

// describe sets the separable form. What the job gives replaces what a sample does.
func (b *StaticCovariance) describe(j *job.Job, layout *ensemble.Layout, sample covariance.Sample) (err error) {
	if b.separable, err = described(j, layout); err != nil || sample == nil {
		return err
	}
	if len(b.separable.Vertical) == len(layout.Grid.Fields()) && (j.Covariance.Length.Text != "" || j.Covariance.Correlation == covariance.White) {
		return j.Errorf("covariance.sample", "the job gives the length and each variable's std, so it would ignore a sample; remove one or the other")
	}
	estimate, err := j.Covariance.Correlation.Fit(layout.Grid, sample)
	if j.Covariance.Length.Text == "" && j.Covariance.Correlation != covariance.White {
		b.separable.Correlation, b.Estimate = j.Covariance.Correlation.Of(estimate.Length), &estimate
	}
	maps.Copy(estimate.Vertical, b.separable.Vertical)
	b.separable.Vertical = estimate.Vertical
	return err
}

// setStatic gives an analysis the covariance, times the job's scale.
func (b *StaticCovariance) setStatic(c *assim.Config, j *job.Job) {
	if b.separable != nil {
		scaled := *b.separable
		c.Covariance, scaled.Vertical = &scaled, map[string][]float64{}
		for name, v := range b.separable.Vertical {
			scaled.Vertical[name] = floats.ScaleTo(make([]float64, len(v)), j.Covariance.Scale, v)
		}
	}
	if b.spectral != nil && j.Filter.Method.IsVariational() {
		c.Variational.Spectral = b.spectral.Times(j.Covariance.Scale)
	}
}

// termsOf returns what a model's observations are of, for OI.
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

// sampleOf returns nil if the job has none.
func sampleOf(j *job.Job, members *ensemble.Files, m model.Twin) (covariance.Sample, error) {
	if j.Covariance.Climate {
		return climate(m, j.Cycle.Interval.Value), nil
	}
	paths, err := job.Expand(j.Covariance.Sample)
	if err != nil || paths == nil {
		return nil, err
	}
	if err := netcdf.Load(); err != nil {
		return nil, j.Errorf("covariance.sample", "%w", err)
	}
	return func(visit func([]float64)) error {
		state := make([]float64, members.Grid.Len())
		for _, path := range paths {
			states, err := members.OpenState(path, false)
			if several, failure := ensemble.Open(j, []string{path}); err != nil && failure == nil && several.MemberDim != "" {
				states, err = members.WithMembersOf(several), nil
			}
			for k := 0; err == nil && k < states.Members(); k++ {
				if err = states.ReadState(k, state); err == nil {
					visit(state)
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// climate is a free run, sampled every four cycles. A large state has many points to average over, and needs fewer.
func climate(m model.Twin, interval float64) covariance.Sample {
	return func(visit func([]float64)) error {
		state := m.Start()
		count := min(max(200_000/len(state), 100), 2000)
		for k := -count / 4; k < count; k++ {
			if err := m.Advance(state, 4*interval); err != nil {
				return err
			}
			if k >= 0 {
				visit(slices.Clone(state))
			}
		}
		return nil
	}
}
