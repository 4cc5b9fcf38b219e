package assim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A world has fields on two meshes, a masked value, and soundings with
// correlated errors of which some levels cannot be used.
type world struct {
	grid     *grid.Grid
	members  [][]float64
	set      *obs.Set
	operator obs.Operator
}

const maskedValue = 24*12 + 150 // on the second level

var soundingCovariance = []float64{1, 0.5, 0.2, 0.5, 2, -0.6, 0.2, -0.6, 0.8}

func newWorld(members int) *world {
	span := func(n int, first, last float64) []float64 { return floats.Span(make([]float64, n), first, last) }
	centres := must(grid.NewLonLat(span(24, 0, 345), span(12, -82.5, 82.5)))
	edges := must(grid.NewLonLat(span(9, -20, 60), span(5, 40, 0)))
	levels := &grid.Levels{Values: []float64{0, 10, 20, 30, 40}}
	w := &world{set: new(obs.Set), grid: must(grid.New(
		grid.Field{Name: "t", Mesh: centres, Levels: levels},
		grid.Field{Name: "u", Mesh: edges, Levels: levels},
		grid.Field{Name: "h", Mesh: centres},
	))}
	random := rand.New(rand.NewPCG(5, 6))
	for range members {
		state, common := make([]float64, w.grid.Len()), random.NormFloat64()
		for i := range state {
			state[i] = common + random.NormFloat64()
		}
		state[maskedValue] = math.NaN()
		w.members = append(w.members, state)
	}
	for k := range 60 {
		at := grid.Point{Lon: 200 * random.Float64(), Lat: 100*random.Float64() - 20}
		if k < 10 {
			at = centres.At(146 + k) // on a grid point, and one of them on the masked value
		}
		var sounding []obs.Observation
		for _, level := range []float64{0, 10, 33 + float64(k%10)} {
			sounding = append(sounding, obs.Observation{Point: at, Level: level, Variable: "t", Value: random.NormFloat64()})
		}
		w.set.AddReport(sounding, soundingCovariance)
		single := obs.Observation{Point: at, Level: 20, Variable: []string{"u", "h"}[k%2], Error: 0.7}
		single.Value = random.NormFloat64()
		w.set.Items = append(w.set.Items, single)
	}
	w.set.Items[0].Value, w.set.Items[5].Status = math.Inf(1), obs.Passive
	w.operator = must(obs.Interpolate(w.grid, w.set))
	return w
}

func cloneAll(states [][]float64) (out [][]float64) {
	for _, s := range states {
		out = append(out, slices.Clone(s))
	}
	return out
}

type outcome struct {
	*Result
	members, moments [][]float64
}

func (w *world) analyze(config Config, ranks int, change func(rank int, task *Task[float64])) (outcome, error) {
	masked := slices.Repeat([]float64{math.NaN()}, w.grid.Len())
	out := outcome{members: cloneAll(w.members), moments: cloneAll([][]float64{masked, masked, masked, masked})}
	err := comm.Run(ranks, func(c comm.Comm) error {
		task := Task[float64]{
			Observations: w.set, Prior: &States{Values: w.members, Operator: w.operator},
			Posterior: &States{Values: out.members}, Moments: &States{Values: out.moments},
			Truth: make([]float64, w.grid.Len()), Norm: slices.Repeat([]float64{1}, w.grid.Len()),
		}
		if w.grid.Len() > maskedValue {
			task.Norm[maskedValue] = 0
		}
		if c.Rank() > 0 {
			task.Moments = nil
		}
		if change != nil {
			change(c.Rank(), &task)
		}
		result, err := must(NewAnalyzer[float64](c, w.grid, config)).Analyze(context.Background(), task)
		if c.Rank() == 0 {
			out.Result = result
		}
		return err
	})
	return out, err
}

func configFor(method filter.Method, members, groups int) Config {
	c := Config{
		Filter:       filter.Config{Method: method, Members: members, Groups: groups},
		Localization: grid.Localization{Cutoff: 3000e3, Taper: grid.GaspariCohn, Distance: grid.Arc},
	}
	if method.Traits().Sampled { // all but the first member are its static ensemble
		c.Filter.Members, c.Filter.Sample = 1, members-1
	}
	return c
}

