package diagnostics

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Fit is how an observation compares with the ensemble. What does not apply to it, or is not known exactly, is NaN.
type Fit struct {
	Mean, Spread float64 // of its prior H(x); the spread is that of the covariance by which the method weighs

	// Increment is how far the analysis of the nearest column moves Mean, before any inflation,
	// recentring or clipping. It needs no second H. A variational analysis has it from its minimum.
	Increment float64

	// Its shares of the degrees of freedom for signal, trace(H K), and of dᵀ(H P Hᵀ + R)⁻¹d. With
	// localization they are those of the nearest column's analysis. In χ² its own taper is undone.
	Signal, ChiSquare float64
}

// AdoptIncrements sets the increment of each fit from the H(x) that the analysed members have.
func AdoptIncrements(fits, analysed []Fit) {
	for i := range fits {
		fits[i].Increment = analysed[i].Mean - fits[i].Mean
	}
}

// Locals are, for each observation that a rank owns, what the analysis of its nearest column has made of it.
type Locals struct {
	screened *obsspace.Screened
	each     []augment.Local
}

// NewLocals returns ones that are not known yet.
func NewLocals(s *obsspace.Screened) *Locals {
	unknown := augment.Local{Increment: math.NaN(), Variance: math.NaN(), Taper: math.NaN()}
	return &Locals{screened: s, each: slices.Repeat([]augment.Local{unknown}, len(s.Priors))}
}

// Collect sends what a tile has found of its nearest observations to their owners. Every rank calls it.
func (l *Locals) Collect(c comm.Comm, nearest *augment.Nearest) error {
	places := localize.Sequence(len(nearest.Observations))
	slices.SortFunc(places, func(j, k int32) int { return cmp.Compare(nearest.Observations[j], nearest.Observations[k]) })
	observations, locals := make([]int32, len(places)), make([]augment.Local, len(places))
	for k, place := range places {
		observations[k], locals[k] = nearest.Observations[place], nearest.Locals[place]
	}
	s := l.screened
	return collective.Deliver(c, s.Owners, s.Numbers(observations), locals, 1, func(number int, record []augment.Local) {
		l.each[number-s.Owners[c.Rank()]] = record[0]
	})
}

// Fitting is what Fits needs to know of the method.
type Fitting struct {
	Filter    filter.Config
	Colouring obsspace.Colouring
	IsTapered bool
}

// sharpest is the ratio of an observation's spread to its error beyond which its residual is lost in rounding.
const sharpest = 3e4

// Fits returns those of the observations that this rank owns.
func (l *Locals) Fits(how Fitting) []Fit {
	s, nan := l.screened, math.NaN()
	first, _ := s.Range()
	fits := make([]Fit, len(s.Priors))
	for k, prior := range s.Priors {
		fits[k] = Fit{Mean: prior.Mean, Spread: prior.Spread, Increment: nan, Signal: nan, ChiSquare: nan}
		if s.Statuses[first+k] == obs.Passive {
			fits[k].Increment = l.each[k].Increment
		}
	}
	hasKalmanGain := how.Filter.Method.Traits().KalmanGain && how.Filter.Groups <= 1
	fitter := reportFitter{Locals: l, colouring: how.Colouring, fits: fits, first: first}
	_ = s.EachReport(func(report obs.Report, used []int) error {
		if math.IsNaN(l.each[used[0]-first].Taper) { // no column has analysed it
			return nil
		}
		fitter.fit(report, used)
		// A report that is whitened after its levels were tapered has no one local analysis.
		isMixed := how.IsTapered && len(used) > 1 && how.Colouring.Keeps(report)
		for _, i := range used {
			if fit := &fits[i-first]; !hasKalmanGain || isMixed || fit.Spread > sharpest*s.Set.Items[i].Error {
				fit.Signal, fit.ChiSquare = nan, nan
			}
		}
		return nil
	})
	return fits
}

// A reportFitter fits the used observations of one report after another.
type reportFitter struct {
	*Locals
	colouring obsspace.Colouring
	fits      []Fit
	first     int // the observation of the first fit

	factorer                           whitening.Factorer
	innovations, increments, residuals []float64
	rows                               [][]float64
}

// asRows views a vector as a whitening.Root takes it.
func (f *reportFitter) asRows(x []float64) [][]float64 {
	f.rows = f.rows[:0]
	for k := range x {
		f.rows = append(f.rows, x[k:k+1])
	}
	return f.rows
}

// fit gives observation i the share dᵢ [R⁻¹(d − H K d)]ᵢ of χ².
func (f *reportFitter) fit(report obs.Report, used []int) {
	set := f.screened.Set
	root, _ := f.factorer.Factor(set, report, used) // whitening has found it before
	f.innovations, f.increments = f.innovations[:0], f.increments[:0]
	for _, i := range used {
		f.innovations = append(f.innovations, set.Items[i].Value-f.fits[i-f.first].Mean)
		f.increments = append(f.increments, f.each[i-f.first].Increment)
	}
	isColoured := f.colouring.Keeps(report)
	if !isColoured {
		root.Colour(f.asRows(f.increments))
	}
	f.residuals = append(f.residuals[:0], f.innovations...)
	floats.Sub(f.residuals, f.increments)
	root.Whiten(f.asRows(f.residuals))
	for k, i := range used {
		local := f.each[i-f.first]
		if isColoured && f.colouring != obsspace.AllColoured { // a scheme that adds R itself measures in its units
			local.Variance /= set.Items[i].Error * set.Items[i].Error
		}
		f.residuals[k] *= ownTaperFactor(local)
		f.fits[i-f.first].Signal = local.Taper * local.Variance
	}
	root.WhitenTransposed(f.asRows(f.residuals))
	for k, i := range used {
		f.fits[i-f.first].Increment = f.increments[k]
		f.fits[i-f.first].ChiSquare = f.innovations[k] * f.residuals[k]
	}
}

// ownTaperFactor turns an observation's residual into the one that a taper of 1 on itself would have left.
func ownTaperFactor(l augment.Local) float64 {
	if l.Taper == 1 {
		return 1
	}
	return 1 / (1 + (1-l.Taper)*l.Variance)
}
