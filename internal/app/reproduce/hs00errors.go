package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// figure1 maps the observing networks.
func (p *hs00) figure1(s *study) error {
	var panels []figure.Figure
	for _, network := range channel.Networks() {
		m, err := channel.New(p.job.Model.Size, network)
		if err != nil {
			return err
		}
		var sites []grid.Point
		set, _ := m.Network(0)
		for _, o := range set.Items {
			sites = append(sites, o.Point)
		}
		sites = slices.Compact(sites)
		title := fmt.Sprintf("%s: %d sondes", network, len(sites))
		panels = append(panels, report.FrameOf(m.Grid().Fields()[0].Mesh).Places(title, figure.Marks{Points: sites}))
	}
	s.show(1, "the networks", "", panels...)
	return nil
}

// scoreOf applies a score to a trial's run. One that has blown up scores infinity.
func scoreOf(t sweep.Trial, score func(*report.Run) float64) float64 {
	run := finished(t)
	if run.Job == nil {
		return math.Inf(1)
	}
	return score(run)
}

// scores returns a score of a run for each seed.
func (p *hs00) scores(u hybridRun, score func(*report.Run) float64) []float64 {
	return each(p.repeats(u), func(t sweep.Trial) float64 { return scoreOf(t, score) })
}

// timeMeanOf returns the score that averages a column of scores.csv after the spin-up.
func timeMeanOf(column string) func(*report.Run) float64 {
	return func(run *report.Run) float64 { return run.AfterSpinUp(run.Scores).Mean(column) }
}

// errors returns the time-mean error of the mean analysis in the L² norm, for each seed.
func (p *hs00) errors(u hybridRun) []float64 { return p.scores(u, timeMeanOf("analysis_rmse")) }

func (p *hs00) errorRatio(a, b hybridRun) estimate { return ratioOf(p.errors(a), p.errors(b)) }

func (p *hs00) meanError(u hybridRun) float64 { return stat.Mean(p.errors(u), nil) }

// best returns the run of 25 members with the least error in a network.
func (p *hs00) best(network channel.Network) hybridRun {
	return slices.MinFunc(p.byWeight(network), func(a, b hybridRun) int { return cmp.Compare(p.meanError(a), p.meanError(b)) })
}

// errorByWeight charts the analysis error with a network in one norm, beside that of 3D-Var.
func (p *hs00) errorByWeight(network channel.Network, norm model.Norm) figure.Figure {
	average := func(u hybridRun, column string) float64 {
		inNorm := func(run *report.Run) float64 { return run.AfterSpinUp(run.Norms).Where("norm", norm.Name).Mean(column) }
		return stat.Mean(p.scores(u, inNorm), nil)
	}
	mean := figure.Series{Name: "of the mean", Colour: figure.Red, Style: figure.Marked}
	members := figure.Series{Name: "of a member", Style: figure.Marked}
	for _, u := range p.byWeight(network) {
		mean.Add(u.weight, average(u, "error_of_mean"))
		members.Add(u.weight, average(u, "error_of_members"))
	}
	threeDVar := figure.Series{Name: "of 3D-Var", Colour: figure.Black, Style: figure.Markers}
	threeDVar.Add(1, average(controlIn(network), "error_of_mean"))
	return figure.Chart{
		Title:  fmt.Sprintf("%s: %s", network, norm.Name),
		X:      figure.Axis{Label: "static weight", FromZero: true},
		Y:      figure.Axis{Label: "analysis error", Units: norm.Units, FromZero: true},
		Series: []figure.Series{members, mean, threeDVar},
	}.Draw()
}

// figure3 compares the hybrid's error at each static weight with that of 3D-Var, for each network.
func (p *hs00) figure3(s *study) error {
	m, err := channel.New(p.job.Model.Size, channel.Void)
	if err != nil {
		return err
	}
	var panels []figure.Figure
	for _, network := range p.networks() {
		for _, norm := range m.Norms() {
			panels = append(panels, p.errorByWeight(network, norm))
		}
	}
	s.show(3, "the error against the weight", "The mean over the seeds.", panels...)

	table := figure.Table{{"network", "members", "static weight", "error", "with each seed"}}
	for _, network := range p.networks() {
		for _, u := range p.runs() {
			if u.network == network {
				table = append(table, []string{
					string(network), fmt.Sprint(u.members), fmt.Sprint(u.weight),
					figure.Number(p.meanError(u)), list(p.errors(u)),
				})
			}
		}
	}
	s.showTables("The error of the mean analysis", "The rms of ψ in m² s⁻¹, after the spin-up. One member is 3D-Var.", table)
	p.judgeWeights(s)
	p.judgeGains(s)
	p.judgeOrderOfNetworks(s)
	return nil
}

