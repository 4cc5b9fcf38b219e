package assim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// sharedStates are states that several ranks may write, and that note who does.
type sharedStates struct {
	*States
	rank    int
	writers *sync.Map
}

func (sharedStates) Create(int) (bool, error) { return true, nil }
func (sharedStates) Join()                    {}

func (s sharedStates) Write(member int, slab grid.Slab, values []float64) error {
	s.writers.Store(s.rank, true)
	return s.States.Write(member, slab, values)
}

// shareOf returns some consecutive observations, with every report that reaches into them.
func shareOf(set *obs.Set, first, end int) *obs.Set {
	share := &obs.Set{Items: set.Items[first:end]}
	for _, r := range set.Reports {
		if r.First < end && r.First+r.Count > first {
			r.First -= first
			share.Reports = append(share.Reports, r)
		}
	}
	return share
}

type sharedOutcome struct {
	outcome
	writers   int
	known     []int // the observations in each rank's view
	bytesSent int64 // by rank 0
}

// analyzeShared gives each rank a share of the observations, and joins the ranks' results.
func (w *world) analyzeShared(config Config, shares decomp.Partition, change func(int, *Task[float64])) (sharedOutcome, error) {
	masked := slices.Repeat([]float64{math.NaN()}, w.grid.Len())
	out := sharedOutcome{outcome: outcome{members: cloneAll(w.members), moments: cloneAll([][]float64{masked, masked, masked})}}
	results, writers := make([]*Result, shares.Parts()), new(sync.Map)
	out.known = make([]int, shares.Parts())
	err := comm.Run(shares.Parts(), func(c comm.Comm) (err error) {
		task := Task[float64]{
			Observations: shareOf(w.set, shares[c.Rank()], shares[c.Rank()+1]), Shared: new(Shared[float64]),
			Prior:     &States{Values: w.members},
			Posterior: sharedStates{&States{Values: out.members}, c.Rank(), writers},
			Moments:   sharedStates{&States{Values: out.moments}, c.Rank(), new(sync.Map)},
		}
		if change != nil {
			change(c.Rank(), &task)
		}
		a := must(NewAnalyzer[float64](c, w.grid, config))
		if results[c.Rank()], err = a.Analyze(context.Background(), task); err == nil {
			out.known[c.Rank()] = len(a.owned.Set.Items)
		}
		if c.Rank() == 0 {
			out.bytesSent = a.meter.BytesSent
		}
		return err
	})
	if err != nil {
		return out, err
	}
	out.Result = results[0]
	for _, r := range results[1:] {
		out.Statuses = slices.Concat(out.Statuses, r.Statuses)
		out.Fits = slices.Concat(out.Fits, r.Fits)
		out.MeanHx = slices.Concat(out.MeanHx, r.MeanHx)
	}
	for range writers.Range {
		out.writers++
	}
	return out, nil
}

// bySlabs observes the values that it is given, and so sees their noise.
type bySlabs struct {
	*States
	observe func(hx []float64, slab grid.Slab, values []float64)
}

func (b bySlabs) Observe(_ int, slab grid.Slab, values, hx []float64) error {
	b.observe(hx, slab, values)
	return nil
}

// withDecay gives the soundings the kind of correlation that a share can have.
func (w *world) withDecay() *world {
	for k, r := range w.set.Reports {
		w.set.Reports[k] = obs.Report{First: r.First, Count: r.Count, Decay: &obs.Decay{Share: 0.6, Length: 15}}
	}
	return w
}

