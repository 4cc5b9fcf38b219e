package forecast

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A stage is an ensemble at one time: its anomalies, and their inner products in the norm.
type stage struct {
	anomalies *tile
	products  *mat.SymDense
}

func (s *session) stage(forecast experiment.Forecast) (stage, error) {
	measured, _, err := s.norm.anomalies(s.size, forecast.State)
	if err != nil {
		return stage{}, err
	}
	products, err := s.norm.products(measured.states...)
	if err != nil {
		return stage{}, err
	}
	x, err := s.tiling.gather(s.size, forecast.State)
	if err != nil {
		return stage{}, err
	}
	x.centre()
	return stage{x, mat.NewSymDense(s.size, products)}, nil
}

// size returns the norm of a linear combination of the anomalies.
func (st stage) size(weights []float64) float64 {
	w := mat.NewVecDense(len(weights), weights)
	return math.Sqrt(max(mat.Inner(w, st.products, w), 0))
}

// singularVectors returns the combinations of the analysis's anomalies that explain the most of the
// forecast's variance (Hamill, Whitaker and Snyder): their weights are the eigenvectors of X_fᵀ S X_f.
// As written, each is one standard deviation. As returned, its pair has the analysis's variance along it.
func (s *session) singularVectors(ctx context.Context, cycle int) (*tile, error) {
	forecast, err := s.StartForecast(cycle, s.size)
	if err != nil {
		return nil, err
	}
	initial, err := s.stage(forecast)
	if err == nil {
		err = forecast.Advance(ctx, s.optimization)
	}
	if err != nil {
		return nil, err
	}
	final, err := s.stage(forecast)
	if err != nil {
		return nil, err
	}
	count := s.members / 2
	weights := make([]float64, count*s.size)
	if err := s.OnLeader(func() error { return leading(weights, final.products) }); err != nil {
		return nil, err
	}
	if err := collective.Broadcast(s, 0, weights); err != nil {
		return nil, err
	}
	columns := []string{"cycle", "vector", "variance_share", "initial_size", "final_size", "amplification"}
	vectors := s.tiling.newTile(2 * count)
	for k := range count {
		w := weights[k*s.size:][:s.size]
		initial.anomalies.combine(vectors.states[k], nil, w)
		final.anomalies.combine(vectors.states[count+k], nil, w)
		before, after := initial.size(w), final.size(w)
		share := after * after * float64(s.size-1) / mat.Trace(final.products)
		s.record(output.SingularFile, columns, cycle, k+1, share, before, after, after/before)
	}
	err = s.writeVectors(cycle, vectors)
	for _, state := range vectors.states {
		floats.Scale(math.Sqrt(float64(s.members-1)/2), state)
	}
	return vectors, err
}

// leading sets some eigenvectors of a matrix, each over √(N−1), and with its largest entry positive.
func leading(weights []float64, products *mat.SymDense) error {
	var (
		eigen   mat.EigenSym
		vectors mat.Dense
		n       = products.SymmetricDim()
	)
	if mat.Trace(products)*0 != 0 || !eigen.Factorize(products, true) {
		return errors.New("the forecasts have no singular vectors, since they are not finite")
	}
	eigen.VectorsTo(&vectors)
	for k := range len(weights) / n {
		w := mat.Col(weights[k*n:][:n], n-1-k, &vectors)
		largest := slices.MaxFunc(w, func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) })
		floats.Scale(math.Copysign(1/math.Sqrt(float64(n-1)), largest), w)
	}
	return nil
}

func (s *session) writeVectors(cycle int, vectors *tile) error {
	numbers := ensemble.Series{Name: "vector", Attributes: []string{"long_name", "number of the singular vector"}}
	for k := range len(vectors.states) / 2 {
		numbers.Values = append(numbers.Values, float64(k+1))
	}
	w := ensemble.NewSeriesCreator(s.Members(cycle).Layout, experiment.Source, numbers, func(k int) ensemble.Product {
		when := [...]string{"initial", "evolved"}[k]
		return ensemble.Product{
			Path:       s.pathOf(cycle, "singular-"+when+".nc"),
			Title:      "The " + when + " singular vectors",
			Difference: when + " singular vector",
		}
	})
	err := vectors.toLeader(func(k int, state []float64) error { return ensemble.WriteState(w, vectors.grid, k, state) })
	return cmp.Or(err, s.Together(w.Close))
}