// judgeWeights tests which static weight is best, and what a weight of 1 does.
func (p *hs00) judgeWeights(s *study) {
	overOthers := each([]float64{0.4, 0.7, 1}, func(weight float64) estimate {
		return p.errorRatio(inVoid(leastWeight), inVoid(weight))
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "With the data void, a static weight of 0.1 gives the least error",
		holds:    allBelow(1, overOthers...),
		measured: listOf("%.2f", overOthers) + " times the error with 0.4, 0.7 and 1",
	})

	var overNext, overStatic []estimate
	for _, network := range evenNetworks {
		overNext = append(overNext, p.errorRatio(hybridIn(network, leastWeight), hybridIn(network, 0.4)))
		overStatic = append(overStatic, p.errorRatio(hybridIn(network, leastWeight), hybridIn(network, 1)))
	}
	s.judge(claim{
		where:    "Figure 3",
		says:     "With the low, moderate and high networks, 0.1 also gives the least error",
		holds:    allBelow(1, slices.Concat(overNext, overStatic)...),
		measured: listOf("%.2f", overNext) + " times the error with 0.4",
	})

	overControl := each([]channel.Network{channel.Void, channel.Moderate, channel.High}, func(network channel.Network) estimate {
		return p.errorRatio(hybridIn(network, 1), controlIn(network))
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "Except with the low network, a weight of 1 gives about the error of 3D-Var (within 20%)",
		holds:    allWithin(0.8, 1.2, overControl...),
		measured: listOf("%.2f", overControl) + " times that error",
	})
}

var evenNetworks = []channel.Network{channel.Low, channel.Moderate, channel.High}

// judgeGains tests how much a weight of 0.1 gains over a weight of 1. The paper calls its percentages ratios of the
// errors, but its next sentence and its abstract show that they are reductions.
func (p *hs00) judgeGains(s *study) {
	ratio := func(network channel.Network) estimate {
		return p.errorRatio(hybridIn(network, leastWeight), hybridIn(network, 1))
	}
	void, low := ratio(channel.Void), ratio(channel.Low)
	dense := []estimate{ratio(channel.Moderate), ratio(channel.High)}
	s.judge(claim{
		where:    "Figure 3",
		says:     "With the void, a weight of 0.1 leaves about half the error of a weight of 1 (0.4 to 0.6)",
		holds:    void.within(0.4, 0.6),
		measured: fmt.Sprintf("%.2f", void),
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "With the low network, a weight of 0.1 leaves about 0.6 of the error of a weight of 1 (0.5 to 0.7)",
		holds:    low.within(0.5, 0.7),
		measured: fmt.Sprintf("%.2f", low),
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "With the moderate and high networks, a weight of 0.1 leaves over 0.7 of the error of a weight of 1",
		holds:    allAbove(0.7, dense...),
		measured: listOf("%.2f", dense),
	})
}

// judgeOrderOfNetworks tests the abstract's order of the gains over 3D-Var, with each network at its best weight.
func (p *hs00) judgeOrderOfNetworks(s *study) {
	remaining := func(network channel.Network) []float64 { // the hybrid's error over 3D-Var's, for each seed
		return quotients(p.errors(p.best(network)), p.errors(controlIn(network)))
	}
	low := remaining(channel.Low)
	var voidOverEven, lowOverDense []estimate
	for _, network := range evenNetworks {
		voidOverEven = append(voidOverEven, ratioOf(remaining(channel.Void), remaining(network)))
		if network != channel.Low {
			lowOverDense = append(lowOverDense, ratioOf(low, remaining(network)))
		}
	}
	shares := each(channel.Networks(), func(network channel.Network) estimate {
		return p.errorRatio(p.best(network), controlIn(network))
	})
	s.judge(claim{
		where:    "Abstract",
		says:     "The hybrid gains most over 3D-Var with the void",
		holds:    allBelow(1, voidOverEven...),
		measured: listOf("%.2f", shares) + " of the error of 3D-Var remain with the void, low, moderate and high networks",
	})
	s.judge(claim{
		where:    "Abstract",
		says:     "The hybrid gains more over 3D-Var with the low network than with the moderate and high ones",
		holds:    allBelow(1, lowOverDense...),
		measured: "the share that remains with the low network is " + listOf("%.2f", lowOverDense) + " times theirs",
	})
}

var meanErrorAxis = figure.Axis{Label: "error of the mean", Units: "m2 s-1", FromZero: true}