func TestSharedObservationsGiveEveryMethodTheSameBits(t *testing.T) {
	for _, method := range filter.Methods() {
		for k, option := range pinnedOptions {
			p := newPinned(method, option.change)
			if p.withDecay().refuses(p.config) != nil {
				continue
			}
			// The shares are uneven, some are empty, and they cut soundings.
			n := len(p.set.Items)
			shares := [...]decomp.Partition{{0, 1, 1, 102, 113, n}, {0, 0, 10, 21, 50, 50, 81, 130, 201, n}}[k%2]
			h := must(obs.Interpolate(p.grid, p.set))
			extras := func(ranks int) func(int, *Task[float64]) {
				return func(rank int, task *Task[float64]) {
					for m, end := decomp.Even(pinnedMembers, ranks).Range(rank); m < end; m++ {
						task.Parameters = append(task.Parameters, p.members[m][:2])
					}
					if p.extras {
						task.ModelNoise = pinnedNoise()
						task.Prior = bySlabs{&States{Values: p.members}, obs.BySlabs[float64](h)}
					}
				}
			}
			want, err := p.analyze(p.config, 1, extras(1))
			if err != nil {
				continue // the method refuses one of the observations
			}
			p.config.Memory = int64(k % 3 / 2) // a third of the options go in passes
			got, err := p.analyzeShared(p.config, shares, extras(shares.Parts()))
			for short, isShort := errors.AsType[*MemoryError](err); isShort; short, isShort = errors.AsType[*MemoryError](err) {
				p.config.Memory = short.Needed + 4_000
				got, err = p.analyzeShared(p.config, shares, extras(shares.Parts()))
			}
			if err != nil {
				t.Fatalf("%s %s: %v", method, option.name, err)
			}
			describe := func(o outcome) string {
				return fmt.Sprintf("%v %d", o.Digest, o.Statuses) +
					fmt.Sprint(o.Fits, o.Parameters, o.Ranks, o.Inflation, o.Rounds, o.Chained)
			}
			if describe(got.outcome) != describe(want) || !sameBits(got.members, want.members) ||
				!sameBits(got.moments, want.moments[:3]) || (got.Passes > 1) != (p.config.Memory > 0) {
				t.Errorf("%s %s in %d passes differs from one rank with all observations", method, option.name, got.Passes)
			}
			p.checkMeanHx(t, got.outcome)
		}
	}
}

// denseWorld has a fine plane, and observations on a lattice, so that many are equally far from each other.
func denseWorld(members int) *world {
	const side = 48
	axis := floats.Span(make([]float64, side), 0, side-1)
	mesh := must(grid.NewCartesian(axis, axis, [2]float64{side, 0}))
	w := &world{set: new(obs.Set), grid: must(grid.New(grid.Field{Name: "h", Mesh: mesh}))}
	random := rand.New(rand.NewPCG(1, 2))
	for range members {
		state := make([]float64, w.grid.Len())
		for i := range state {
			state[i] = random.NormFloat64()
		}
		w.members = append(w.members, state)
	}
	for range 1500 {
		at := grid.Point{Lon: float64(random.IntN(2*side)) / 2, Lat: float64(random.IntN(2*side-2)) / 2}
		for range 1 + random.IntN(2) {
			o := obs.Observation{Point: at, Variable: "h", Value: 2 * random.NormFloat64(), Error: 1}
			o.Class = uint16(random.IntN(2))
			w.set.Items = append(w.set.Items, o)
		}
	}
	w.operator = must(obs.Interpolate(w.grid, w.set))
	return w
}

func TestNoRankKnowsAllObservations(t *testing.T) {
	const members, ranks = 5, 16
	w, correlation := denseWorld(members), covariance.Gaussian.Of(0.5)
	methods := []filter.Method{filter.EnKF, filter.ETKF, filter.EnSRF, filter.Batch, filter.Hybrid, filter.ThreeDVar}
	for _, method := range methods {
		config := configFor(method, members, 1)
		config.Localization.Cutoff, config.Classes = 3, []Class{{}, {Cutoff: 2, Errors: correlation}}
		config.Covariance = &covariance.Separable{Correlation: correlation, Vertical: map[string][]float64{"h": {1}}}
		config.Variational = Variational{StaticWeight: 0.5, Tolerance: 1e-3}
		config.Shuffle, config.BatchSize, config.Checks.Buddy = true, 4, 2.5
		if method.IsVariational() {
			config.Classes[1].Cutoff = 0
			config.Checks = obs.Checks{Variational: true, GrossProbability: 0.3, GrossRange: 4}
			config.Variational.OuterLoops = 3
		}
		if !method.Traits().Localizes {
			config.Localization.Cutoff, config.Classes = math.Inf(1), []Class{{}, {}}
		}
		if method == filter.ETKF {
			config.Inflation.Adaptive = 0.2
		}
		want := must(w.analyze(config, 1, nil))
		got := must(w.analyzeShared(config, decomp.Even(len(w.set.Items), ranks), nil))
		if got.Digest != want.Digest || !slices.Equal(got.Statuses, want.Statuses) || got.Inflation != want.Inflation {
			t.Errorf("%s differs from one rank with all observations", method)
		}
		if !slices.Contains(got.Statuses, obs.Unsupported) && !slices.Contains(got.Statuses, obs.Gross) {
			t.Errorf("%s: the check has rejected nothing", method)
		}
		if most := slices.Max(got.known); most > len(w.set.Items)/2 {
			t.Errorf("%s: a rank knows %d of %d observations", method, most, len(w.set.Items))
		}
	}
}

