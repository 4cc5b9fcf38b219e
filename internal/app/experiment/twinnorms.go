package experiment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

func (t *twin) norms() []model.Norm {
	if m, has := t.model.(model.Measured); has {
		return m.Norms()
	}
	return nil
}

// overMembers returns, on the leader, the mean of a measure of each member. Every rank calls it.
func overMembers(r *run, e *assim.Ensemble, measure func(state []float64) float64) (string, error) {
	own := make([]float64, len(e.Values))
	_ = parallel.For(r.Threads, len(own), func(_, i int) error {
		own[i] = measure(e.Values[i])
		return nil
	})
	all, err := collective.Gather(r, r.Spread(r.config.Filter.Members), own)
	mean := 0.0
	for _, x := range all {
		mean += x / float64(len(all))
	}
	return textfile.Number(mean), err
}

// recordNorms records the analysis's errors in the model's other norms. Every rank calls it.
func (t *twin) recordNorms(r *run, step assim.Step, truth []float64) error {
	for _, norm := range t.norms() {
		size := func(difference []float64) float64 {
			x := norm.Transform(difference)
			return math.Sqrt(kernel.Dot(x, x))
		}
		errorOf := func(state []float64) float64 { return size(floats.SubTo(slices.Clone(state), state, truth)) }
		ofMembers, err := overMembers(r, step.Ensemble, errorOf)
		if err != nil {
			return err
		}
		if r.Leads() {
			ofMean := textfile.Number(size(t.moments.Values[assim.MomentError]))
			t.tables.add(output.NormsFile, step.Cycle, textfile.Number(step.Time), norm.Name, ofMean, ofMembers)
		}
	}
	return nil
}

// balance records the members' imbalance, and applies the digital filter if the job has one. Every rank calls it.
func (t *twin) balance(r *run, step assim.Step, truth []float64) error {
	m, has := t.model.(model.Balancing)
	if !has {
		return nil
	}
	analysed, err := overMembers(r, step.Ensemble, m.Imbalance)
	filtered := ""
	if span := r.job.Model.DigitalFilter.Value; span > 0 && err == nil {
		filtered, err = overMembers(r, step.Ensemble, func(state []float64) float64 {
			m.Balance(state, span)
			return m.Imbalance(state)
		})
		if err == nil {
			err = digestMembers(r, step)
		}
	}
	if r.Leads() {
		ofTruth := textfile.Number(m.Imbalance(truth))
		t.tables.add(output.BalanceFile, step.Cycle, textfile.Number(step.Time), ofTruth, analysed, filtered)
	}
	return err
}

// digestMembers adds a hash of each member to the digest, for members that have changed since their analysis.
// Every rank calls it.
func digestMembers(r *run, step assim.Step) error {
	var own assim.Digest
	for i, state := range step.Ensemble.Values {
		own = diagnostics.Combine(own, diagnostics.Hash(state, step.Ensemble.First+i))
	}
	all, err := collective.Reduce(r, own, diagnostics.Combine)
	r.summary.Digest = diagnostics.Combine(step.Digest, all).String()
	return err
}