func sameBits(a, b [][]float64) bool {
	return slices.EqualFunc(a, b, func(a, b []float64) bool { return floats.Same(a, b) })
}

func TestSameBitsHoweverTheWorkIsShared(t *testing.T) {
	const members = 6
	w, digests := newWorld(members), map[Digest]bool{}
	for _, config := range []Config{
		configFor(filter.LETKF, members, 1), configFor(filter.DEnKF, members, 1),
		configFor(filter.EnKF, members, 1), configFor(filter.EnKF, members, 2), configFor(filter.EnKF, members, members),
	} {
		config.Inflation.Factor = 1.1
		want := must(w.analyze(config, 1, nil))
		digests[want.Digest] = true
		for _, c := range []struct{ ranks, threads, limit, spare int }{
			{1, 2, 0, 0}, {2, 1, 0, 0}, {3, 2, 1000, 0}, {7, 1, 0, 0}, {1, 1, 0, 20000}, {3, 1, 0, 8000},
		} {
			config.Threads, config.MessageLimit, config.Memory = c.threads, c.limit, 0
			if c.spare > 0 {
				config.Memory = leastMemory(w, config, c.ranks, nil) + int64(c.spare)
			}
			got := must(w.analyze(config, c.ranks, func(_ int, task *Task[float64]) { task.OneWriter = c.threads == 2 }))
			if got.Digest != want.Digest || !sameBits(got.members, want.members) || !sameBits(got.moments, want.moments) ||
				!slices.Equal(got.Statuses, want.Statuses) || got.Scores[0] != want.Scores[0] ||
				(got.Passes > 1) != (c.spare > 0) {
				t.Errorf("%+v: %+v differs from one rank (%d passes)", config.Filter, c, got.Passes)
			}
		}
	}
	if len(digests) != 5 {
		t.Errorf("five filters gave %d digests", len(digests))
	}
}

func TestMoreRanksThanColumnsOrObservations(t *testing.T) {
	w, config := newWorld(4), configFor(filter.EnKF, 4, 2)
	got, want := must(w.analyze(config, w.grid.Columns()+5, nil)), must(w.analyze(config, 1, nil))
	if !sameBits(got.members, want.members) {
		t.Error("the members differ from one rank's")
	}
}

// gaspariCohn takes a distance in cutoffs.
func gaspariCohn(distance float64) float64 {
	switch z := 2 * distance; {
	case z >= 2:
		return 0
	case z > 1:
		return ((((z/12-0.5)*z+0.625)*z+5./3)*z-5)*z + 4 - 2/(3*z)
	default:
		return ((((-z/4+0.5)*z+0.625)*z-5./3)*z)*z + 1
	}
}

// kalman returns the mean and the variance that the Kalman filter gives one
// value, when the used observations weigh D^½ R⁻¹ D^½.
func (w *world) kalman(c Config, statuses []obs.Status, hx *mat.Dense, field grid.Field, k int, x []float64,
) (mean, variance float64) {
	at := field.Mesh.At(k % field.Mesh.Len())
	var near []int
	var roots []float64
	for i, o := range w.set.Items {
		class := append(c.Classes, Class{})[min(int(o.Class), len(c.Classes))]
		taper := gaspariCohn(arc(at, o.Point) / cmp.Or(class.Cutoff, c.Localization.Cutoff))
		if v := c.Localization.Vertical; v.Cutoff > 0 && field.Levels != nil {
			taper *= gaspariCohn(math.Abs(o.Level-field.Levels.Values[k/field.Mesh.Len()]) / v.Cutoff)
		}
		if taper > 0 && statuses[i] == obs.Used && (class.Updates == nil || slices.Contains(class.Updates, field.Name)) {
			near, roots = append(near, i), append(roots, math.Sqrt(taper))
		}
	}
	mean, variance = stat.MeanVariance(x, nil)
	if near == nil {
		return mean, variance
	}
	p := len(near)
	total, cross, innovation := mat.NewDense(p, p, nil), mat.NewVecDense(p, nil), mat.NewVecDense(p, nil)
	for a, i := range near {
		cross.SetVec(a, roots[a]*stat.Covariance(x, hx.RawRowView(i), nil))
		innovation.SetVec(a, roots[a]*(w.set.Items[i].Value-stat.Mean(hx.RawRowView(i), nil)))
		for b, j := range near {
			r := 0.0 // each sounding is followed by one observation of its own
			if i/4 == j/4 && i%4 < 3 && j%4 < 3 {
				r = soundingCovariance[i%4*3+j%4]
			} else if i == j {
				r = 0.7 * 0.7
			}
			total.Set(a, b, r+roots[a]*roots[b]*stat.Covariance(hx.RawRowView(i), hx.RawRowView(j), nil))
		}
	}
	var gain mat.VecDense
	if err := gain.SolveVec(total, cross); err != nil {
		panic(err)
	}
	return mean + mat.Dot(&gain, innovation), variance - mat.Dot(&gain, cross)
}

