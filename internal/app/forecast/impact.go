package forecast

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// estimateImpacts shares among a cycle's observations the change that they make to the squared error of the forecast.
// This is the ensemble forecast sensitivity to observations (EFSO) of Kalnay et al. (2012). With e and e′ for the
// errors of the forecasts from the analysis and from its prior,
//
//	eᵀe − e′ᵀe′ = dᵀ R⁻¹ [C ∘ (Y_a X_fᵀ)] (e + e′) / (N − 1),
//
// where d is the innovations, Y_a the anomalies of the analysis's H(x), X_f those of the forecast, and C the taper.
func (s *session) estimateImpacts(ctx context.Context, cycle int) error {
	if !canVerify(s.Replay, cycle+s.impact) {
		return nil
	}
	observed, ya, err := s.observeAnalysis(cycle)
	if err != nil {
		return err
	}
	_, errorWithout, err := s.forecastError(ctx, cycle, s.startFromPrior)
	if err != nil {
		return err
	}
	xf, errorWith, err := s.forecastError(ctx, cycle, s.StartForecast)
	if err != nil {
		return err
	}
	gram, err := s.norm.products(errorWith, errorWithout)
	if err != nil {
		return err
	}
	errorSum := floats.AddTo(errorWith, errorWith, errorWithout)
	sensitivities, err := s.sensitivities(xf, errorSum, ya, observed)
	if err != nil || !s.Leads() {
		return err
	}
	estimate := s.recordImpacts(cycle, observed, sensitivities)
	with, without := gram[0], gram[3] // eᵀe and e′ᵀe′
	columns := []string{"cycle", "lead", "without", "with", "change", "estimate"}
	s.record(output.ImpactTotalsFile, columns, cycle, s.time(s.impact), without, with, with-without, estimate)
	return nil
}

// warnOfImpacts names the parts of the run's analysis that the estimate of impacts ignores.
func (s *session) warnOfImpacts() {
	var ignored []string
	config := s.Config()
	if s.Job.Model.DigitalFilter.Value > 0 {
		ignored = append(ignored, "the digital filter")
	}
	if config.Filter.Method.Traits().Static && config.Variational.StaticWeight > 0 {
		ignored = append(ignored, "the static covariance")
	}
	if config.Localization.Vertical.Cutoff > 0 {
		ignored = append(ignored, "the vertical cutoff")
	}
	if slices.ContainsFunc(config.Classes, func(c assim.Class) bool { return c.Updates != nil }) {
		ignored = append(ignored, "types.NAME.updates")
	}
	if ignored != nil {
		s.console.Warnf("the impacts take no account of %s; %s shows how far their sum is from the change",
			strings.Join(ignored, " and "), output.ImpactTotalsFile)
	}
}

// startFromPrior starts a forecast from the analysis members less the mean increment.
func (s *session) startFromPrior(cycle, members int) (experiment.Forecast, error) {
	forecast, err := s.StartForecast(cycle, members)
	if err != nil {
		return nil, err
	}
	return forecast, s.Together(func() error {
		increment, err := s.Product(cycle, output.IncrementFile)
		if err != nil {
			return err
		}
		first, end := s.Spread(members).Range(s.Rank())
		for m := first; m < end; m++ {
			state, err := forecast.State(m)
			if err != nil {
				return err
			}
			floats.Sub(state, increment)
			if err := forecast.Set(m, state); err != nil {
				return err
			}
		}
		return nil
	})
}

// A starter starts a forecast of some members from a cycle.
type starter func(cycle, members int) (experiment.Forecast, error)

// forecastError forecasts to the lead time of the impacts. It returns the anomalies X_f and the error e of the
// mean, both transformed by the norm.
func (s *session) forecastError(ctx context.Context, cycle int, start starter) (xf *tile, e []float64, err error) {
	forecast, err := start(cycle, s.size)
	if err != nil {
		return nil, nil, err
	}
	if err := forecast.Advance(ctx, s.impact); err != nil {
		return nil, nil, err
	}
	xf, mean, err := s.norm.anomalies(s.size, forecast.State)
	if err != nil {
		return nil, nil, err
	}
	verifying, err := s.verifying(forecast, cycle+s.impact, s.norm.tiling, s.norm.transform)
	if err != nil {
		return nil, nil, err
	}
	return xf, subtract(mean, mean, verifying), nil
}

