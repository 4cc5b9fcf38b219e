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

// estimateImpacts shares among a cycle's observations the change that they make to the squared error of
// the forecast (Kalnay et al. 2012). With e and e′ for the errors from the analysis and from its prior,
//
//	eᵀe − e′ᵀe′ = dᵀ R⁻¹ [C ∘ (Y_a X_fᵀ)] (e + e′) / (N − 1),
//
// where Y_a is the anomalies of the analysis's H(x), X_f those of the forecast, and C the taper.
func (s *session) estimateImpacts(ctx context.Context, cycle int) error {
	if !canVerify(s.Replay, cycle+s.impact) {
		return nil
	}
	var observed *experiment.Observed
	if err := s.Together(func() (err error) { observed, err = s.Observed(cycle); return err }); err != nil {
		return err
	}
	y, err := s.observeAnalysis(cycle, observed)
	if err != nil {
		return err
	}
	_, without, err := s.errorOf(ctx, cycle, true)
	if err != nil {
		return err
	}
	forecast, with, err := s.errorOf(ctx, cycle, false)
	if err != nil {
		return err
	}
	squares, err := s.norm.products(with, without)
	if err != nil {
		return err
	}
	sensitivities, err := s.sensitivities(forecast, floats.AddTo(with, with, without), y, observed)
	if err == nil && s.Leads() {
		s.recordImpacts(cycle, observed, sensitivities, squares[0], squares[3])
	}
	return err
}

// warnOfImpacts names what a run's gain had, and the estimate lacks.
func (s *session) warnOfImpacts() {
	var lacks []string
	config := s.Config()
	for what, has := range map[string]bool{
		"the static covariance": config.Filter.Method.Traits().Static && config.Variational.StaticWeight > 0,
		"the vertical cutoff":   config.Localization.Vertical.Cutoff > 0,
		"the digital filter":    s.Job.Model.DigitalFilter.Value > 0,
		"types.NAME.updates":    slices.ContainsFunc(config.Classes, func(c assim.Class) bool { return c.Updates != nil }),
	} {
		if has {
			lacks = append(lacks, what)
		}
	}
	slices.Sort(lacks)
	if lacks != nil {
		s.console.Warnf("the impacts take no account of %s; %s shows how far their sum is from the change",
			strings.Join(lacks, " and "), output.ImpactTotalsFile)
	}
}

// errorOf forecasts from an analysis, or from that less its increment. It returns the anomalies and the error of the
// mean, in the norm.
func (s *session) errorOf(ctx context.Context, cycle int, fromPrior bool) (*tile, []float64, error) {
	forecast, err := s.StartForecast(cycle, s.size)
	if err == nil && fromPrior {
		err = s.Together(func() error {
			increment, err := s.Product(cycle, output.IncrementFile)
			for m, end := decomp.Even(s.size, s.Size()).Range(s.Rank()); m < end && err == nil; m++ {
				var state []float64
				state, err = forecast.State(m)
				if err == nil {
					err = forecast.Set(m, floats.SubTo(state, state, increment))
				}
			}
			return err
		})
	}
	if err == nil {
		err = forecast.Advance(ctx, s.impact)
	}
	if err != nil {
		return nil, nil, err
	}
	x, mean, err := s.norm.anomalies(s.size, forecast.State)
	if err != nil {
		return nil, nil, err
	}
	verifying, err := s.verifying(forecast, cycle+s.impact, s.norm.tiling, s.norm.transform)
	if err != nil {
		return nil, nil, err
	}
	return x, subtract(mean, mean, verifying), nil
}

// observeAnalysis returns Y_a, of which each rank has an even share.
func (s *session) observeAnalysis(cycle int, observed *experiment.Observed) (*obsspace.Owned, error) {
	y := obsspace.NewOwned(filter.Config{Members: s.size})
	y.Reset(decomp.Even(len(observed.Items), s.Size()), s.Rank())
	state, hx := make([]float64, s.tiling.grid.Len()), make([]float64, len(observed.Items))
	source := &wholeStates{make: func(member int) ([]float64, error) {
		if err := s.Members(cycle).ReadState(member, state); err != nil {
			return nil, err
		}
		values, err := observed.H(member, state)
		copy(hx, values)
		return state, err
	}}
	noColumns := transpose.Transposer[float64]{Comm: s.tiling.transposer.Comm, Grid: s.tiling.grid}
	noColumns.Tiles = make(decomp.Partition, s.Size()+1)
	err := noColumns.ToTiles(context.Background(), new(transpose.Tile[float64]), decomp.Even(s.size, s.Size()), source,
		y.Observed(func(int) []float64 { return hx }))
	for row := range y.Owners.Size(s.Rank()) {
		y.Table.Centre(row, 0, 1)
	}
	return y, err
}

