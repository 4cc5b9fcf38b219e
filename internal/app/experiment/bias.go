package experiment

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/bias"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// This file carries the biases of the observations from analysis to analysis. Their table is all their state,
// so a checkpoint needs nothing else.

var biasColumns = []string{"type", "predictor", "coefficient", "observations"}

// eachBiased visits the observations of an analysis whose types have a bias.
type eachBiased func(visit func(i int, table string, predictors []float64))

// startBiases sets the biases to zero, or to the last ones in observations.bias_file.
func (r *run) startBiases() error {
	r.biases = preprocess.NewBiases(r.job)
	paths, err := job.Expand(r.job.Observations.BiasFile)
	switch {
	case err != nil || paths == nil:
		return err
	case len(paths) > 1:
		return r.job.Errorf("observations.bias_file", "takes one file, not %d", len(paths))
	}
	return r.readBiases(paths[0], math.Inf(1))
}

// resumeBiases takes those of the checkpoint, if there is one. Every rank calls it.
func (r *run) resumeBiases() error {
	if r.resumed == nil || len(r.biases) == 0 {
		return nil
	}
	if err := r.OnLeader(func() error { return r.readBiases(r.staged(output.BiasFile), float64(r.resumed.Cycle)) }); err != nil {
		return err
	}
	return r.shareBiases()
}

// readBiases takes each coefficient from its last row in a table, up to a cycle. It passes over other types and predictors.
func (r *run) readBiases(path string, cycle float64) error {
	rows, err := output.ReadTable(path)
	if err != nil {
		return fault.Input("%w", err)
	}
	if !slices.Equal(rows.Columns, append([]string{"cycle", "time"}, biasColumns...)) {
		return fault.Input("%s is not the %s of an analysis, or has no rows", path, output.BiasFile)
	}
	for k, row := range rows.Cells {
		name, predictor, coefficient, count := row[2], row[3], output.Number(row[4]), output.Number(row[5])
		if (coefficient+count)*0 != 0 {
			return fault.Input("%s, line %d: the coefficient and the observations must be numbers", path, k+2)
		}
		for table, e := range r.biases {
			at := slices.IndexFunc(e.Predictors, func(p string) bool { return output.Text(p) == predictor })
			if output.Text(table) == name && at >= 0 && !(output.Number(row[0]) > cycle) {
				e.Coefficients[at], e.Observations = coefficient, count
			}
		}
	}
	return nil
}

// shareBiases gives every rank the leader's. Every rank calls it.
func (r *run) shareBiases() (err error) {
	if len(r.biases) > 0 {
		r.biases, err = collective.Share(r, r.biases)
	}
	return err
}

// updateBiases moves the leader's biases by the residuals of an analysis. The ranks that share its observations all
// call it. A type that is passive as a whole is followed too, so that it is ready when it comes to be used.
func (r *run) updateBiases(sharers comm.Comm, a *outcome, each eachBiased) error {
	residuals := map[string]*bias.Residuals{}
	for table, e := range r.biases {
		residuals[table] = e.NewResiduals()
	}
	each(func(i int, table string, predictors []float64) {
		o, fit := &a.set.Items[i], a.Fits[i]
		residual := o.Value - fit.Mean - fit.Increment
		counts := a.Statuses[i] == obs.Used || a.Statuses[i] == obs.Passive && r.job.Types[table].Passive
		if counts && !math.IsNaN(residual) {
			residuals[table].Add(predictors, residual, o.Error)
		}
	})
	for _, table := range slices.Sorted(maps.Keys(r.biases)) {
		if err := r.biases[table].Update(sharers, residuals[table]); err != nil {
			return err
		}
	}
	return nil
}

// addBiases notes the coefficients that an analysis leaves for the next.
func (t tables) addBiases(r *run, a *outcome) {
	for _, table := range slices.Sorted(maps.Keys(r.biases)) {
		e := r.biases[table]
		for k, predictor := range e.Predictors {
			t.add(output.BiasFile, a.cycle, a.time, output.Text(table), output.Text(predictor),
				numbers(e.Coefficients[k])[0], strconv.FormatFloat(e.Observations, 'f', -1, 64))
		}
	}
}

// followBiases updates the biases after an analysis of files. Every rank calls it.
func (f *fileAnalysis) followBiases(r *run) error {
	if err := r.updateBiases(r, f.result, f.batch.EachBiased); err != nil {
		return err
	}
	return r.shareBiases()
}

// constantPredictor is all the predictors that the network of a built-in model has.
var constantPredictor = []float64{1}

// biasedIn is the eachBiased of a built-in model's observations.
func (r *run) biasedIn(set *obs.Set) eachBiased {
	return func(visit func(int, string, []float64)) {
		for i := 0; i < len(set.Items) && len(r.biases) > 0; i++ {
			if table := set.Items[i].Kind(); r.biases[table] != nil {
				visit(i, table, constantPredictor)
			}
		}
	}
}

// biasAndCorrect gives a built-in model's observations their true biases, less the present estimates.
func (r *run) biasAndCorrect(set *obs.Set) {
	r.biasedIn(set)(func(i int, table string, predictors []float64) {
		if truth := r.job.Types[table].TrueBias; truth != nil {
			set.Items[i].Value += truth[0]
		}
		set.Items[i].Value -= r.biases[table].Of(predictors)
	})
}