// observeAnalysis returns a cycle's observations, and this rank's even share of the rows of Y_a.
func (s *session) observeAnalysis(cycle int) (observed *experiment.Observed, ya *obsspace.Owned, err error) {
	err = s.Together(func() (err error) {
		observed, err = s.Observed(cycle)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	ya = obsspace.NewOwned(filter.Config{Members: s.size})
	ya.Reset(obsspace.Whole(observed.Set, decomp.Even(len(observed.Items), s.Size())), s.Rank())

	state := make([]float64, s.tiling.grid.Len())
	hx := make([]float64, len(observed.Items))
	source := &wholeStates{make: func(member int) ([]float64, error) {
		if err := s.Members(cycle).ReadState(member, state); err != nil {
			return nil, err
		}
		values, err := observed.H(s.Members(cycle), member, state)
		copy(hx, values)
		return state, err
	}}
	// With empty tiles, the transpose moves only H(x).
	transposer := transpose.Transposer[float64]{Comm: s.tiling.transposer.Comm, Grid: s.tiling.grid}
	transposer.Tiles = make(decomp.Partition, s.Size()+1)
	owners := s.Spread(s.size)
	rows := ya.Observed(func(int) []float64 { return hx })
	err = transposer.ToTiles(context.Background(), new(transpose.Tile[float64]), owners, source, rows)
	for row := range ya.Owners.Size(s.Rank()) {
		ya.Table.Centre(row, 0, 1)
	}
	return observed, ya, err
}

// sensitivities returns on the leader [C ∘ (Y_a X_fᵀ)] e / (N − 1), where each class of observations has its own C.
// It undoes a constant inflation, which the gain did not have.
func (s *session) sensitivities(xf *tile, e []float64, ya *obsspace.Owned, observed *experiment.Observed) ([]float64, error) {
	config := s.Config()
	inflation := config.Inflation.Factor
	scales := slices.Repeat([]float64{1 / (float64(s.size-1) * inflation * inflation)}, s.size)
	projections := xf.projectByColumn(e)
	own := make([]float64, ya.Owners.Size(s.Rank()))
	for class := range max(len(config.Classes), 1) {
		localization := config.Localization
		if class < len(config.Classes) {
			localization.Cutoff = cmp.Or(config.Classes[class].Cutoff, localization.Cutoff)
		}
		schur, err := s.taperColumns(projections, localization)
		if err != nil {
			return nil, err
		}
		sites, rows := s.usedObservations(observed, ya, class)
		oneEach := decomp.Even(len(sites), max(len(sites), 1))[:len(sites)+1]
		convolution, err := schur.To(sites, oneEach, false)
		if err != nil {
			return nil, err
		}
		ones, err := schur.Own([]float64{1})
		if err != nil {
			return nil, err
		}
		err = convolution.Apply(ones, scales, func(k int, tapered []float64) {
			own[rows[k]] = kernel.Dot(ya.Table.Members(rows[k]), tapered)
		})
		if err != nil {
			return nil, err
		}
	}
	return collective.Gather(s, ya.Owners, own)
}

// usedObservations returns the sites of this rank's assimilated observations of one class, and their rows in Y_a.
func (s *session) usedObservations(observed *experiment.Observed, ya *obsspace.Owned,
	class int) (sites []variational.Site, rows []int) {
	first, end := ya.Owners.Range(s.Rank())
	for i := first; i < end; i++ {
		if o := &observed.Items[i]; o.Status == obs.Used && int(o.Class) == class {
			sites = append(sites, variational.Site{Point: o.Point})
			rows = append(rows, ya.Row(i))
		}
	}
	return sites, rows
}

// taperColumns returns the Schur product of the horizontal taper with X_fᵀ e, given that projection for each of
// this rank's columns of the norm.
func (s *session) taperColumns(projections []float64, localization grid.Localization) (*variational.Schur, error) {
	t, n := s.norm.tiling, s.size
	var (
		entries []variational.Entry
		rows    []variational.Row
	)
	for c, end := t.transposer.Tiles.Range(s.Rank()); c < end; c++ {
		entries = append(entries, variational.Entry{Site: variational.Site{Point: t.grid.Position(c)}, Column: int32(c)})
		rows = append(rows, variational.Row{Values: projections[(c-t.first)*n:][:n]})
	}
	localization.Cutoff = cmp.Or(localization.Cutoff, math.Inf(1))
	localization.Vertical.Cutoff = 0
	taper := &variational.Correlation{
		Space:        t.grid.Space(),
		Localization: localization,
		Comm:         s,
		Threads:      s.Threads,
		Cache:        new(atomic.Int64),
	}
	return variational.NewSchur(taper, n, entries, rows)
}

// recordImpacts tabulates the impact of each assimilated observation, and returns the sum.
func (s *session) recordImpacts(cycle int, observed *experiment.Observed, sensitivities []float64) (total float64) {
	columns := []string{"cycle", "lon", "lat", "lev", "type", "impact"}
	if s.tiling.grid.Space().Plane {
		columns[1], columns[2] = "x", "y"
	}
	for next := 0; next < len(observed.Items); {
		report := observed.ReportOf(next)
		next = report.First + report.Count
		used, weighted := weightedInnovations(observed, report)
		for k, i := range used {
			o := &observed.Items[i]
			impact := weighted.AtVec(k) * sensitivities[i]
			total += impact
			s.record(output.ImpactsFile, columns, cycle, o.Lon, o.Lat, o.Level, observed.Types[i], impact)
		}
	}
	return total
}

// weightedInnovations returns the indices of a report's assimilated observations, and R⁻¹ d for them.
func weightedInnovations(observed *experiment.Observed, report obs.Report) (used []int, weighted *mat.VecDense) {
	var innovations []float64
	for i := report.First; i < report.First+report.Count; i++ {
		if o := &observed.Items[i]; o.Status == obs.Used {
			used = append(used, i)
			innovations = append(innovations, o.Value-observed.Priors[i])
		}
	}
	if used == nil {
		return nil, nil
	}
	r := mat.NewDense(len(used), len(used), observed.AppendCovariance(nil, report, used))
	weighted = new(mat.VecDense)
	// Mixed units make R look ill-conditioned to the solver, but do no harm.
	_ = weighted.SolveVec(r, mat.NewVecDense(len(used), innovations))
	return used, weighted
}