// sensitivities returns on the leader [C ∘ (Y_a X_fᵀ)] e / (N − 1), where each class of observations has its own C.
// It undoes a constant inflation, which the gain did not have.
func (s *session) sensitivities(forecast *tile, e []float64, y *obsspace.Owned,
	observed *experiment.Observed) ([]float64, error) {
	t, config := s.norm.tiling, s.Config()
	own := make([]float64, 0, (t.end-t.first)*s.size)
	mine := make([]float64, y.Owners.Size(s.Rank()))
	for c := t.first; c < t.end; c++ {
		from, to := t.rows(c, c+1)
		for _, x := range forecast.states {
			own = append(own, kernel.Dot(x[from:to], e[from:]))
		}
	}
	diagonal := slices.Repeat([]float64{1 / (float64(s.size-1) * config.Inflation.Factor * config.Inflation.Factor)}, s.size)
	for class := range max(len(config.Classes), 1) {
		var (
			targets []variational.Site
			rows    []int
		)
		for i, end := y.Owners.Range(s.Rank()); i < end; i++ {
			if o := &observed.Items[i]; o.Status == obs.Used && int(o.Class) == class {
				targets = append(targets, variational.Site{Point: o.Point})
				rows = append(rows, y.Row(i))
			}
		}
		localization := config.Localization
		if class < len(config.Classes) {
			localization.Cutoff = cmp.Or(config.Classes[class].Cutoff, localization.Cutoff)
		}
		schur, err := s.taperColumns(own, localization)
		if err != nil {
			return nil, err
		}
		convolution, err := schur.To(targets, decomp.Even(len(targets), max(len(targets), 1))[:len(targets)+1], false)
		if err == nil {
			err = convolution.Apply(schur.Own([]float64{1}), diagonal, func(k int, alpha []float64) {
				mine[rows[k]] = kernel.Dot(y.Table.Members(rows[k]), alpha)
			})
		}
		if err != nil {
			return nil, err
		}
	}
	return collective.Gather(s, y.Owners, mine)
}

// taperColumns returns the horizontal taper on the columns of the norm, given a number for each member in each of this rank's.
func (s *session) taperColumns(own []float64, l grid.Localization) (*variational.Schur, error) {
	t := s.norm.tiling
	entries := make([]variational.Entry, t.grid.Columns())
	for c := range entries {
		entries[c] = variational.Entry{Site: variational.Site{Point: t.grid.Position(c)}, Column: int32(c)}
	}
	l.Vertical.Cutoff, l.Cutoff = 0, cmp.Or(l.Cutoff, math.Inf(1))
	taper := &variational.Correlation{
		Space:        t.grid.Space(),
		Localization: l,
		Comm:         s,
		Threads:      s.Threads,
		Cache:        new(atomic.Int64),
	}
	return variational.NewSchur(taper, s.size, entries, func(wanted []int32) ([]variational.Row, error) {
		rows := make([]variational.Row, len(wanted))
		values := make([]float64, len(wanted)*s.size)
		for k := range rows {
			rows[k].Values = values[k*s.size:][:s.size]
		}
		halo, err := transpose.NewHalo(s, t.transposer.Tiles, wanted)
		if err != nil {
			return nil, err
		}
		return rows, halo.Exchange(s.size, func(c int) []float64 { return own[(c-t.first)*s.size:][:s.size] },
			func(k, count int) []float64 { return values[k*s.size:][:count*s.size] })
	})
}

func (s *session) recordImpacts(cycle int, observed *experiment.Observed, sensitivities []float64, with, without float64) {
	columns, total := []string{"cycle", "lon", "lat", "lev", "type", "impact"}, 0.0
	if s.tiling.grid.Space().Plane {
		columns[1], columns[2] = "x", "y"
	}
	for i := 0; i < len(observed.Items); {
		var (
			report      = observed.ReportOf(i)
			used        []int
			innovations []float64
			weighed     mat.VecDense
		)
		for ; i < report.First+report.Count; i++ {
			if o := &observed.Items[i]; o.Status == obs.Used {
				used = append(used, i)
				innovations = append(innovations, o.Value-observed.Priors[i])
			}
		}
		if used == nil {
			continue
		}
		// It objects to mixed units, which do no harm.
		_ = weighed.SolveVec(mat.NewDense(len(used), len(used), observed.AppendCovariance(nil, report, used)),
			mat.NewVecDense(len(used), innovations))
		for k, i := range used {
			o, impact := &observed.Items[i], weighed.AtVec(k)*sensitivities[i]
			total += impact
			s.record(output.ImpactsFile, columns, cycle, o.Lon, o.Lat, o.Level, observed.Types[i], impact)
		}
	}
	s.record(output.ImpactTotalsFile, []string{"cycle", "lead", "without", "with", "change", "estimate"}, cycle,
		s.time(s.impact), without, with, with-without, total)
}
