package experiment

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

func (t *twin) norms() []model.Norm {
	if m, has := t.model.(model.Measured); has {
		return m.Norms()
	}
	return nil
}

// overMembers returns, on the leader, the mean of a measure of each member. Every rank calls it.
func (r *run) overMembers(e *assim.Ensemble, measure func(state []float64) float64) (string, error) {
	own := make([]float64, len(e.Values))
	_ = parallel.For(r.Threads, len(own), func(_, i int) error { own[i] = measure(e.Values[i]); return nil })
	all, err := collective.Gather(r, decomp.Even(r.config.Filter.Members, r.Size()), own)
	mean := 0.0
	for _, x := range all {
		mean += x / float64(len(all))
	}
	return textfile.Number(mean), err
}

// measure records the analysis's errors in the model's other norms. Every rank calls it.
func (t *twin) measure(r *run, step assim.Step, truth []float64) error {
	for _, norm := range t.norms() {
		size := func(difference []float64) float64 {
			x := norm.Transform(difference)
			return math.Sqrt(kernel.Dot(x, x))
		}
		members, err := r.overMembers(step.Ensemble, func(state []float64) float64 { return size(floats.SubTo(slices.Clone(state), state, truth)) })
		if err != nil {
			return err
		}
		if number := textfile.Number; r.Leads() {
			t.ledger[output.NormsFile].Row(strconv.Itoa(step.Cycle), number(step.Time), norm.Name, number(size(t.moments.Values[assim.MomentError])), members)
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
	analysed, err := r.overMembers(step.Ensemble, m.Imbalance)
	filtered := ""
	if span := r.job.Model.DigitalFilter.Value; span > 0 && err == nil {
		filtered, err = r.overMembers(step.Ensemble, func(state []float64) float64 {
			m.Balance(state, span)
			return m.Imbalance(state)
		})
		if err == nil {
			err = r.digestMembers(step)
		}
	}
	if r.Leads() {
		t.ledger[output.BalanceFile].Row(strconv.Itoa(step.Cycle), textfile.Number(step.Time), textfile.Number(m.Imbalance(truth)), analysed, filtered)
	}
	return err
}

// digestMembers adds a hash of each member to the digest, for members that have changed since their analysis.
// Every rank calls it.
func (r *run) digestMembers(step assim.Step) error {
	add := func(a, b assim.Digest) assim.Digest { return assim.Digest{a[0] + b[0], a[1] + b[1]} }
	var own assim.Digest
	for i, state := range step.Ensemble.Values {
		bytes, _ := binary.Append(nil, binary.LittleEndian, state)
		hash := xxh3.Hash128Seed(bytes, uint64(step.Ensemble.First+i))
		own = add(own, assim.Digest{hash.Hi, hash.Lo})
	}
	all, err := collective.Reduce(r, own, add)
	r.summary.Digest = add(step.Digest, all).String()
	return err
}
