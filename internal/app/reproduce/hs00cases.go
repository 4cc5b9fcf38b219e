package reproduce

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/correlate"
	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

const (
	longestLead = 5 // days
	day         = 86400

	middleLayer, upperLid = 4, 9 // of the channel
)

// cellOperator is a linear observation operator: each value is a weighted sum of cells of the state.
type cellOperator struct {
	grid  *grid.Grid
	cells [][]obs.Cell
}

func (p cellOperator) Observe(hx, state []float64) error {
	for i, cells := range p.cells {
		hx[i] = obs.Sum(p.grid, cells, state)
	}
	return nil
}

func (p cellOperator) of(state []float64) []float64 {
	hx := make([]float64, len(p.cells))
	_ = p.Observe(hx, state) // it cannot fail
	return hx
}

// everywhere returns the operator that observes a variable of the sondes at all points of a layer of the channel.
func everywhere(m model.Twin, variable string, layer int) cellOperator {
	field := &m.Grid().Fields()[0]
	h := cellOperator{grid: m.Grid()}
	for i := range field.Mesh.Len() {
		o := obs.Observation{Point: field.Mesh.At(i), Level: field.Levels.Values[layer], Variable: variable}
		h.cells = append(h.cells, m.(*channel.Model).Cells(&o))
	}
	return h
}

// A verification sums up the first 25 members of one trial over its cases, by lead in days.
type verification struct {
	ranks   [longestLead + 1]*verify.Distribution // of θ at the upper lid
	events  [longestLead + 1]*verify.Event        // of a strong wind in the middle layer
	squares []float64                             // the analysed members' mean square error of ψ, at each point of that layer
}

func newVerification(points int) *verification {
	v := &verification{squares: make([]float64, points)}
	for lead := range v.ranks {
		v.ranks[lead] = verify.NewDistribution(usualMembers)
		v.events[lead] = verify.NewEvent(usualMembers)
	}
	return v
}

// verifications has one verification for each seed of a run.
type verifications struct {
	mesh grid.Mesh
	of   map[hybridRun][]*verification
}

// scores returns a score of a run for each seed.
func (all verifications) scores(u hybridRun, score func(*verification) float64) []float64 {
	return each(all.of[u], score)
}

// pooled returns the verification of a run over all its seeds.
func (all verifications) pooled(u hybridRun) *verification {
	sum := newVerification(all.mesh.Len())
	for _, v := range all.of[u] {
		floats.AddScaled(sum.squares, 1/float64(len(all.of[u])), v.squares)
		for lead := range sum.ranks {
			sum.ranks[lead].Merge(v.ranks[lead])
			sum.events[lead].Merge(v.events[lead])
		}
	}
	return sum
}

// A verifier forecasts from kept analyses, and compares the forecasts with the truth.
type verifier struct {
	model              model.Twin
	theta, east, north cellOperator
	cases              []int // cycles
	threshold          float64
	rowLength, threads int
}

// verifyAll verifies the analyses of every hybrid run, and the forecasts from those in the void.
func (p *hs00) verifyAll(ctx context.Context, threads int) (verifications, error) {
	m, err := p.job.NewModel()
	if err != nil {
		return verifications{}, err
	}
	f := verifier{
		model:     m,
		theta:     everywhere(m, "theta", upperLid),
		east:      everywhere(m, "u", middleLayer),
		north:     everywhere(m, "v", middleLayer),
		cases:     p.cyclesAfterSpinUp(p.CaseStep),
		threshold: p.Threshold,
		rowLength: p.job.Model.Size,
		threads:   threads,
	}
	all := verifications{mesh: m.Grid().Fields()[0].Mesh, of: map[hybridRun][]*verification{}}
	for _, u := range p.hybrids() {
		days := 0
		if u.network == channel.Void {
			days = longestLead
		}
		for _, t := range p.repeats(u) {
			v, err := f.verify(ctx, t, days)
			if err != nil {
				return all, err
			}
			all.of[u] = append(all.of[u], v)
		}
	}
	return all, nil
}

// verify scores the forecasts of some days from all cases of a trial. A trial that has blown up has no cases.
func (f *verifier) verify(ctx context.Context, t sweep.Trial, days int) (*verification, error) {
	points := len(f.theta.cells)
	v := newVerification(points)
	if t.BlownUp() != "" {
		return v, nil
	}
	kept, err := experiment.OpenKept(t.Folder)
	if err != nil {
		return nil, err
	}
	for _, cycle := range f.cases {
		truth, members, err := kept.Read(cycle, 0, usualMembers)
		if err != nil {
			return nil, err
		}
		for _, member := range members {
			for i := range v.squares {
				difference := member[middleLayer*points+i] - truth[middleLayer*points+i]
				v.squares[i] += difference * difference / float64(usualMembers*len(f.cases))
			}
		}
		if err := f.addCase(ctx, v, append(members, truth), days); err != nil {
			return nil, err
		}
	}
	return v, nil
}

// addCase advances the members and then the truth a day at a time, and verifies each lead.
func (f *verifier) addCase(ctx context.Context, v *verification, states [][]float64, days int) error {
	temperatures := make(correlate.Level, len(states))
	speeds := make(correlate.Level, len(states))
	for lead := range days + 1 {
		duration := float64(min(lead, 1) * day)
		err := parallel.For(f.threads, len(states), func(_, m int) error {
			err := f.model.Advance(states[m], duration)
			temperatures[m] = f.theta.of(states[m])
			speeds[m] = f.windSpeed(states[m])
			return cmp.Or(err, context.Cause(ctx))
		})
		if err != nil {
			return err
		}
		for i := f.rowLength; i < len(f.theta.cells)-f.rowLength; i++ { // between the walls
			theta, speed := temperatures.At(i), speeds.At(i)
			v.ranks[lead].Add(1, theta[usualMembers], theta[:usualMembers])
			v.events[lead].Add(1, f.threshold, speed[usualMembers], speed[:usualMembers])
		}
	}
	return nil
}

func (f *verifier) windSpeed(state []float64) []float64 {
	speed := f.east.of(state)
	for i, v := range f.north.of(state) {
		speed[i] = math.Hypot(speed[i], v)
	}
	return speed
}
