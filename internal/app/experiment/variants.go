package experiment

import (
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// checkOptions makes sure that the job's options can be dealt to the members in an orthogonal design.
func (r *run) checkOptions() error {
	names, members := r.job.OptionNames(), r.summary.Members
	for _, name := range names {
		key, p := "parameters."+name+".option", r.job.Parameter(name)
		switch {
		case len(p.Option) != 2 || !math.IsNaN(p.Value):
			return r.job.Errorf(key, "takes two numbers, as [minus, plus], in place of a value")
		case len(names) > r.job.Design(members).Columns():
			return r.job.Errorf(key, "options need 2, 4, 8, 16 … members, and more of those than options, "+
				"or a multiple of that; there are %d members", members)
		case r.job.Filter.Rotate || r.config.Parameters != nil && !r.job.HasOwnModel():
			return r.job.Errorf(key, "a member keeps its options, so it can be neither rotated nor have parameters estimated")
		}
	}
	return nil
}

// optionsOf returns the value of each option at a cycle, in a member or in theTruth.
func (r *run) optionsOf(member, cycle int) map[string]float64 {
	values := map[string]float64{}
	for k, name := range r.job.OptionNames() {
		p := r.job.Parameter(name)
		values[name] = p.Truth
		if member != theTruth {
			values[name] = p.Option[int(r.job.Design(r.summary.Members).Signs(member, cycle)[k]+1)/2]
		}
	}
	return values
}

// dealOptions gives a twin's members the options with which they are to reach a cycle.
func (t *twin) dealOptions(r *run, e *assim.Ensemble, cycle int) {
	if r.job.Ensemble.ShuffleEvery == 0 {
		return
	}
	for i := range e.Parameters {
		e.Parameters[i] = t.parametersOf(r, e.First+i, cycle)
	}
}

// configureFields prepares the noise of each fixed field that the job perturbs.
func (t *twin) configureFields(r *run) error {
	var fixed map[string][]float64
	if m, has := t.model.(model.Grounded); has {
		fixed = m.FixedFields()
	}
	t.fieldNoise = map[string]covariance.Noise{}
	for _, name := range slices.Sorted(maps.Keys(r.job.Fields)) {
		if fixed[name] == nil {
			names := slices.Sorted(maps.Keys(fixed))
			return r.job.Errorf("fields."+name, "is not among the model's fixed fields (%s)", listed(names))
		}
		noise, err := preprocess.FieldNoise(r.job, name, t.layout, r.Threads)
		if err != nil {
			return err
		}
		t.fieldNoise[name] = noise
	}
	return nil
}

// modelOf returns the model with a member's own fixed fields.
func (t *twin) modelOf(j *job.Job, member int) model.Model {
	m := t.model.(model.Grounded)
	fields := m.FixedFields()
	for k, name := range slices.Sorted(maps.Keys(fields)) {
		f, draw := j.Fields[name], make([]float64, len(fields[name]))
		if f == nil {
			continue
		}
		t.fieldNoise[name](draw, keyed.New(uint64(j.Seed), keyed.FixedField, k, member))
		for i, x := range fields[name] {
			x += (nan.Or(f.Std, 0) + nan.Or(f.RelativeStd, 0)*math.Abs(x)) * draw[i]
			fields[name][i] = min(max(x, nan.Or(f.Min, x)), nan.Or(f.Max, math.Inf(1)))
		}
	}
	return m.With(fields)
}