// Without a taper, the covariance within a wide batch is not positive definite.
func TestAFailedBatchEndsAllRanksWithItsError(t *testing.T) {
	w, config := denseWorld(5), configFor(filter.Batch, 5, 1)
	config.Localization = grid.Localization{Cutoff: 8, Taper: grid.NoTaper, Distance: grid.Chord}
	config.Classes = []Class{{}, {}}
	for i := range w.set.Items {
		w.set.Items[i].Error = 1e-9
	}
	for _, ranks := range []int{1, 7} {
		_, err := w.analyzeShared(config, decomp.Even(len(w.set.Items), ranks), nil)
		if err == nil || !strings.Contains(err.Error(), "positive definite") {
			t.Errorf("on %d ranks: %v", ranks, err)
		}
	}
}

func (w *world) checkMeanHx(t *testing.T, got outcome) {
	t.Helper()
	want := make([]float64, len(w.set.Items))
	_ = must(obs.Interpolate(w.grid, w.set)).Observe(want, got.moments[MomentMean])
	for i, status := range got.Statuses {
		if status <= obs.Passive && got.MeanHx[i] != want[i] {
			t.Fatalf("H of the mean is %v for observation %d, want %v", got.MeanHx[i], i, want[i])
		}
	}
}

func TestRanksBeyondTheMembersShareTheWriting(t *testing.T) {
	w := newWorld(3).withDecay()
	got := must(w.analyzeShared(configFor(filter.LETKF, 3, 1), decomp.Even(len(w.set.Items), 12), nil))
	if got.writers != 12 {
		t.Errorf("%d of 12 ranks wrote the 3 members", got.writers)
	}
}

// The members grow by 1 in an hour, and then by 3 in the next.
func TestHxIsInterpolatedInTimeOrGiven(t *testing.T) {
	w := newWorld(4)
	shifted := func(by float64) Source[float64] {
		states := cloneAll(w.members)
		for _, state := range states {
			floats.AddConst(by, state)
		}
		return &States{Values: states}
	}
	offsets, shifts := []float64{-9000, -3600, -900, 0, 1800, 3600, 9000}, []float64{-1, -1, -0.25, 0, 1.5, 3, 3}
	w.set = new(obs.Set)
	for _, offset := range offsets {
		w.set.Items = append(w.set.Items, obs.Observation{Point: grid.Point{Lon: 50}, Variable: "h", Error: 1, Offset: offset})
	}
	w.set.Items = append(w.set.Items, obs.Observation{Point: grid.Point{Lon: 200}, Error: 1, Offset: 1800})
	shares := decomp.Partition{0, 0, 3, 3, 8}
	got := must(w.analyzeShared(configFor(filter.LETKF, 4, 1), shares, func(rank int, task *Task[float64]) {
		task.Shared.OtherTimes = []Timed[float64]{{Offset: 3600, Members: shifted(3)}, {Offset: -3600, Members: shifted(-1)}}
		if rank == 3 {
			task.Shared.Given = func(yield func(int, []float64) bool) { yield(4, []float64{1, 2, 3, 6}) }
		}
	}))
	for i, shift := range shifts {
		if change := got.Fits[i].Mean - got.Fits[3].Mean; math.Abs(change-shift) > 1e-12 {
			t.Errorf("after %v s H(x) has changed by %v, want %v", offsets[i], change, shift)
		}
	}
	if got.Fits[7].Mean != 3 {
		t.Errorf("the given H(x) has the mean %v", got.Fits[7].Mean)
	}
}
