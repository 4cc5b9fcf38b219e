package preprocess

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/bias"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Biases are the estimates of a job's types that have any, by the names of their tables.
type Biases map[string]*bias.Estimate

// NewBiases returns a job's, at zero.
func NewBiases(j *job.Job) Biases {
	all := Biases{}
	for name, t := range j.Types {
		if len(t.Bias) > 0 {
			all[name] = &bias.Estimate{Predictors: t.Bias, Coefficients: make([]float64, len(t.Bias)), Memory: t.BiasMemory}
		}
	}
	return all
}

// predictorColumns lists the columns that any of a job's types takes as predictors.
func predictorColumns(j *job.Job) (columns []string) {
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		for _, predictor := range j.Types[name].Bias {
			if predictor != job.ConstantPredictor && !slices.Contains(columns, predictor) {
				columns = append(columns, predictor)
			}
		}
	}
	return columns
}

// A biased is an observation of a type with a bias.
type biased struct {
	observation int
	table       string
	predictors  []float64
	correction  float64
}

// findPredictors sets where a rule finds the predictors of its type among the Extra numbers of a record.
func (f *fileReader) findPredictors(u *rule, table string) error {
	u.table = table
	if u.Biases[table] == nil {
		return nil
	}
	columns := predictorColumns(u.Job)
	for _, predictor := range u.settings.Bias {
		if predictor != job.ConstantPredictor && !f.file.HasColumn(predictor) {
			return fmt.Errorf("no column %q, which types.%s.bias takes as a predictor", predictor, table)
		}
		u.predictors = append(u.predictors, slices.Index(columns, predictor))
	}
	return nil
}

// notePredictors keeps those of the observation that is about to be added. One that lacks any is invalid.
func (f *fileReader) notePredictors(r *obsfile.Record, u *rule, o *obs.Observation) {
	if u.predictors == nil || o.Status > obs.Passive {
		return
	}
	predictors := slices.Repeat([]float64{1}, len(u.predictors))
	for k, at := range u.predictors {
		if at >= 0 {
			predictors[k] = r.Extra[at]
		}
		if isMissingPredictor(predictors[k]) {
			o.Status = obs.Invalid
			return
		}
	}
	f.biased = append(f.biased, biased{observation: len(f.Items), table: u.table, predictors: predictors})
}

// isMissingPredictor reports whether a predictor is no number, or a code for a missing one. No forecast can tell
// whether a code is plausible, so the short ones count as numbers: −99 may be a longitude, and 999 a pressure.
func isMissingPredictor(x float64) bool {
	return math.IsNaN(x) || isCode(x) && (x <= -999 || x >= 9999)
}

// biasOf returns the predictors and the correction of an observation, or nil if its type has no bias.
func (b *Batch) biasOf(observation int) *biased {
	k, isFound := slices.BinarySearchFunc(b.biased, observation, func(o biased, i int) int { return o.observation - i })
	if !isFound {
		return nil
	}
	return &b.biased[k]
}

// mostPredictors returns the largest number of predictors that any of a job's types has.
func mostPredictors(j *job.Job) (most int) {
	for _, t := range j.Types {
		most = max(most, len(t.Bias))
	}
	return most
}

// addTrueBiases adds to the errors of simulated observations the biases that the job gives them.
func (b *Batch) addTrueBiases(noise []float64) {
	for _, o := range b.biased {
		if truth := b.request.Job.Types[o.table].TrueBias; truth != nil {
			noise[o.observation] += kernel.Dot(truth, o.predictors)
		}
	}
}

// correctBiases subtracts the present estimates from the values.
func (b *Batch) correctBiases() {
	for k := range b.biased {
		o := &b.biased[k]
		o.correction = b.request.Biases[o.table].Of(o.predictors)
		b.Items[o.observation].Value -= o.correction
	}
}

// Corrections yields the observations of the share whose values have been corrected, and what was subtracted.
func (b *Batch) Corrections() iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		for _, o := range b.biased {
			if !yield(o.observation, o.correction) {
				return
			}
		}
	}
}

// EachBiased visits the observations of the share whose types have a bias, with the job's table and their predictors.
func (b *Batch) EachBiased(visit func(i int, table string, predictors []float64)) {
	for _, o := range b.biased {
		visit(o.observation, o.table, o.predictors)
	}
}