func TestEqualsALocalKalmanFilterWithCorrelatedErrors(t *testing.T) {
	checkAgainstKalman(t, newWorld(9), configFor(filter.LETKF, 9, 1))
}

// split gives the soundings a cutoff and fields of their own, and localizes in the vertical.
func (w *world) split(c Config) Config {
	for i := range w.set.Items {
		o := &w.set.Items[i]
		if o.Vertical = o.Level; o.Variable == "t" {
			o.Class = 1
		}
	}
	c.Classes = []Class{{}, {Cutoff: 2000e3, Updates: []string{"t", "h"}}}
	c.Localization.Vertical = grid.Vertical{Cutoff: 25, Scale: grid.AsGiven}
	return c
}

func TestEqualsItWithVerticalLocalizationAndClasses(t *testing.T) {
	w := newWorld(9)
	checkAgainstKalman(t, w, w.split(configFor(filter.LETKF, 9, 1)))

	// Whitening after the taper must give the same perturbations as before it, if the taper is flat.
	pair := w.split(configFor(filter.EnKF, 9, 2))
	pair.Localization.Taper, pair.Localization.Vertical.Cutoff = grid.NoTaper, 1000
	late := must(w.analyze(pair, 3, nil))
	if !sameBits(late.members, must(w.analyze(pair, 1, nil)).members) {
		t.Error("the ranks change the bits")
	}
	pair.Localization.Vertical.Cutoff = 0
	for m, early := range must(w.analyze(pair, 1, nil)).members {
		if early[maskedValue], late.members[m][maskedValue] = 0, 0; !floats.EqualApprox(early, late.members[m], 1e-10) {
			t.Errorf("member %d differs", m)
		}
	}
}

func TestAFieldThatNoObservationMayTouchIsNeverInflated(t *testing.T) {
	w, config := newWorld(5), configFor(filter.LETKF, 5, 1)
	config.Inflation.Factor, config.Classes = 1.1, []Class{{Updates: []string{"t", "u"}}}
	h := func() []float64 { return w.members[0][w.grid.Len()-24*12:] }
	before := slices.Clone(h())
	for range 30 {
		w.members = must(w.analyze(config, 1, nil)).members
	}
	if !slices.Equal(h(), before) || math.Abs(w.members[0][0]) < 3 {
		t.Errorf("h went from %v to %v, and t far from the observations is %v", before[0], h()[0], w.members[0][0])
	}
}

// observeMembers returns H(x), with an observation in each row.
func (w *world) observeMembers() *mat.Dense {
	hx := mat.NewDense(len(w.set.Items), len(w.members), nil)
	for m, state := range w.members {
		column := make([]float64, len(w.set.Items))
		_ = w.operator.Observe(column, state)
		hx.SetCol(m, column)
	}
	return hx
}

