// Package forecast makes ensemble forecasts from a run's analyses, and judges them.
package forecast

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A session is one rank's part in the forecasts. Every rank calls its methods, which fail on all or none.
type session struct {
	*launch.Process
	*experiment.Replay
	plan
	console *console.Console

	size      int // of the run's ensemble
	tiling    *tiling
	scores    *scores
	norm      *norm
	bred      *breeding
	targeting targeting
	tables    map[string][][]string // on the leader
	digest    assim.Digest

	folder     *output.Folder // on the leader
	prediction *output.Prediction
	saved      checkpoints
}

// Run is one rank's part in making, writing and verifying the forecasts.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	began := time.Now()
	subfolder := filepath.Join(o.Folder, output.PredictionFolder)
	o.Out = cmp.Or(o.Out, subfolder)
	s := &session{Process: rank, console: console.New(rank.Leads() && !o.Quiet), tables: map[string][][]string{}}
	if err := rank.Together(func() error { return s.prepare(o) }); err != nil {
		return err
	}
	err := s.claimFolder()
	if s.folder != nil {
		defer s.folder.Release()
	}
	if err != nil {
		return err
	}
	isFinished, err := s.isFinished()
	if err != nil {
		return err
	}
	if isFinished {
		s.console.Printf("%s is finished already", o.Out)
		return nil
	}
	if err := s.resume(); err != nil {
		return err
	}
	s.announce()
	if err := s.forecastAll(ctx); err != nil {
		if s.saved.latest != nil {
			return fmt.Errorf("%w (--resume continues %s)", err, s.describePosition(s.saved.at))
		}
		return err
	}
	if err := s.gatherSums(); err != nil {
		return err
	}
	if rank.Leads() {
		s.scores.tabulate(s)
		s.Tidy()
	}
	if err := output.SyncStaged(rank, o.Out, func() {}); err != nil {
		return err
	}
	return rank.OnLeader(func() error {
		if err := s.conclude(began); err != nil || filepath.Clean(o.Out) != subfolder {
			return err
		}
		return s.updateRunReport()
	})
}

// claimFolder reserves the output folder, which may hold none of the inputs. Only the leader gets it.
func (s *session) claimFolder() error {
	return s.OnLeader(func() (err error) {
		inputs := append(s.Job.Inputs(), s.targeting.files...)
		for _, cycle := range s.Cycles {
			inputs = append(inputs, s.Members(cycle).Path(0))
		}
		s.folder, err = output.Claim(s.Out, s.Policy, inputs)
		return err
	})
}

// announce prints the plan, and warns of what cannot be verified.
func (s *session) announce() {
	s.console.Logf("%s of %s from %s, to %s, %s apart, on %s",
		fault.Count(len(s.cases), "forecast"), fault.Count(s.members, "member"), startNames[s.Start],
		fault.Count(s.steps, "lead"), fault.Count(s.step, "cycle"), fault.Count(s.Size(), "rank"))
	if !s.reachesAnalysis(s.Replay) {
		s.console.Warnf("no lead falls on a kept analysis, so the forecasts will not be scored; "+
			"the run has kept cycles %s, so see --step, --from and output.every", describe(s.Cycles))
	}
	if s.impact > 0 {
		s.warnOfImpacts()
	}
	for _, warning := range s.targeting.warnings {
		s.console.Warnf("%s", warning)
	}
}

// forecastAll makes the forecast of each case that is not yet finished.
func (s *session) forecastAll(ctx context.Context) error {
	s.console.Begin(len(s.cases))
	defer s.console.End()
	for k := s.saved.at.Case; k < len(s.cases); k++ {
		if err := s.forecast(ctx, k); err != nil {
			return err
		}
		if err := s.checkpointCase(k + 1); err != nil {
			return err
		}
		s.console.Step(k+1, fmt.Sprint("from cycle ", s.cases[k]))
	}
	return nil
}

// updateRunReport redraws the report of the run, so that it shows the forecasts in its folder.
func (s *session) updateRunReport() error {
	if err := output.Page.Check(filepath.Join(s.plan.Folder, output.ReportFile)); err != nil {
		s.console.Warnf("the run's report does not show the forecasts: %v", err)
		return nil
	}
	_, _, err := report.Command([]string{s.plan.Folder}, "", s.Threads)
	return err
}

