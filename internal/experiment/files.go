package experiment

import (
	"context"
	"errors"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A fileAnalysis is one analysis of members in files.
type fileAnalysis struct {
	members *ensemble.Files
	observationFiles
}

func (f *fileAnalysis) prepare(r *run) ([]string, error) {
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	e := &r.job.Ensemble
	var paths []string
	for _, pattern := range e.Files {
		found, err := pattern.Files()
		if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
	}
	err := job.Distinct(paths)
	if err != nil {
		return nil, err
	}
	if f.members, err = ensemble.Open(paths, e.Variables, e.MemberDim); err != nil {
		return nil, err
	}
	switch count := f.members.Members(); {
	case count > job.MaxMembers:
		return nil, r.job.Errorf("ensemble.files", "%d members are more than the limit of %d", count, job.MaxMembers)
	case e.Members != 0 && e.Members != count:
		return nil, r.job.Errorf("ensemble.members", "is %d, but the files hold %d", e.Members, count)
	}
	e.Variables, e.MemberDim = f.members.Names(), f.members.MemberDim
	r.summary.Members, r.summary.Columns = f.members.Members(), f.members.Grid.Columns()
	observed, err := f.read(r, f.members)
	return append(paths, observed...), err
}

func (f *fileAnalysis) carryOut(ctx context.Context, r *run) error {
	r.announce(fmt.Sprintf("%s, %s", fault.Count(f.members.Grid.Columns(), "column"), fault.Count(len(f.set.Items), "observation")))
	analyze := analyzeFiles[float32]
	if f.members.Double {
		analyze = analyzeFiles[float64]
	}
	budget, err := r.limitMemory()
	if err != nil {
		return err
	}
	if f.result, err = analyze(ctx, r, f); err != nil {
		return budget.explain(err)
	}
	r.record(f.result)
	f.warn(r)
	return r.timed(assim.Write, func() error {
		if !r.Leads() {
			return nil
		}
		return f.write(r.staged(output.ObservationsFile))
	})
}

func analyzeFiles[T assim.Float](ctx context.Context, r *run, f *fileAnalysis) (*assim.Result, error) {
	analyzer, err := assim.NewAnalyzer[T](r, f.members.Grid, r.config)
	if err != nil {
		return nil, err
	}
	// The history has no date, so that the same job gives the same bytes.
	history := fmt.Sprintf("%s: %s analysis", source, r.config.Filter.Method)
	prior := ensemble.NewReader[T](f.members, f.operator)
	posterior := ensemble.NewCopier[T](f.members, r.staged(output.AnalysisFolder), history)
	moments := momentsWriter[T](r, f.members.Layout)
	result, err := analyzer.Analyze(ctx, assim.Task[T]{
		Cycle: 1, Observations: &f.set, Prior: prior, Posterior: posterior, Moments: moments,
		OneWriter: f.oneWriter(),
	})
	r.meter.Add(analyzer.Meter())
	closed := r.timed(assim.Write, func() error { return errors.Join(prior.Close(), posterior.Close(), moments.Close()) })
	if err != nil {
		return nil, err
	}
	return result, closed
}

// oneWriter is true of members that share a file, which processes cannot write at once.
func (f *fileAnalysis) oneWriter() bool { return f.members.MemberDim != "" }

func (f *fileAnalysis) predict(r *run, ranks int) (p *assim.Prediction, err error) {
	budget, err := r.limitMemory()
	if err != nil {
		return nil, err
	}
	if f.members.Double {
		p, err = assim.Predict(f.members.Grid, r.config, ranks, assim.Task[float64]{Observations: &f.set, OneWriter: f.oneWriter()})
	} else {
		p, err = assim.Predict(f.members.Grid, r.config, ranks, assim.Task[float32]{Observations: &f.set, OneWriter: f.oneWriter()})
	}
	return p, budget.explain(err)
}

func (f *fileAnalysis) warn(r *run) {
	if !f.result.HasSpread {
		r.console.Warnf("the ensemble has no spread: its members are all the same, so the observations cannot change them")
	}
	if n := f.result.PartlyMasked; n > 0 {
		r.console.Warnf("missing in some members but not in all, and so left as they are: %s, such as %s", fault.Count(n, "grid value"), f.result.FirstGap)
	}
	f.warnUnused(r)
	for _, field := range f.members.Grid.Fields() {
		if field.Levels != nil && f.allOutside(field.Name) {
			l := field.Levels
			r.console.Warnf("every observation of %s is outside; its levels run from %g to %g %s", field.Name, l.Values[0], l.Values[len(l.Values)-1], l.Units)
		}
	}
}
