package experiment

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// keeps reports whether the job wants a cycle's members on disk.
func (r *run) keeps(cycle int) bool { return r.job.Output.Every > 0 && cycle%r.job.Output.Every == 0 }

func (r *run) kept(cycle int) string { return output.KeptFolder(r.staged(""), cycle, r.cycles) }

// momentsOf has the leader hold the moments of the cycles that need them.
func (t *twin) momentsOf(r *run, cycle int) assim.Sink[float64] {
	if !r.Leads() || cycle < r.cycles && !r.keeps(cycle) && t.norms() == nil {
		return nil
	}
	for len(t.moments.Values) <= assim.Error {
		t.moments.Values = append(t.moments.Values, make([]float64, t.model.Grid().Len()))
	}
	return &t.moments
}

// keep writes a cycle's members, its truth, and the error of its forecast.
func (t *twin) keep(r *run, step assim.Step, truth []float64) error {
	folder := r.kept(step.Cycle)
	err := t.writeMembers(r, folder, "analysis", &step.Ensemble.States)
	if err != nil || !r.Leads() {
		return err
	}
	missed := floats.SubTo(make([]float64, len(truth)), t.moments.Values[assim.Error], t.moments.Values[assim.Increment])
	return cmp.Or(t.writeOne(truth, ensemble.Product{Path: filepath.Join(folder, output.TruthFile), Title: "The truth"}),
		t.writeOne(missed, ensemble.Product{Path: filepath.Join(folder, output.ForecastErrorFile), Title: "Mean of the forecast less the truth", Difference: "error"}))
}

func (t *twin) writeOne(state []float64, product ensemble.Product) error {
	return t.write(&assim.States{Values: [][]float64{state}}, ensemble.NewCreator[float64](t.layout, source, func(int) ensemble.Product { return product }))
}

func (t *twin) writeMembers(r *run, folder, title string, members *assim.States) error {
	return t.write(members, ensemble.NewCreator[float64](t.layout, source, func(member int) ensemble.Product {
		return ensemble.Product{Path: filepath.Join(folder, r.memberName(member)+".nc"), Title: fmt.Sprintf("Member %d of the %s ensemble", member+1, title)}
	}))
}

func (t *twin) writeEnsemble(r *run, e *assim.Ensemble, truth []float64) error {
	err := cmp.Or(t.writeMembers(r, r.staged(output.AnalysisFolder), "analysis", &e.States), t.write(&t.moments, momentsWriter[float64](r, t.layout)))
	if err == nil && r.Leads() {
		err = t.writeOne(truth, ensemble.Product{Path: r.staged(output.TruthFile), Title: "The truth"})
	}
	for k := 0; err == nil && k < len(e.Lagged); k++ {
		err = t.writeMembers(r, r.smoothed(r.cycles-1-k), "smoothed", &e.Lagged[k])
	}
	if err == nil && e.Factors != nil {
		err = t.write(&assim.States{Values: [][]float64{e.Factors}}, factorsWriter[float64](r.staged(output.InflationFile), t.layout))
	}
	return err
}

func (t *twin) write(states *assim.States, w *ensemble.Writer[float64]) error {
	defer w.Close()
	for i, state := range states.Values {
		if err := ensemble.WriteState(w, t.layout.Grid, states.First+i, state); err != nil {
			return err
		}
	}
	return w.Close()
}

func (t *twin) norms() []model.Norm {
	if m, has := t.model.(model.Measured); has {
		return m.Norms()
	}
	return nil
}

// measure records the analysis's errors in the model's other norms. Every rank calls it.
func (t *twin) measure(r *run, step assim.Step, truth []float64) error {
	for _, norm := range t.norms() {
		size := func(difference []float64) float64 {
			x := norm.Transform(difference)
			return math.Sqrt(kernel.Dot(x, x))
		}
		var own []float64
		for _, member := range step.Ensemble.Values {
			own = append(own, size(floats.SubTo(slices.Clone(member), member, truth)))
		}
		all, err := comm.Gather(r, decomp.Even(r.config.Filter.Members, r.Size()), own)
		if err != nil {
			return err
		}
		if number := textfile.Number; r.Leads() {
			t.ledger[output.NormsFile].Row(strconv.Itoa(step.Cycle), number(step.Time), norm.Name,
				number(size(t.moments.Values[assim.Error])), number(kernel.Dot(all, slices.Repeat([]float64{1}, len(all)))/float64(len(all))))
		}
	}
	return nil
}
