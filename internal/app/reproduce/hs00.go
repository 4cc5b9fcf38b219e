package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// hs00 holds the settings in jobs/papers/hs00.toml. It compares hybrid analyses with 3D-Var in a channel.
type hs00 struct {
	Days, Fine, Coarse int
	FineWeights        []float64 `toml:"fine_weights"`
	Weights            []float64
	Networks           []channel.Network
	Sizes              []int

	FirstCase int `toml:"first_case"`
	CaseStep  int `toml:"case_step"`
	Threshold float64

	out string
}

// A hybridRun is an ensemble of hybrid analyses or, with one member, the control of 3D-Var.
type hybridRun struct {
	points  int
	network channel.Network
	members int
	weight  float64
}

const usualMembers = 25

func (u hybridRun) control() hybridRun { return hybridRun{u.points, u.network, 1, 1} }

func (u hybridRun) grid() string { return fmt.Sprintf("%d × %d", u.points+1, u.points/2+1) }

func (p *hs00) void(weight float64) hybridRun {
	return hybridRun{p.Fine, channel.Void, usualMembers, weight}
}

func (p *hs00) sized(members int) hybridRun {
	return hybridRun{p.Coarse, channel.Void, members, p.Weights[0]}
}

func (p *hs00) request(u hybridRun) (job.Request, []string) {
	base := job.Request{Kind: job.Run, Name: "hs00", Sets: []string{fmt.Sprint("cycle.count=", 2*p.Days+1)}}
	sets := []string{
		fmt.Sprint("model.size=", u.points),
		fmt.Sprint("model.network=", u.network),
		fmt.Sprint("ensemble.members=", u.members),
	}
	if u.members == 1 {
		base.Sets = append(base.Sets, "filter.method=3dvar", "filter.perturbed=", "filter.static_weight=")
		return base, sets
	}
	return base, append(sets, fmt.Sprint("filter.static_weight=", u.weight))
}

// pilot is the run whose errors give another its static covariance.
func (p *hs00) pilot(u hybridRun) sweep.Trial {
	base, sets := p.request(u.control())
	return sweep.NewTrial(base, p.out, append(sets, "output.every=3")...)
}

func (p *hs00) trial(u hybridRun) sweep.Trial {
	base, sets := p.request(u)
	base.Sets = append(base.Sets,
		"covariance.sample="+filepath.Join(job.Literal(p.pilot(u).Folder), output.CyclesFolder, "*", output.ForecastErrorFile))
	if u == p.void(u.weight) || u == p.sized(u.members) {
		base.Sets = append(base.Sets, fmt.Sprint("output.every=", p.CaseStep))
	}
	return sweep.NewTrial(base, p.out, sets...)
}

// series lists the runs of each row of Figure 3, by weight.
func (p *hs00) series() (all [][]hybridRun) {
	add := func(points int, network channel.Network, weights []float64) {
		var runs []hybridRun
		for _, weight := range weights {
			runs = append(runs, hybridRun{points, network, usualMembers, weight})
		}
		all = append(all, runs)
	}
	if p.Fine != p.Coarse {
		add(p.Fine, channel.Void, p.FineWeights)
	}
	for _, network := range p.Networks {
		add(p.Coarse, network, p.Weights)
	}
	return all
}

func (p *hs00) trials(o Options) [][]sweep.Trial {
	var (
		pilots, trials []sweep.Trial
		runs           []hybridRun
	)
	p.out = o.Out
	for _, series := range p.series() {
		pilots = append(pilots, p.pilot(series[0]))
		runs = append(append(runs, series...), series[0].control())
	}
	for _, members := range p.Sizes[1:] {
		runs = append(runs, p.sized(members))
	}
	slices.SortStableFunc(runs, func(a, b hybridRun) int { return b.points*b.points*b.members - a.points*a.points*a.members })
	for _, u := range runs {
		trials = append(trials, p.trial(u))
	}
	return [][]sweep.Trial{pilots, trials}
}

func (p *hs00) run(u hybridRun) *report.Run { return finished(p.trial(u)) }

// errors returns a column of norms.csv after the spin-up.
func (p *hs00) errors(u hybridRun, norm, column string) []float64 {
	run := p.run(u)
	if len(run.Norms.Cells) == 0 {
		return []float64{math.Inf(1)}
	}
	return run.AfterSpinUp(run.Norms).Where("norm", norm).Numbers(column)
}

func (p *hs00) meanError(u hybridRun) float64 {
	return stat.Mean(p.errors(u, "streamfunction", "error_of_mean"), nil)
}

// best returns the run of a series with the least error.
func (p *hs00) best(series []hybridRun) hybridRun {
	return slices.MinFunc(series, func(a, b hybridRun) int { return cmp.Compare(p.meanError(a), p.meanError(b)) })
}

func (p *hs00) examine(ctx context.Context, s *study) error {
	if err := p.figure1(s); err != nil {
		return err
	}
	p.figure3(s)
	p.figure4(s)
	p.figure6(s)
	return p.examineCases(ctx, s)
}

