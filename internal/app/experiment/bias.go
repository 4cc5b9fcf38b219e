package experiment

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/bias"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/files/product"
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
	return r.readBiasFile(paths[0])
}

// readBiasFile takes each coefficient from its last row. A user may have edited the file, or saved it anew.
func (r *run) readBiasFile(path string) error {
	type key struct{ table, predictor string }
	isGiven := map[key]bool{}
	err := product.ReadColumns(path, biasColumns[:2], biasColumns[2:], func(names []string, values []float64) {
		r.setBias(names[0], names[1], values[0], values[1])
		isGiven[key{names[0], strings.ToLower(names[1])}] = true
	})
	switch {
	case errors.Is(err, product.ErrNoHeader):
		return fault.Input("%s is not the %s of an analysis: it needs the columns %s",
			path, output.BiasFile, strings.Join(biasColumns, ", "))
	case err != nil:
		return fault.Input("%w", err)
	}
	for _, table := range slices.Sorted(maps.Keys(r.biases)) {
		for _, predictor := range r.biases[table].Predictors {
			if !isGiven[key{output.Text(table), strings.ToLower(output.Text(predictor))}] {
				r.console.Warnf("%s has no row for the type %s and the predictor %s, whose coefficient starts at zero",
					path, table, predictor)
			}
		}
	}
	return nil
}

// resumeBiases takes those of the checkpoint, if there is one. Every rank calls it.
func (r *run) resumeBiases() error {
	if r.resumed == nil || len(r.biases) == 0 {
		return nil
	}
	if err := r.OnLeader(r.readOwnBiases); err != nil {
		return err
	}
	return r.shareBiases()
}

// readOwnBiases takes the coefficients of the checkpoint's cycle from the run's table, which may go on beyond it.
func (r *run) readOwnBiases() error {
	path := r.staged(output.BiasFile)
	all, err := output.ReadTable(path)
	if err != nil {
		return fault.Input("%w", err)
	}
	rows := all.Where("cycle", strconv.Itoa(r.resumed.Cycle))
	coefficients, counts := rows.Numbers("coefficient"), rows.Numbers("observations")
	if len(rows.Cells) == 0 || floats.HasNaN(coefficients) || floats.HasNaN(counts) {
		return fault.Input("%s lacks the coefficients of cycle %d, from which the run would resume", path, r.resumed.Cycle)
	}
	for k, row := range rows.Cells {
		r.setBias(row[2], row[3], coefficients[k], counts[k])
	}
	return nil
}

// setBias takes a row of the table. It passes over a type or a predictor that the job lacks.
func (r *run) setBias(table, predictor string, coefficient, observations float64) {
	for name, e := range r.biases {
		at := slices.IndexFunc(e.Predictors, func(p string) bool { return strings.EqualFold(output.Text(p), predictor) })
		if output.Text(name) == table && at >= 0 {
			e.Coefficients[at] = coefficient
			e.Observations = observations
		}
	}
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
