package assim

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Fit is how an observation compares with the ensemble. What does not apply to it, or is not known exactly, is NaN.
type Fit struct {
	Mean, Spread float64 // of its prior H(x); for OI, the spread of its modelled covariance

	// Increment is how far the analysis of the nearest column moves Mean, before any inflation,
	// recentring or clipping. It needs no second H. A variational analysis has it from its minimum.
	Increment float64

	// Its shares of the degrees of freedom for signal, trace(H K), and of dᵀ(H P Hᵀ + R)⁻¹d. With
	// localization they are those of the nearest column's analysis. In χ² its own taper is undone.
	Signal, ChiSquare float64
}

// A probe is an observation's H(x), which rides with its home column. It
// measures in the units of its row of the table.
type probe struct {
	column, observation, row int32
	measure
}

// A measure is what one local analysis makes of an observation.
type measure struct {
	increment float64
	variance  float64 // that the Kalman filter leaves its H(x), in units of its error's
	taper     float64 // its own, in that analysis
}

const probeWidth = 3

// signal is the observation's entry on the diagonal of H K.
func (m measure) signal() float64 { return m.taper * m.variance }

// ownTaperFactor turns the observation's residual into the one that a taper of 1 would have left.
func (m measure) ownTaperFactor() float64 {
	if m.taper == 1 {
		return 1
	}
	return 1 / (1 + (1-m.taper)*m.variance)
}

// findHomes finds the column at each observation that may be scored.
func (a *analysis[T]) findHomes() {
	var buffer []grid.Weight
	a.homes = make([]int32, len(a.Observations.Items))
	for i := range a.homes {
		a.homes[i] = -1
		if o := &a.Observations.Items[i]; statusOf(o) <= obs.Passive {
			a.homes[i] = int32(a.grid.ColumnAt(&buffer, max(a.grid.FieldNamed(o.Variable), 0), o.Point))
			if !a.config.isLocal() { // any column will do for one beyond the grid
				a.homes[i] = max(a.homes[i], 0)
			}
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

// noteOwnTapers finds the weight of each probe's own observation, among some rows that share their observations.
func (w *worker[T]) noteOwnTapers(rows []unitRow, kept selection) {
	a := w.analysis
	for _, row := range rows {
		if row.row < w.firstProbe() {
			continue
		}
		p := &w.probes[row.row-w.firstProbe()]
		p.taper = 0
		if a.global != nil && a.rules.allows(row.kind, a.Observations.Items[p.observation].Class) {
			p.taper = 1
		} else if k := slices.Index(kept.keys, a.keyOf[p.observation]); k >= 0 {
			p.taper = kept.weights[k] * kept.weights[k]
		}
	}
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
			p.variance = gain.KalmanVariance(config, before/degrees, after/degrees, cross/degrees)
		} else if p.taper == 0 {
			p.variance = math.NaN()
		}
		if config.Method == filter.OI && len(w.finder.functionals[p.observation]) == 0 && w.analysis.Observations.Items[p.observation].Variable == "" {
			p.increment = math.NaN()
		}
	}
}

// returnProbes sends what the tile's probes have measured to their owners.
func (a *analysis[T]) returnProbes() error {
	slices.SortFunc(a.probes, func(p, q probe) int { return int(p.observation - q.observation) })
	observations, records := make([]int32, len(a.probes)), make([]float64, 0, probeWidth*len(a.probes))
	for k, p := range a.probes {
		observations[k] = p.observation
		records = append(records, p.increment, p.variance, p.taper)
	}
	first := a.table.Owners[a.comm.Rank()]
	return a.table.Deliver(a.comm, observations, records, probeWidth, func(i int, record []float64) {
		a.measures[i-first] = measure{increment: record[0], variance: record[1], taper: record[2]}
	})
}

// finishFits turns the probes' measures into the fits of this rank's observations.
func (a *analysis[T]) finishFits() {
	if a.config.Filter.Method.IsVariational() {
		return
	}
	first := a.table.Owners[a.comm.Rank()]
	for k, m := range a.measures {
		if a.statuses[first+k] == obs.Passive {
			a.fits[k].Increment = m.increment
		}
	}
	var scratch reportFit
	_ = a.eachReport(func(report obs.Report, used []int) error {
		a.fitReport(&scratch, report, used)
		for _, i := range used {
			a.dropInexact(report, used, i)
		}
		return nil
	})
}

// A reportFit is the buffers of fitReport.
type reportFit struct {
	factorer                           whitening.Factorer
	innovations, increments, residuals []float64
	rows                               [][]float64
}

// asRows views a vector as a Root takes it.
func (f *reportFit) asRows(x []float64) [][]float64 {
	f.rows = f.rows[:0]
	for k := range x {
		f.rows = append(f.rows, x[k:k+1])
	}
	return f.rows
}

// fitReport fits the used observations of a report. The share of χ² is dᵢ [R⁻¹(d − H K d)]ᵢ.
func (a *analysis[T]) fitReport(f *reportFit, report obs.Report, used []int) {
	set, first := a.Observations, a.table.Owners[a.comm.Rank()]
	root, _ := f.factorer.Factor(set, report, used) // whitening has found it before
	f.innovations, f.increments = f.innovations[:0], f.increments[:0]
	for _, i := range used {
		f.innovations = append(f.innovations, set.Items[i].Value-a.fits[i-first].Mean)
		f.increments = append(f.increments, a.measures[i-first].increment)
	}
	if !a.staysColoured(report) {
		root.Colour(f.asRows(f.increments))
	}
	f.residuals = append(f.residuals[:0], f.innovations...)
	floats.Sub(f.residuals, f.increments)
	root.Whiten(f.asRows(f.residuals))
	for k, i := range used {
		m := a.measures[i-first]
		if a.staysColoured(report) && a.config.Filter.Method != filter.OI {
			m.variance /= set.Items[i].Error * set.Items[i].Error
		}
		f.residuals[k] *= m.ownTaperFactor()
		a.fits[i-first].Signal = m.signal()
	}
	root.WhitenTransposed(f.asRows(f.residuals))
	for k, i := range used {
		fit := &a.fits[i-first]
		fit.Increment = f.increments[k]
		fit.ChiSquare = f.innovations[k] * f.residuals[k]
	}
}

// sharpest is the ratio of an observation's spread to its error beyond which its residual is lost in rounding.
const sharpest = 3e4

// dropInexact removes the statistics of a used observation that its probe does not give exactly.
func (a *analysis[T]) dropInexact(report obs.Report, used []int, i int) {
	c, rank := &a.config, a.comm.Rank()
	fit := &a.fits[i-a.table.Owners[rank]]
	isTapered := c.isLocal() || a.rules.split
	switch {
	case c.Filter.Groups > 1 || c.Filter.Method == filter.Batch: // no member has the ensemble's Kalman gain
		fit.Signal, fit.ChiSquare = math.NaN(), math.NaN()
	case c.Filter.Method.IsSequential() && isTapered: // a column's gain is then no Kalman gain
		fit.Signal, fit.ChiSquare = math.NaN(), a.table.SerialChiSquare(a.table.Row(rank, i))
	case isTapered && len(used) > 1 && a.staysColoured(report), fit.Spread > sharpest*a.Observations.Items[i].Error:
		fit.Signal, fit.ChiSquare = math.NaN(), math.NaN()
	}
}

func noFit() Fit { return Fit{math.NaN(), math.NaN(), math.NaN(), math.NaN(), math.NaN()} }