func (s *session) prepare(o Options) (err error) {
	s.Replay, err = experiment.NewReplay(s.Process, o.Folder, o.Out, o.Sets)
	if err != nil {
		return err
	}
	members := s.Members(s.Cycles[0])
	s.size, s.tiling = members.Members(), newTiling(s.Process, members.Grid)
	s.plan, err = newPlan(o, s.Replay, s.size)
	if err != nil {
		return err
	}
	s.scores, err = newScores(s)
	if err != nil {
		return err
	}
	s.norm, err = newNorm(s)
	if err != nil {
		return err
	}
	s.targeting, err = newTargeting(s)
	if err != nil {
		return err
	}
	s.prediction = &output.Prediction{Start: s.Start, Members: s.members, Cycles: s.cases, NormUnits: s.norm.units}
	s.prediction.Settings, err = s.settings()
	return err
}

// forecast makes, writes and verifies the ensemble forecast of case k.
func (s *session) forecast(ctx context.Context, k int) error {
	cycle := s.cases[k]
	analysis, err := s.analysis(cycle, s.tiling, nil)
	if err != nil {
		return err
	}
	products := s.newProducts(cycle)
	defer products.Close()
	var forecast experiment.Forecast
	lead := 0
	if at := s.saved.at; at.Case == k && at.Lead > 0 {
		forecast = s.ResumeForecast(s.inCheckpoint(membersFolder), cycle, cycle+at.Lead*s.step, s.members)
		products.Continue(len(products.statistics))
		lead = at.Lead + 1
	} else {
		forecast, err = s.start(ctx, cycle, analysis)
	}
	start := analysis.mean()
	for ; lead <= s.steps && err == nil; lead++ {
		if lead > 0 {
			err = forecast.Advance(ctx, s.step)
		}
		if err == nil {
			err = s.examine(forecast, cycle, lead, start, products)
		}
		if err == nil {
			err = s.checkpointLead(position{Case: k, Lead: lead}, forecast, products)
		}
	}
	if err == nil {
		err = s.Together(products.Close)
	}
	if err == nil && s.impact > 0 {
		err = s.estimateImpacts(ctx, cycle)
	}
	if err == nil && s.target > 0 {
		err = s.targetObservations(ctx, cycle)
	}
	return err
}

// examine writes and scores a forecast at one lead.
func (s *session) examine(forecast experiment.Forecast, cycle, lead int, start []float64, products *products) error {
	x, err := s.tiling.gather(s.members, forecast.State)
	if err == nil {
		err = products.write(x, lead)
	}
	if err != nil {
		return err
	}
	if lead == s.steps {
		x.addTo(&s.digest, cycle)
	}
	valid := cycle + lead*s.step
	verifying, err := s.verifying(forecast, valid, s.tiling, nil)
	if err != nil || verifying == nil {
		return err
	}
	s.scores.add(lead, x, verifying, start)
	if lead > 0 && s.validatesOptions() {
		return s.projectOnOptions(forecast, cycle, lead)
	}
	return nil
}

// analysis returns the members of a kept cycle in some tiles, after a transform unless that is nil.
func (s *session) analysis(cycle int, into *tiling, transform func([]float64) []float64) (*tile, error) {
	files := s.Members(cycle)
	return into.gatherAs(s.size, transform, func(m int) ([]float64, error) {
		state := make([]float64, files.Grid.Len())
		return state, files.ReadState(m, state)
	})
}

// verifying returns the state that verifies a forecast at a cycle: the truth, or else the analysis mean.
// It returns nil if the run has kept neither.
func (s *session) verifying(forecast experiment.Forecast, cycle int, into *tiling,
	transform func([]float64) []float64) ([]float64, error) {
	if forecast.Truth() == nil && !slices.Contains(s.Cycles, cycle) {
		return nil, nil
	}
	x, err := into.gatherAs(1, transform, func(int) ([]float64, error) {
		if forecast.Truth() != nil {
			return forecast.Truth(), nil
		}
		return s.Product(cycle, output.MeanFile)
	})
	if err != nil {
		return nil, err
	}
	return x.mean(), nil
}
