package assim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A plume is a tracer on a ring. A Lorenz-96 wind carries it from one source, and a sink takes it to zero downwind.
// The state is the wind, and then the tracer (after Anderson 2023).
type plume struct{ grid *grid.Grid }

const plumePoints = 40

func (p plume) Grid() *grid.Grid { return p.grid }

func (p plume) Advance(state []float64, duration float64) error {
	const n, step, source, sink = plumePoints, 0.01, 40, 4
	wind, tracer := state[:n], state[n:]
	tendency := func(x []float64) []float64 {
		out := make([]float64, n)
		for i := range out {
			out[i] = (x[(i+1)%n]-x[(i+n-2)%n])*x[(i+n-1)%n] - x[i] + 8
		}
		return out
	}
	for range int(math.Round(duration / step)) {
		before := slices.Clone(tracer)
		for i := range tracer {
			from, share := math.Modf(float64(i+n) - 5*step*wind[i])
			tracer[i] = max((1-share)*before[int(from)%n]+share*before[(int(from)+1)%n]-sink*step, 0)
		}
		tracer[0] += source * step
		floats.AddScaled(wind, step, tendency(floats.AddScaledTo(make([]float64, n), wind, step/2, tendency(wind))))
	}
	return nil
}

// plumeError returns a filter's rms error of the tracer, the share of the truth that is zero, and the values clipped.
// Every second point is observed. The error of an observed tracer is cut at zero, as that of an instrument is.
func plumeError(t *testing.T, method filter.Method, inflation float64, seed uint64) (rmse, zeros float64, clipped int) {
	t.Helper()
	const members, n, count, spinUp, interval = 80, plumePoints, 550, 50, 0.05
	ring := must(grid.NewCartesian(floats.Span(make([]float64, n), 0, n-1), nil, [2]float64{n}))
	model := plume{must(grid.New(grid.Field{Name: "wind", Mesh: ring}, grid.Field{Name: "tracer", Mesh: ring}))}
	random := rand.New(rand.NewPCG(seed, 0))
	perturbed := func(state []float64, duration float64) []float64 {
		state = slices.Clone(state)
		for i := range n {
			state[i] += 0.5 * random.NormFloat64()
		}
		_ = model.Advance(state, duration)
		return state
	}
	origin := perturbed(make([]float64, 2*n), 10)
	cycle := &Cycle{Model: model, Count: count, Interval: interval, Truth: perturbed(origin, 0.2)}
	cycle.Norm = slices.Concat(make([]float64, n), slices.Repeat([]float64{1}, n))
	cycle.Start = func(int) ([]float64, error) { return perturbed(origin, 0.2), nil }
	cycle.Observations = func(int, float64) (*obs.Set, obs.Operator, error) {
		set := new(obs.Set)
		for i := 0; i < 2*n; i += 2 {
			o := obs.Observation{Point: ring.At(i % n), Variable: model.grid.Fields()[i/n].Name, Error: []float64{1, 0.5}[i/n]}
			o.Value = cycle.Truth[i] + o.Error*random.NormFloat64()
			for i >= n && o.Value < 0 {
				o.Value = cycle.Truth[i] + o.Error*random.NormFloat64()
			}
			set.Items = append(set.Items, o)
		}
		h, err := obs.Interpolate(model.grid, set)
		return set, h, err
	}
	cycle.Analysed = func(step Step) error {
		clipped += step.Clipped
		if step.Cycle > spinUp {
			rmse += step.Scores[0].Analysis.RMSE / (count - spinUp)
			zeros += float64(floats.Count(func(x float64) bool { return x == 0 }, cycle.Truth[n:])) / (n * (count - spinUp))
		}
		return nil
	}
	config := configFor(method, members, 1)
	config.Localization.Cutoff, config.Inflation.Prior = 16, inflation
	config.Bounds = map[string]Bounds{"tracer": {Min: 0, Max: math.Inf(1)}}
	must(0, comm.Run(1, func(c comm.Comm) error {
		_, err := cycle.Run(t.Context(), must(NewAnalyzer[float64](c, model.grid, config)))
		return err
	}))
	return rmse, zeros, clipped
}

// Each filter takes the best of the same inflations. With 40 members or fewer, the EAKF is the better.
func TestScienceTheRankHistogramFilterBeatsTheClippedEAKFOnATracer(t *testing.T) {
	testenv.Long(t)
	for seed := range uint64(4) {
		best := map[filter.Method]float64{filter.RHF: math.Inf(1), filter.EAKF: math.Inf(1)}
		for method := range best {
			for _, inflation := range []float64{1, 1.02} {
				rmse, zeros, clipped := plumeError(t, method, inflation, seed)
				best[method] = min(best[method], rmse)
				if zeros < 0.3 || (clipped > 0) == (method == filter.RHF) {
					t.Errorf("%s has clipped %d values, and %.0f%% of the truth is zero", method, clipped, 100*zeros)
				}
			}
		}
		if t.Logf("seed %d: %v", seed, best); !(best[filter.RHF] < best[filter.EAKF]) {
			t.Fail()
		}
	}
}
