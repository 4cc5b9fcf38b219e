package assim

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A sounder looks at columns that are far apart, through channels with Gaussian weighting functions.
// The truth is drawn like a member.
type sounder struct {
	*world
	truth    []float64
	channels []forward.Integral
}

const sounderLevels, sounderError = 30, 0.1

func newSounder(members, columns int, width float64) *sounder {
	random := rand.New(rand.NewPCG(1, 2))
	bell := func(centre, width float64) (weights []float64) {
		for level := range sounderLevels {
			weights = append(weights, math.Exp(-math.Pow((float64(level)-centre)/width, 2)/2))
		}
		return weights
	}
	draw := func() []float64 {
		state := make([]float64, sounderLevels*columns)
		for centre := -4.0; centre < sounderLevels+4; centre++ {
			shape := bell(centre, 1.5)
			for c := range columns {
				amplitude := 0.6 * random.NormFloat64()
				for level, weight := range shape {
					state[level*columns+c] += amplitude * weight
				}
			}
		}
		return state
	}
	mesh := must(grid.NewCartesian(floats.Span(make([]float64, columns), 0, float64(columns-1)), nil, [2]float64{}))
	levels := &grid.Levels{Values: floats.Span(make([]float64, sounderLevels), 0, sounderLevels-1)}
	s := &sounder{world: &world{grid: must(grid.New(grid.Field{Name: "t", Mesh: mesh, Levels: levels})), set: new(obs.Set)}}
	s.truth = draw()
	for range members {
		s.members = append(s.members, draw())
	}
	for peak := 1.0; peak < sounderLevels; peak += 3 {
		channel := forward.Integral{Name: string(rune('A' + peak)), Weights: bell(peak, width)}
		floats.Scale(1/floats.Sum(channel.Weights), channel.Weights)
		s.channels = append(s.channels, channel)
		for c := range columns {
			value := floats.Dot(channel.Weights, s.column(s.truth, c)) + sounderError*random.NormFloat64()
			s.set.Items = append(s.set.Items,
				obs.Observation{Point: mesh.At(c), Variable: channel.Name, Vertical: peak, Value: value, Error: sounderError})
		}
	}
	return s
}

func (s *sounder) column(state []float64, c int) []float64 {
	return mat.Col(nil, c, mat.NewDense(sounderLevels, s.grid.Columns(), state))
}

func (s *sounder) analyze(method filter.Method, verticalCutoff float64, shares decomp.Partition) sharedOutcome {
	config := configFor(method, len(s.members), 1)
	config.Localization.Cutoff = 0.5
	config.Localization.Vertical = grid.Vertical{Cutoff: verticalCutoff, Scale: grid.AsGiven}
	return must(s.analyzeShared(config, shares, func(_ int, task *Task[float64]) {
		task.Shared.Operator = forward.Interpolation(forward.Settings{Grid: s.grid, Integrals: s.channels})
	}))
}

// truncatedTaper returns Σ ℓⱼℓⱼᵀ for the modes that hold 99% of the taper's trace, with ones on its diagonal.
func truncatedTaper(cutoff float64) *mat.Dense {
	taper := mat.NewDense(sounderLevels, sounderLevels, nil)
	taper.Apply(func(i, j int, _ float64) float64 { return gaspariCohn(math.Abs(float64(i-j)) / cutoff) }, taper)
	var svd mat.SVD
	var vectors mat.Dense
	svd.Factorize(taper, mat.SVDThin)
	svd.UTo(&vectors)
	taper.Zero()
	for j := 0; mat.Trace(taper) < 0.99*sounderLevels; j++ {
		taper.RankOne(taper, svd.Values(nil)[j], vectors.ColView(j), vectors.ColView(j))
	}
	var scaled mat.Dense
	scaled.Apply(func(i, j int, x float64) float64 { return x / math.Sqrt(taper.At(i, i)*taper.At(j, j)) }, taper)
	return &scaled
}

func TestTheGETKFHasTheKalmanMeanOfTheTaperedCovariance(t *testing.T) {
	const members, columns, cutoff = 5, 4, 14
	s := newSounder(members, columns, 3)
	count, channels := len(s.set.Items), len(s.channels)
	got := s.analyze(filter.GETKF, cutoff, decomp.Partition{0, count})
	if shared := s.analyze(filter.GETKF, cutoff, decomp.Partition{0, 7, 7, count}); shared.Digest != got.Digest {
		t.Error("three ranks differ from one")
	}
	for c := range columns {
		x, h := mat.NewDense(members, sounderLevels, nil), mat.NewDense(channels, sounderLevels, nil)
		mean, innovations := make([]float64, sounderLevels), mat.NewVecDense(channels, nil)
		for m, state := range s.members {
			x.SetRow(m, s.column(state, c))
			floats.AddScaled(mean, 1.0/members, x.RawRowView(m))
		}
		for k, channel := range s.channels {
			h.SetRow(k, channel.Weights)
			innovations.SetVec(k, s.set.Items[k*columns+c].Value-floats.Dot(channel.Weights, mean))
		}
		var p mat.SymDense
		var b, total, weights, increment mat.Dense
		stat.CovarianceMatrix(&p, x, nil)
		b.MulElem(&p, truncatedTaper(cutoff))
		total.Product(h, &b, h.T())
		for k := range channels {
			total.Set(k, k, total.At(k, k)+sounderError*sounderError)
		}
		must(0, weights.Solve(&total, innovations))
		increment.Product(&b, h.T(), &weights)
		want := mat.Col(nil, 0, &increment)
		if own := s.column(got.moments[MomentIncrement], c); !floats.EqualApprox(own, want, 1e-9) {
			t.Errorf("column %d moves by %v, want %v", c, own, want)
		}
		if fit := got.Fits[c].Increment; !(math.Abs(fit-floats.Dot(s.channels[0].Weights, want)) < 1e-9) {
			t.Errorf("the first channel's fit in column %d moves by %v", c, fit)
		}
	}
}

// Each filter takes the best of the same vertical cutoffs.
func TestScienceTheGETKFBeatsTheLETKFWhereTheWeightingIsBroad(t *testing.T) {
	s := newSounder(10, 300, 4)
	best := map[filter.Method]float64{filter.GETKF: math.Inf(1), filter.LETKF: math.Inf(1)}
	for method := range best {
		for _, cutoff := range []float64{3, 6, 9, 12, 18, 30, 60} {
			mean := s.analyze(method, cutoff, decomp.Partition{0, len(s.set.Items)}).moments[MomentMean]
			best[method] = min(best[method], floats.Distance(mean, s.truth, 2)/math.Sqrt(float64(len(mean))))
		}
	}
	if t.Logf("rms errors: %v", best); !(best[filter.GETKF] < best[filter.LETKF]) {
		t.Fail()
	}
}
