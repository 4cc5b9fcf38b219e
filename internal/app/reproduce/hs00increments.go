package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The single observation of Figures 9 to 11 is of u, at this place and layer.
var singleSite = grid.Point{Lon: 4250e3, Lat: 4000e3}

const singleLayer = 7

// A windIncrement is what the single observation, 1 m/s above the forecast, makes of the wind in its layer.
type windIncrement struct {
	mesh grid.Mesh
	u, v []float64
}

// peaks returns the largest speed of the increment within 4000 km of the observation along the channel, and beyond.
func (w windIncrement) peaks() (near, far float64) {
	for i := range w.u {
		speed := math.Hypot(w.u[i], w.v[i])
		distance := math.Abs(math.Remainder(w.mesh.At(i).Lon-singleSite.Lon, w.mesh.Space().Period[0]))
		if distance > 4000e3 {
			far = max(far, speed)
		} else {
			near = max(near, speed)
		}
	}
	return near, far
}

func (w windIncrement) draw(name string) []figure.Figure {
	scale := figure.Scale{Axis: figure.Axis{Label: "increment", Units: "m s-1"}, Centred: true}
	marks := []figure.Marks{{Colour: figure.Black, Points: []grid.Point{singleSite}}}
	return report.FrameOf(w.mesh).Maps(w.mesh,
		figure.Field{Title: "u: " + name, Scale: scale, Values: w.u, Marks: marks},
		figure.Field{Title: "v: " + name, Scale: scale, Values: w.v, Marks: marks})
}

// backgroundAfter returns the 12-hour forecasts from all members of a kept analysis.
func backgroundAfter(ctx context.Context, kept *experiment.Kept, cycle, threads int) ([][]float64, error) {
	_, members, err := kept.Read(cycle, 0, kept.Job.Ensemble.Members)
	if err != nil {
		return nil, err
	}
	return members, parallel.For(threads, len(members), func(_, m int) error {
		return cmp.Or(kept.Model.Advance(members[m], day/2), context.Cause(ctx))
	})
}

// observeOnce analyses the single observation with the forecasts from each case of a trial.
func (p *hs00) observeOnce(ctx context.Context, t sweep.Trial, threads int) (increments []windIncrement, err error) {
	kept, err := experiment.OpenKept(t.Folder)
	if err != nil {
		return nil, err
	}
	config, _, err := preprocess.Config(kept.Job, kept.Members(kept.Cycles[0]), kept.Job.Ensemble.Members, threads, kept.Model)
	if err != nil {
		return nil, err
	}
	config.Variational.Perturbed = false
	g := kept.Model.Grid()
	o := obs.Observation{Point: singleSite, Level: g.Fields()[0].Levels.Values[singleLayer], Variable: "u", Error: 2}
	h := cellOperator{grid: g, cells: [][]obs.Cell{kept.Model.(*channel.Model).Cells(&o)}}
	east, north := everywhere(kept.Model, "u", singleLayer), everywhere(kept.Model, "v", singleLayer)
	err = comm.Run(1, func(alone comm.Comm) error {
		analyzer, err := assim.NewAnalyzer[float64](alone, g, config)
		if err != nil {
			return err
		}
		for _, cycle := range p.cyclesAfterSpinUp(p.CaseStep) {
			members, err := backgroundAfter(ctx, kept, cycle, threads)
			if err != nil {
				return err
			}
			o.Value = 1
			for _, member := range members {
				o.Value += h.of(member)[0] / float64(len(members))
			}
			_, moments, err := analyse(ctx, analyzer, members, &obs.Set{Items: []obs.Observation{o}}, h)
			if err != nil {
				return err
			}
			psi := moments[assim.MomentIncrement]
			increments = append(increments, windIncrement{mesh: g.Fields()[0].Mesh, u: east.of(psi), v: north.of(psi)})
		}
		return nil
	})
	return increments, err
}

// incrementSizes has the means over the cases of a run, for each seed.
type incrementSizes struct {
	peak   []float64 // the largest increment near the observation
	remote []float64 // the largest remote increment, as a share of that peak
}

// showIncrements maps the first increment of a run as a figure, and returns the sizes of all its increments.
func (p *hs00) showIncrements(ctx context.Context, s *study, number int, u hybridRun) (sizes incrementSizes, err error) {
	for k, t := range p.repeats(u) {
		increments, err := p.observeOnce(ctx, t, s.threads)
		if err != nil {
			return sizes, err
		}
		var peak, remote float64
		for _, w := range increments {
			near, far := w.peaks()
			peak += near / float64(len(increments))
			remote += far / near / float64(len(increments))
		}
		sizes.peak = append(sizes.peak, peak)
		sizes.remote = append(sizes.remote, remote)
		if k == 0 {
			const caption = "The observation is of u at level 7, and 1 m/s above the forecast. This is the first case."
			s.show(number, "the increment from one observation", caption, increments[0].draw(u.String())...)
		}
	}
	return sizes, nil
}

// figures9To11 compares the increments from one observation with static covariances, with 25 members, and with 100.
func (p *hs00) figures9To11(ctx context.Context, s *study) error {
	var all []incrementSizes
	for k, u := range []hybridRun{inVoid(1), inVoid(leastWeight), inVoidWith(100)} {
		sizes, err := p.showIncrements(ctx, s, 9+k, u)
		if err != nil {
			return err
		}
		all = append(all, sizes)
	}
	static, few, many := all[0], all[1], all[2]
	s.judge(claim{
		where: "Figures 9 and 10",
		says:  "The increment from one observation is confined with a weight of 1, and has remote parts with 0.1",
		holds: allOf(meanOf(static.remote).below(0.1), meanOf(few.remote).above(0.1)),
		measured: fmt.Sprintf("beyond 4000 km it reaches %.2f and %.2f of its peak, where we take 0.1 as the limit",
			meanOf(static.remote), meanOf(few.remote)),
	})
	s.judge(claim{
		where: "Figure 11",
		says:  "100 members reduce the remote increments to near zero (under 0.1 of the peak)",
		holds: meanOf(many.remote).below(0.1),
		measured: fmt.Sprintf("%.2f of the peak, which is %.2f of the share with 25",
			meanOf(many.remote), ratioOf(many.remote, few.remote)),
	})
	steps := []estimate{ratioOf(few.peak, static.peak), ratioOf(many.peak, few.peak)}
	s.judge(claim{
		where:    "Figures 9 to 11",
		says:     "The peak of the increment falls from a weight of 1 to 0.1, and again from 25 to 100 members",
		holds:    allBelow(1, steps...),
		measured: "by factors of " + listOf("%.2f", steps),
	})
	return nil
}
