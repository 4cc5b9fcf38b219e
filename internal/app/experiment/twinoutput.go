package experiment

import (
	"fmt"
	"path/filepath"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// momentsSink has the leader hold the moments of each cycle.
func (t *twin) momentsSink(r *run) assim.Sink[float64] {
	if !r.Leads() {
		return nil
	}
	for len(t.moments.Values) <= assim.MomentError {
		t.moments.Values = append(t.moments.Values, make([]float64, t.model.Grid().Len()))
	}
	return &t.moments
}

// keep writes an analysis into a folder: its members and moments, the truth, and the error of its forecast.
func (t *twin) keep(r *run, folder string, e *assim.Ensemble, c *assim.Cycle) error {
	err := t.writeMembers(r, filepath.Join(folder, output.AnalysisFolder), "analysis", &e.States)
	if err != nil || !r.Leads() {
		return err
	}
	if err := t.write(&t.moments, momentsWriter[float64](folder, t.layout)); err != nil {
		return err
	}
	truth := ensemble.Product{Path: filepath.Join(folder, output.TruthFile), Title: "The truth"}
	if err := t.writeOne(c.Truth, truth); err != nil {
		return err
	}
	forecastError := make([]float64, len(c.Truth))
	floats.SubTo(forecastError, t.moments.Values[assim.MomentError], t.moments.Values[assim.MomentIncrement])
	if err := t.writeOne(forecastError, momentProduct(folder, assim.MomentForecastError)); err != nil {
		return err
	}
	return t.writeParameters(r, folder)
}

// writeParameters writes each member's parameters, if the job sets any.
func (t *twin) writeParameters(r *run, folder string) error {
	if len(r.job.Parameters) == 0 {
		return nil
	}
	rows := [][]string{{"member"}}
	for _, p := range t.parameters() {
		rows[0] = append(rows[0], p.Name)
	}
	for m := range r.config.Filter.Members {
		values := t.parametersOf(r, m, t.last.cycle)
		if t.last.Parameters != nil {
			values = t.last.Parameters[m]
		}
		rows = append(rows, append([]string{strconv.Itoa(m + 1)}, numbers(values...)...))
	}
	return output.WriteFile(filepath.Join(folder, output.MemberParametersFile), output.FormatTable(rows))
}

func (t *twin) writeOne(state []float64, product ensemble.Product) error {
	writer := ensemble.NewCreator[float64](t.layout, Source, func(int) ensemble.Product { return product })
	return t.write(&assim.States{Values: [][]float64{state}}, writer)
}

func (t *twin) writeMembers(r *run, folder, title string, members *assim.States) error {
	return t.write(members, ensemble.NewCreator[float64](t.layout, Source, func(member int) ensemble.Product {
		return ensemble.Product{
			Path:  filepath.Join(folder, r.memberName(member)+".nc"),
			Title: fmt.Sprintf("Member %d of the %s ensemble", member+1, title),
		}
	}))
}

func (t *twin) writeEnsemble(r *run, e *assim.Ensemble, c *assim.Cycle) error {
	err := t.keep(r, r.staged(""), e, c)
	for k := 0; err == nil && k < len(e.Lagged); k++ {
		err = t.writeMembers(r, r.smoothedFolder(r.cycles-1-k), "smoothed", &e.Lagged[k])
	}
	if err == nil && e.Factors != nil {
		factors := &assim.States{Values: [][]float64{e.Factors}}
		err = t.write(factors, factorsWriter[float64](r.staged(output.InflationFile), t.layout))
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