// figure1 maps the observing networks.
func (p *hs00) figure1(s *study) error {
	var panels []figure.Figure
	for _, network := range channel.Networks() {
		m, err := channel.New(channel.PaperSize, network)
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

// errorByWeight charts the analysis error of a series in one norm, beside that of 3D-Var.
func (p *hs00) errorByWeight(series []hybridRun, norm model.Norm) figure.Figure {
	timeMean := func(u hybridRun, column string) float64 { return stat.Mean(p.errors(u, norm.Name, column), nil) }
	mean := figure.Series{Name: "of the mean", Colour: figure.Red, Style: figure.Marked}
	members := figure.Series{Name: "of a member", Style: figure.Marked}
	for _, u := range series {
		mean.Add(u.weight, timeMean(u, "error_of_mean"))
		members.Add(u.weight, timeMean(u, "error_of_members"))
	}
	control := series[0].control()
	threeDVar := figure.Series{Name: "of 3D-Var", Colour: figure.Black, Style: figure.Markers}
	threeDVar.Add(1, timeMean(control, "error_of_mean"))
	return figure.Chart{
		Title:  fmt.Sprintf("%s, on %s points: %s", control.network, control.grid(), norm.Name),
		X:      figure.Axis{Label: "static weight", FromZero: true},
		Y:      figure.Axis{Label: "analysis error", Units: norm.Units, FromZero: true},
		Series: []figure.Series{members, mean, threeDVar},
	}.Draw()
}

// figure3 compares the hybrid's error at each static weight with that of 3D-Var, for each network.
func (p *hs00) figure3(s *study) {
	table := [][]string{{"network", "grid", "3D-Var", "weight 1", "the best weight", "its error", "over 3D-Var's"}}
	ratios := map[channel.Network]float64{}     // of the best hybrid's error to 3D-Var's, on the coarse grid in the end
	worst := 0.0                                // |log| of that ratio at a weight of 1
	m, _ := channel.New(p.Coarse, channel.Void) // figure1 has made one
	var panels []figure.Figure
	for _, series := range p.series() {
		for _, norm := range m.Norms() {
			panels = append(panels, p.errorByWeight(series, norm))
		}
		best := p.best(series)
		hybrid := p.meanError(best)
		control := p.meanError(best.control())
		static := p.meanError(last(series))
		ratio := hybrid / control
		ratios[best.network] = ratio
		worst = max(worst, math.Abs(math.Log(static/control)))
		table = append(table, []string{
			string(best.network), best.grid(), figure.Number(control), figure.Number(static),
			fmt.Sprint(best.weight), figure.Number(hybrid), fmt.Sprintf("%.2f", ratio),
		})
		if best == p.void(best.weight) {
			s.judge(claim{
				where:    "Figure 3",
				says:     "In the data void 25 members leave about half the error of 3D-Var (at most 0.65)",
				holds:    certainly(ratio <= 0.65),
				measured: fmt.Sprintf("%.2f of it with a weight of %g, on %s points", ratio, best.weight, best.grid()),
			})
			s.judge(claim{
				where:    "Figure 3",
				says:     "The least weight does best there",
				holds:    certainly(best == series[0]),
				measured: fmt.Sprintf("%g, of %s", best.weight, list(p.FineWeights)),
			})
		}
	}
	s.showTables("The error of the mean analysis", "The rms of ψ in m² s⁻¹, after 16 days.", table)
	densest := last(p.Networks)
	s.judge(claim{
		where: "Figure 3",
		says:  "The gain is larger in the void than with dense observations",
		holds: certainly(ratios[channel.Void] < ratios[densest]),
		measured: fmt.Sprintf("%.2f of the error of 3D-Var, and %.2f with the %s network, on %s points",
			ratios[channel.Void], ratios[densest], densest, p.sized(0).grid()),
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "With a weight of 1 the mean does about as well as 3D-Var (within a third)",
		holds:    certainly(worst < math.Log(4./3)),
		measured: fmt.Sprintf("they differ by up to %.0f%%", 100*math.Expm1(worst)),
	})
	s.show(3, "the error against the weight", "", panels...)
}

var meanErrorAxis = figure.Axis{Label: "error of the mean", Units: "m2 s-1", FromZero: true}

// figure4 compares how much the error varies in time at the least static weight and at a weight of 1.
func (p *hs00) figure4(s *study) {
	chart := figure.Chart{Title: "The void, on " + p.void(1).grid() + " points", Y: meanErrorAxis}
	var deviations []float64
	for k, u := range []hybridRun{p.void(p.FineWeights[0]), p.void(1)} {
		if run := p.run(u); run.Job != nil { // it has not blown up
			rows := run.Norms.Where("norm", "streamfunction")
			chart.X, _ = run.TimeAxis(output.Rows{})
			chart.Series = append(chart.Series, run.Line(fmt.Sprint("weight ", u.weight), rows, "error_of_mean", k))
		}
		deviations = append(deviations, stat.StdDev(p.errors(u, "streamfunction", "error_of_mean"), nil))
	}
	s.judge(claim{
		where:    "Figure 4",
		says:     "The ensemble's covariances make the error steadier in time",
		holds:    certainly(deviations[0] < deviations[1]),
		measured: fmt.Sprintf("standard deviations of %s with weights of %g and 1", list(deviations), p.FineWeights[0]),
	})
	s.show(4, "the error in time", "", chart.Draw())
}

// figure6 draws the error against the ensemble size.
func (p *hs00) figure6(s *study) {
	var errors []float64
	for _, members := range p.Sizes {
		errors = append(errors, p.meanError(p.sized(members)))
	}
	s.judge(claim{
		where:    "Figure 6",
		says:     "More members reduce the error",
		holds:    certainly(floats.MaxIdx(errors) == 0 && floats.MinIdx(errors) == len(p.Sizes)-1),
		measured: fmt.Sprintf("%s with %s members, on %s points", list(errors), list(p.Sizes), p.sized(0).grid()),
	})
	chart := figure.Chart{
		Title:  fmt.Sprintf("The void, with a weight of %g", p.Weights[0]),
		X:      figure.Axis{Label: "members", FromZero: true},
		Y:      meanErrorAxis,
		Series: []figure.Series{{X: asFloats(p.Sizes), Y: errors, Style: figure.Marked}},
	}
	s.show(6, "the error against the members", "", chart.Draw())
}