func checkAgainstKalman(t *testing.T, w *world, config Config) {
	t.Helper()
	got := must(w.analyze(config, 3, nil))
	for _, status := range []obs.Status{obs.Used, obs.Passive, obs.Invalid, obs.Outside, obs.Masked} {
		if !slices.Contains(got.Statuses, status) {
			t.Errorf("no observation is %s", status)
		}
	}
	hx := w.observeMembers()
	mean, spread := stat.MeanStdDev(hx.RawRowView(5), nil)
	if math.Abs(got.Fits[5].Mean-mean)+math.Abs(got.Fits[5].Spread-spread) > 1e-12 {
		t.Errorf("the passive observation's fit is %v, want %v and %v", got.Fits[5], mean, spread)
	}

	var errors, variances float64
	untouched, i := 0, 0
	for _, field := range w.grid.Fields() {
		for k := range field.Depth() * field.Mesh.Len() {
			prior, posterior := across(w.members, i), across(got.members, i)
			mean, variance := w.kalman(config, got.Statuses, hx, field, k, prior)
			gotMean, gotVariance := stat.MeanVariance(posterior, nil)
			want := []float64{mean, variance, mean, math.Sqrt(variance), mean - stat.Mean(prior, nil), mean}
			have := append([]float64{gotMean, gotVariance}, across(got.moments, i)...)
			if i != maskedValue && !floats.EqualApprox(have, want, 1e-10) {
				t.Fatalf("%s, value %d: got %v, want %v", field.Name, k, have, want)
			}
			if i != maskedValue {
				errors, variances = errors+mean*mean, variances+variance
			}
			if mean == stat.Mean(prior, nil) && slices.Equal(prior, posterior) {
				untouched++
			}
			i++
		}
	}
	score := got.Scores[0].Analysis
	n := float64(i - 1)
	if math.Abs(score.RMSE-math.Sqrt(errors/n))+math.Abs(score.Spread-math.Sqrt(variances/n)) > 1e-10 || untouched == 0 {
		t.Errorf("the score is %+v, and %d values are out of reach", score, untouched)
	}
}

// numbered gives member k the H(x) k.
type numbered struct{ *States }

func (numbered) Observe(member int, _ grid.Slab, _, hx []float64) error {
	floats.AddConst(float64(member)-hx[0], hx)
	return nil
}

func TestEachMemberGetsItsOwnHx(t *testing.T) {
	const members = 20
	w, config := newWorld(members), configFor(filter.LETKF, members, 1)
	for m, state := range w.members {
		copy(state, slices.Repeat([]float64{float64(m)}, len(state)))
	}
	at := w.grid.Fields()[0].Mesh.At(0)
	w.set = &obs.Set{Items: []obs.Observation{{Point: at, Value: 7, Error: 1e-3}}}
	for _, ranks := range []int{3, 4} {
		prior := numbered{&States{Values: w.members}}
		got := must(w.analyze(config, ranks, func(_ int, task *Task[float64]) { task.Prior = prior }))
		// The value collapses onto the observation only if H(x) and x go together.
		if mean, spread := got.moments[0][0], got.moments[1][0]; math.Abs(mean-7) > 1e-6 || math.Abs(spread-1e-3) > 1e-6 {
			t.Errorf("%d ranks: mean %v, spread %v", ranks, mean, spread)
		}
	}
}

type broken struct{ *States }

func (broken) Read(int, grid.Slab, []float64) error  { return errors.New("cannot read") }
func (broken) Write(int, grid.Slab, []float64) error { return errors.New("cannot write") }

func TestAnErrorOnOneRankEndsAll(t *testing.T) {
	w := newWorld(5)
	for want, spoil := range map[string]func(*Task[float64]){
		"cannot read":            func(task *Task[float64]) { task.Prior = broken{} },
		"needs observations":     func(task *Task[float64]) { task.Posterior = nil },
		"those of rank 2 differ": func(task *Task[float64]) { task.Observations = new(obs.Set) },
		"cannot write":           func(task *Task[float64]) { task.Posterior = broken{} },
	} {
		got := make([]error, 4)
		_ = comm.Run(len(got), func(c comm.Comm) error {
			prior, posterior := &States{Values: w.members, Operator: w.operator}, &States{Values: cloneAll(w.members)}
			task := Task[float64]{Observations: w.set, Prior: prior, Posterior: posterior}
			if c.Rank() == 2 {
				spoil(&task)
			}
			analyzer := must(NewAnalyzer[float64](c, w.grid, configFor(filter.LETKF, 5, 1)))
			_, got[c.Rank()] = analyzer.Analyze(context.Background(), task)
			return nil
		})
		for rank, err := range got {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("rank %d: got %v, want %q", rank, err, want)
			}
		}
	}
}
