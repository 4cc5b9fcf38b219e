package preprocess

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Simulation gives the observations of an identical-twin experiment their values, y = H(truth) + R^½ ε.
type Simulation struct {
	Truth      *ensemble.Files // at the time of the analysis
	OtherTimes []TimedTruth    // between which H(truth) is interpolated linearly
	Classes    []assim.Class   // which say how errors are correlated horizontally

	// These key the random numbers ε, with each observation's number:
	Seed  uint64
	Cycle int
}

// A TimedTruth is the truth at some seconds after the analysis.
type TimedTruth struct {
	Offset float64
	State  *ensemble.Files
}

// standInValue takes a record of a network through the checks. It is no file's code for a missing value.
const standInValue = math.Pi

// prepareToSimulate readies the record that is about to be added for a simulated value.
func (f *fileReader) prepareToSimulate(r *obsfile.Record, u *rule) error {
	if len(r.Hx) > 0 {
		return errors.New("an observation that brings its own H(x) cannot be simulated, since the truth's is not known")
	}
	r.Value = standInValue
	f.toModelUnits = append(f.toModelUnits, u.value)
	return nil
}

// SimulatedValue returns the value that observation i of the share was given, in the units of its row, or NaN.
func (b *Batch) SimulatedValue(i int) float64 { return b.simulated[i] }

// simulate gives values to the observations that are used or passive. It comes before thinning and superobbing,
// so that those act as on real observations, and do not change the values.
func (b *Batch) simulate() error {
	if b.request.Simulation == nil {
		return nil
	}
	exact, err := b.observeTruth()
	if err := collective.Agree(b.request.Comm, err); err != nil {
		return err
	}
	for i := range b.Items {
		if o := &b.Items[i]; o.Status <= obs.Passive && math.IsNaN(exact[i]) {
			o.Status = obsspace.StatusOfHx(exact[i])
		}
	}
	noise, err := b.drawErrors()
	if err != nil {
		return err
	}
	b.addGrossErrors(noise)
	b.addTrueBiases(noise)
	for i := range b.Items {
		o, units := &b.Items[i], b.toModelUnits[i]
		o.Value = math.NaN()
		if o.Status <= obs.Passive {
			o.Value = exact[i] + noise[i]
		}
		b.simulated = append(b.simulated, (o.Value-units.Offset)/units.Scale)
	}
	return nil
}

// observeTruth returns H(truth) for the share, at each observation's own time.
func (b *Batch) observeTruth() ([]float64, error) {
	if len(b.Items) == 0 {
		return nil, nil
	}
	observer, err := b.NewObserver()
	if err != nil {
		return nil, err
	}
	s := b.request.Simulation
	var offsets []float64
	for _, other := range s.OtherTimes {
		offsets = append(offsets, other.Offset)
	}
	times := forward.NewTimes(offsets, len(b.Items), 1)
	for _, other := range s.OtherTimes {
		hx, err := observer.Observe(context.Background(), other.State, 0)
		if err != nil {
			return nil, err
		}
		for i := range hx {
			if times.Needs(&b.Items[i], other.Offset) {
				times.Keep(i, &b.Items[i], other.Offset, hx[i:i+1])
			}
		}
	}
	atAnalysis, err := observer.Observe(context.Background(), s.Truth, 0)
	exact := make([]float64, len(atAnalysis))
	for i := range exact {
		times.Interpolate(exact[i:i+1], i, &b.Items[i], atAnalysis[i:i+1])
	}
	return exact, err
}

// A site is all that an observation's error depends on. It holds no pointers, so it can be sent.
type site struct {
	grid.Point
	level, errorStd float64
	class           uint16
	isSimulated     bool

	// Of the first observation of a report:
	reportCount int
	decay       obs.Decay
}

// drawErrors returns the error of each observation of the share. Errors that are correlated are drawn on one rank.
func (b *Batch) drawErrors() ([]float64, error) {
	if err := b.correlateProfiles(); err != nil {
		return nil, err
	}
	reports := b.Reports
	b.Reports = nil // they are found again once superobbing has cut the profiles

	c := b.request.Comm
	shares, drawers, err := b.drawers(reports)
	if err != nil {
		return nil, err
	}
	sites, err := collective.Repartition(c, shares, drawers, b.sites(reports))
	if err != nil {
		return nil, err
	}
	noise, err := b.request.Simulation.draw(b.request.Members.Grid.Space(), setOf(sites), drawers[c.Rank()])
	if err := collective.Agree(c, err); err != nil {
		return nil, err
	}
	return collective.Repartition(c, drawers, shares, noise)
}

