package assim

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Fit is how an observation compares with the ensemble. What does not apply to it is NaN.
type Fit struct {
	Mean, Spread float64 // of its prior H(x); for OI, the spread of its modelled covariance

	// Increment is how far the analysis moves Mean, before any inflation or
	// recentring. It comes from the weights of the column at the observation,
	// so it needs no second H. Beyond the grid it is zero. A variational analysis has it from its minimum, and has no Signal.
	Increment float64

	// Its shares of the degrees of freedom for signal, trace(H K), and of dᵀ(H P Hᵀ + R)⁻¹d.
	Signal, ChiSquare float64
}

// A probe is an observation's H(x), which rides with its home column. It
// measures the increment and the signal in the units of its row of the table.
type probe struct {
	column, observation, row int32
	increment, signal        float64
}

const probeWidth = 2

// findHomes finds the column at each observation that may be scored.
func (a *analysis[T]) findHomes() {
	var buffer []grid.Weight
	a.homes = make([]int32, len(a.Observations.Items))
	for i := range a.homes {
		a.homes[i] = -1
		if o := &a.Observations.Items[i]; statusOf(o) <= obs.Passive {
			a.homes[i] = int32(a.grid.ColumnAt(&buffer, max(a.grid.FieldNamed(o.Variable), 0), o.Point))
		}
	}
}

// placeProbes takes some observations, and their rows in the table.
func (a *analysis[T]) placeProbes(observations, rows []int32) {
	first, end := a.tiles.members.Range()
	a.probes = a.probes[:0]
	for k, i := range observations {
		if home := a.homes[i]; first <= int(home) && int(home) < end && !a.config.Filter.Method.IsVariational() {
			a.probes = append(a.probes, probe{column: home, observation: i, row: rows[k]})
		}
	}
	slices.SortFunc(a.probes, func(p, q probe) int {
		return int(p.column-q.column)<<32 + int(p.observation-q.observation)
	})
}

func (a *analysis[T]) probesAt(column int) []probe {
	first := sort.Search(len(a.probes), func(k int) bool { return int(a.probes[k].column) >= column })
	end := first
	for end < len(a.probes) && int(a.probes[end].column) == column {
		end++
	}
	return a.probes[first:end]
}

func (w *worker[T]) readProbes() {
	config, degrees := w.analysis.config.Filter, float64(w.x.Rows-1)
	for k := range w.probes {
		p, column := &w.probes[k], w.joint.Data[w.firstProbe()+k:]
		prior, total := w.finder.table.Prior(int(p.row)), 0.0
		for m, y := range prior {
			total += column[m*w.joint.Stride] - y
		}
		p.increment = total / float64(len(prior))
		var before, after, cross float64
		for m, y := range prior {
			z := column[m*w.joint.Stride] - p.increment
			before, after, cross = before+y*y, after+z*z, cross+y*z
		}
		if config.Method != filter.OI { // which has read it off its gain
			p.signal = gain.Signal(config, before/degrees, after/degrees, cross/degrees)
		}
	}
}

// returnProbes sends what the tile's probes have measured to their owners.
func (a *analysis[T]) returnProbes() error {
	slices.SortFunc(a.probes, func(p, q probe) int { return int(p.observation - q.observation) })
	observations, records := make([]int32, len(a.probes)), make([]float64, 0, probeWidth*len(a.probes))
	for k, p := range a.probes {
		observations[k], records = p.observation, append(records, p.increment, p.signal)
	}
	first := a.table.Owners[a.comm.Rank()]
	return a.table.Deliver(a.comm, observations, records, probeWidth, func(i int, record []float64) {
		if fit := &a.fits[i-first]; a.statuses[i] == obs.Used {
			fit.Increment, fit.Signal = record[0], record[1]
		} else {
			fit.Increment = record[0]
		}
	})
}

// finishFits brings the probes' measures to the observations' own units, and
// adds χ², which is dᵀR⁻¹(d − H K d).
func (a *analysis[T]) finishFits() {
	set, first := a.Observations, a.table.Owners[a.comm.Rank()]
	_ = a.eachReport(func(report obs.Report, used []int) error {
		n, whitened := len(used), a.probesAreWhitened(report)
		if n == 1 {
			o, fit := &set.Items[used[0]], &a.fits[used[0]-first]
			if whitened {
				fit.Increment *= o.Error
			}
			fit.ChiSquare = (o.Value - fit.Mean) / o.Error * ((o.Value - fit.Mean - fit.Increment) / o.Error)
		} else {
			a.finishReport(report, used)
		}
		for _, i := range used {
			if o := &set.Items[i]; !whitened && a.config.Filter.Method != filter.OI {
				a.fits[i-first].Signal /= o.Error * o.Error
			}
		}
		return nil
	})
}

func (a *analysis[T]) finishReport(report obs.Report, used []int) {
	fits, first := a.fits, a.table.Owners[a.comm.Rank()]
	var (
		set, n  = a.Observations, len(used)
		factor  mat.Cholesky
		weighed mat.VecDense
	)
	innovations, increments := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for k, i := range used {
		innovations.SetVec(k, set.Items[i].Value-fits[i-first].Mean)
		increments.SetVec(k, fits[i-first].Increment)
	}
	if !factor.Factorize(mat.NewSymDense(n, set.AppendCovariance(nil, report, used))) {
		return
	}
	if a.probesAreWhitened(report) {
		increments.MulVec(factor.RawU().T(), increments)
	}
	_ = factor.SolveVecTo(&weighed, innovations) // it objects to mixed units too, which do no harm
	for k, i := range used {
		fit := &fits[i-first]
		fit.Increment = increments.AtVec(k)
		fit.ChiSquare = weighed.AtVec(k) * (innovations.AtVec(k) - fit.Increment)
	}
}

// probesAreWhitened is false too where a minimization has set the fits.
func (a *analysis[T]) probesAreWhitened(r obs.Report) bool {
	return !a.staysColoured(r) && !a.config.Filter.Method.IsVariational()
}

func noFit() Fit { return Fit{math.NaN(), math.NaN(), math.NaN(), math.NaN(), math.NaN()} }