// figure4 compares how much the error varies in time at the least static weight and at a weight of 1.
func (p *hs00) figure4(s *study) {
	chart := figure.Chart{Title: "The void, with the first seed", Y: meanErrorAxis}
	for k, weight := range []float64{leastWeight, 1} {
		run := finished(p.repeats(inVoid(weight))[0])
		if run.Job != nil { // it has not blown up
			chart.X, _ = run.TimeAxis(output.Rows{})
			chart.Series = append(chart.Series, run.Line(fmt.Sprint("weight ", weight), run.Scores, "analysis_rmse", k))
		}
	}
	s.show(4, "the error in time", "", chart.Draw())

	deviation := func(run *report.Run) float64 {
		return stat.StdDev(run.AfterSpinUp(run.Scores).Numbers("analysis_rmse"), nil)
	}
	ratio := ratioOf(p.scores(inVoid(leastWeight), deviation), p.scores(inVoid(1), deviation))
	s.judge(claim{
		where:    "Figure 4",
		says:     "With the void, the error varies less in time with a weight of 0.1 than with 1",
		holds:    ratio.below(1),
		measured: fmt.Sprintf("%.2f times the standard deviation", ratio),
	})
}

// figure6 draws the error against the ensemble size.
func (p *hs00) figure6(s *study) {
	fifty := p.errorRatio(inVoidWith(50), inVoidWith(usualMembers))
	hundred := p.errorRatio(inVoidWith(100), inVoidWith(50))
	s.judge(claim{
		where:    "Abstract",
		says:     "With the void and a weight of 0.1, 50 members have less error than 25",
		holds:    fifty.below(1),
		measured: fmt.Sprintf("%.2f of it", fifty),
	})
	s.judge(claim{
		where:    "Figure 6",
		says:     "That reduction is marked (to at most 0.85)",
		holds:    fifty.below(0.85),
		measured: fmt.Sprintf("%.2f", fifty),
	})
	s.judge(claim{
		where:    "Figure 6",
		says:     "100 members have less error than 50",
		holds:    hundred.below(1),
		measured: fmt.Sprintf("%.2f of it", hundred),
	})
	mean := figure.Series{Name: "the mean", Style: figure.Marked}
	seeds := figure.Series{Name: "each seed", Colour: figure.Grey, Style: figure.Markers}
	for _, u := range p.bySize() {
		mean.Add(float64(u.members), p.meanError(u))
		for _, e := range p.errors(u) {
			seeds.Add(float64(u.members), e)
		}
	}
	chart := figure.Chart{
		Title:  "The void, with a weight of 0.1",
		X:      figure.Axis{Label: "members", FromZero: true},
		Y:      meanErrorAxis,
		Series: []figure.Series{seeds, mean},
	}
	s.show(6, "the error against the members", "", chart.Draw())
}

// spreadAndSkill correlates the spread of the analyses with the error of their mean, over time.
func (p *hs00) spreadAndSkill(s *study) {
	correlations := func(u hybridRun) []float64 {
		return p.scores(u, func(run *report.Run) float64 {
			rows := run.AfterSpinUp(run.Scores)
			return stat.Correlation(rows.Numbers("analysis_spread"), rows.Numbers("analysis_rmse"), nil)
		})
	}
	table := figure.Table{{"network", "static weight", "spread over error", "their correlation"}}
	for _, network := range p.networks() {
		for _, u := range p.byWeight(network) {
			ratio := ratioOf(p.scores(u, timeMeanOf("analysis_spread")), p.errors(u))
			table = append(table, []string{
				string(network), fmt.Sprint(u.weight), fmt.Sprintf("%.2f", ratio), fmt.Sprintf("%.2f", meanOf(correlations(u))),
			})
		}
	}
	s.showTables("Spread against skill", "Of the analyses of 25 members, after the spin-up.", table)

	least, static := correlations(inVoid(leastWeight)), correlations(inVoid(1))
	change := differenceOf(least, static)
	s.judge(claim{
		where: "Section 4a",
		says:  "With the void, spread and error are less correlated in time with a weight of 0.1 than with 1",
		holds: change.below(0),
		measured: fmt.Sprintf("correlations of %.2f and %.2f, which differ by %+.2f",
			stat.Mean(least, nil), stat.Mean(static, nil), change),
	})
}

// checkPilots compares the errors from which the static covariance is estimated with those of the 3D-Var that uses it.
func (p *hs00) checkPilots(s *study) {
	forecastError := timeMeanOf("forecast_rmse")
	table := figure.Table{{"network", "the pilots in turn", "the control with each seed"}}
	var ratios []estimate
	for _, network := range p.networks() {
		var pilots []float64
		for k := range p.Pilots {
			pilots = append(pilots, scoreOf(p.pilot(network, k+1), forecastError))
		}
		controls := p.scores(controlIn(network), forecastError)
		ratios = append(ratios, ratioOf(slices.Repeat([]float64{last(pilots)}, len(controls)), controls))
		table = append(table, []string{string(network), list(pilots), list(controls)})
	}
	s.showTables("The static covariance", "The 12-hour forecast error of 3D-Var, in m² s⁻¹.", table)
	s.check(claim{
		where:    "Section 3",
		says:     "With the void, the static covariance has the size of 3D-Var's own errors (rms within a factor of 1.5)",
		holds:    ratios[0].within(1/1.5, 1.5),
		measured: fmt.Sprintf("%.2f times their rms", ratios[0]),
	})
}