// drawers returns the ranks' shares, and the shares in which they draw errors. Those cut no report, and with a
// horizontal correlation rank 0 has all.
func (b *Batch) drawers(reports []obs.Report) (shares, drawers decomp.Partition, err error) {
	c := b.request.Comm
	shares, err = collective.Counts(c, len(b.Items))
	if err != nil {
		return nil, nil, err
	}
	if slices.ContainsFunc(b.request.Simulation.Classes, func(class assim.Class) bool { return class.Errors != nil }) {
		return shares, collective.OnRankZero(b.Total, c.Size()), nil
	}
	end := b.First + len(b.Items)
	if last := len(reports) - 1; last >= 0 {
		end = max(end, b.First+reports[last].First+reports[last].Count)
	}
	ends, err := collective.Collect(c, end)
	drawers = decomp.Partition{0}
	for rank, end := range ends {
		drawers = append(drawers, max(end, drawers[rank]))
	}
	return shares, drawers, err
}

func (b *Batch) sites(reports []obs.Report) []site {
	sites := make([]site, len(b.Items))
	for i := range b.Items {
		o := &b.Items[i]
		sites[i] = site{Point: o.Point, level: o.Level, errorStd: o.Error, class: o.Class, isSimulated: o.Status <= obs.Passive}
	}
	for _, report := range reports {
		if report.First >= 0 {
			sites[report.First].reportCount = report.Count
			sites[report.First].decay = *report.Decay
		}
	}
	return sites
}

// setOf returns observations at some sites, of which those to be simulated are Used.
func setOf(sites []site) *obs.Set {
	set := &obs.Set{Items: make([]obs.Observation, len(sites))}
	for i := range sites {
		s := &sites[i]
		set.Items[i] = obs.Observation{Point: s.Point, Level: s.level, Error: s.errorStd, Class: s.class}
		if !s.isSimulated {
			set.Items[i].Status = obs.Invalid
		}
		if s.reportCount > 0 {
			set.Reports = append(set.Reports, obs.Report{First: i, Count: s.reportCount, Decay: &s.decay})
		}
	}
	return set
}

// draw returns R^½ ε for some whole reports, whose first observation has a number among all.
func (s *Simulation) draw(space grid.Space, set *obs.Set, first int) ([]float64, error) {
	var (
		factorer  whitening.Factorer
		simulated []int
		rows      [][]float64
		report    obs.Report
	)
	noise := s.normals(space, set, first)
	for start := 0; start < len(noise); start += report.Count {
		report = set.ReportOf(start)
		simulated, rows = simulated[:0], rows[:0]
		for i := start; i < start+report.Count; i++ {
			if set.Items[i].Status == obs.Used {
				simulated = append(simulated, i)
				rows = append(rows, noise[i:i+1])
			}
		}
		if len(simulated) == 0 {
			continue
		}
		root, err := factorer.Factor(set, report, simulated)
		if err != nil {
			return nil, fault.Input("the report at observation %d: %w", first+start+1, err)
		}
		root.Colour(rows)
	}
	return noise, nil
}

// normals returns ε, which is correlated horizontally within the classes that ask for it.
func (s *Simulation) normals(space grid.Space, set *obs.Set, first int) []float64 {
	normals := slices.Repeat([]float64{math.NaN()}, len(set.Items))
	if draw := obsspace.CorrelatedErrors(space, set, s.Classes, 1); draw != nil {
		normals = draw(keyed.New(s.Seed, keyed.CorrelatedError, s.Cycle, 0))
	}
	var stream keyed.Stream
	for i := range normals {
		if math.IsNaN(normals[i]) {
			normals[i] = stream.At(s.Seed, keyed.ObservationError, s.Cycle, first+i).NormFloat64()
		}
	}
	return normals
}

// addGrossErrors replaces the job's share of the errors by uniform ones.
func (b *Batch) addGrossErrors(noise []float64) {
	s, truth := b.request.Simulation, &b.request.Job.Truth
	var stream keyed.Stream
	for i := 0; i < len(noise) && truth.GrossErrors > 0; i++ {
		random := stream.At(s.Seed, keyed.GrossError, s.Cycle, b.First+i)
		if random.Float64() < truth.GrossErrors {
			noise[i] = (2*random.Float64() - 1) * truth.GrossRange * b.Items[i].Error
		}
	}
}
