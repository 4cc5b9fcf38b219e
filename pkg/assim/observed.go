package assim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/transpose"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// observed is the observations as functions of sums of the state's values.
//
// A sum has an entry for each site that the taper tells apart. An observation's last entry is
// the rest of its H(x), at its own position: the change until its time, or all of a given H(x).
type observed struct {
	functions []variational.Observation // of each observation
	cells     [][]obs.Cell              // of each sum
	entries   []variational.Entry
	starts    []int     // the first entry of each sum, and their number
	taps      [][][]tap // by field and level
	ground    float64   // the vertical position of what has none

	sumOwners      decomp.Partition
	sampled        transpose.Observations // a row for each entry
	samples, sizes []float64              // of a member's entries: the values, and the sums of their terms' sizes

	means, variances, static []float64 // of each sum; the variances are those of B, and of B_static
	slopes                   []float64
	spreads                  []bool // whether each entry has any
}

// A tap is the share of a value in an entry.
type tap struct {
	entry, point int32
	weight       float64
}

// describeSums sets all of observed that does not depend on the members.
func (a *analysis[T]) describeSums() error {
	a.findGround()
	for _, f := range a.grid.Fields() {
		a.taps = append(a.taps, make([][]tap, f.Depth()))
	}
	for i := range a.Observations.Items {
		o := &a.Observations.Items[i]
		f := variational.Observation{Value: o.Value, Error: o.Error, First: len(a.cells)}
		if statusOf(o) <= obs.Passive {
			f.Function = a.addSums(o, a.homes[i])
		}
		f.Count = len(a.cells) - f.First
		if a.functions = append(a.functions, f); statusOf(o) == obs.Used && a.cells[f.First] == nil && a.config.Variational.StaticWeight == 1 {
			return fault.Input("observation %d is not of the state's variables, so the static covariance alone cannot use it", i+1)
		}
	}
	a.starts, a.sampled.Table = append(a.starts, len(a.entries)), gain.NewTable(a.config.Filter)
	for _, i := range a.table.Owners {
		sum := len(a.cells)
		if i < len(a.functions) {
			sum = a.functions[i].First
		}
		a.sumOwners, a.sampled.Owners = append(a.sumOwners, sum), append(a.sampled.Owners, a.starts[sum])
	}
	a.sampled.Resize(a.sampled.Owners.Size(a.comm.Rank()))
	a.samples, a.sizes = make([]float64, len(a.entries)), make([]float64, len(a.entries))
	return nil
}

// addSums adds those of an observation, and returns its function of them.
func (a *analysis[T]) addSums(o *obs.Observation, home int32) (function func([]float64) float64) {
	v := &a.config.Variational
	if k := slices.IndexFunc(v.Derived, func(d obs.Derived) bool { return d.Name == o.Variable }); k >= 0 {
		d := &v.Derived[k]
		for _, name := range d.Fields {
			a.addSum(obs.Cells(a.grid, o, a.grid.FieldNamed(name)), true)
		}
		a.addSum(nil, false)
		function = func(s []float64) float64 { return d.Function(s[:len(d.Fields)]) + s[len(d.Fields)] }
	} else {
		cells := obs.Cells(a.grid, o, a.grid.FieldNamed(o.Variable))
		if cells == nil && v.Cells != nil {
			cells = v.Cells(o)
		}
		a.addSum(cells, v.StaticWeight < 1 && a.config.isLocal())
	}
	rest := variational.Entry{Site: variational.Site{Point: o.Point}, Sum: int32(len(a.cells) - 1), Column: max(home, 0)}
	if a.config.Localization.Vertical.Cutoff > 0 {
		rest.Vertical = orElse(a.targetOf(o).vertical, a.ground)
	}
	a.entries = append(a.entries, rest)
	return function
}

func (a *analysis[T]) addSum(cells []obs.Cell, tapped bool) {
	sum, first := len(a.cells), len(a.entries)
	a.cells, a.starts = append(a.cells, cells), append(a.starts, first)
	for k := 0; tapped && k < len(cells); k++ {
		c := cells[k]
		entry := variational.Entry{Site: a.siteOf(c.Field, c.Level, c.Point), Sum: int32(sum), Column: int32(a.grid.ColumnOf(c.Field, c.Point))}
		at := slices.Index(a.entries[first:], entry)
		if at < 0 {
			at, a.entries = len(a.entries)-first, append(a.entries, entry)
		}
		a.taps[c.Field][c.Level] = append(a.taps[c.Field][c.Level], tap{int32(first + at), int32(c.Point), c.Weight})
	}
}

func (a *analysis[T]) siteOf(field, level, point int) variational.Site {
	f := &a.grid.Fields()[field]
	site := variational.Site{Point: f.Mesh.At(point), Vertical: a.ground}
	if measure := a.rules.fields[field].vertical; measure != nil {
		site.Vertical = orElse(measure(f.Levels.At(level, point)), a.ground)
	}
	return site
}

// findGround puts a surface at the highest pressure, or at the level nearest to zero. A taper of 1
// with all levels, as the filters have, would leave no valid covariance.
func (a *analysis[T]) findGround() {
	scale, found := a.config.Localization.Vertical.Scale, false
	for k, f := range a.grid.Fields() {
		measure := a.rules.fields[k].vertical
		for i := 0; measure != nil && i < max(f.Depth(), len(f.Levels.ByPoint)); i++ {
			at, isPressure := measure(f.Levels.At(i%f.Depth(), i/f.Depth())), f.Levels.Logarithmic || scale == grid.Pascals || scale == grid.ScaleHeights
			if !math.IsNaN(at) && (!found || isPressure && at > a.ground || !isPressure && math.Abs(at) < math.Abs(a.ground)) {
				a.ground, found = at, true
			}
		}
	}
}

func orElse(x, fallback float64) float64 {
	if math.IsNaN(x) {
		return fallback
	}
	return x
}

// sample adds a slab of a member to its entries. With the last slab it takes the member's H(x).
func (a *analysis[T]) sample(slab grid.Slab, values []T, hx []float64) {
	if slab.Offset == 0 {
		clear(a.samples)
		clear(a.sizes)
	}
	for l, taps := range a.taps[slab.Field][slab.Level:][:slab.Levels] {
		level := values[l*slab.Len/slab.Levels:]
		for _, t := range taps {
			term := t.weight * float64(level[t.point])
			a.samples[t.entry], a.sizes[t.entry] = a.samples[t.entry]+term, a.sizes[t.entry]+math.Abs(term)
		}
	}
	if slab.Offset+slab.Len < a.grid.Len() {
		return
	}
	sums := make([]float64, len(a.cells))
	for i := range a.functions {
		if f := &a.functions[i]; f.Count > 0 {
			size, last := 0.0, a.starts[f.First+f.Count]-1
			for e := a.starts[f.First]; e < last; e++ {
				sums[a.entries[e].Sum], size = sums[a.entries[e].Sum]+a.samples[e], size+a.sizes[e]
			}
			if rest := hx[i] - f.Of(sums); !(math.Abs(rest) <= 1e-13*size) { // or it is rounding
				a.samples[last] = rest
			}
		}
	}
}

// sumUp turns the entries into anomalies, and tells all ranks the moments of each sum.
func (a *analysis[T]) sumUp() (err error) {
	type moments struct{ mean, variance, static float64 }
	rank, members, weight := a.comm.Rank(), a.config.Filter.Members, a.config.Variational.StaticWeight
	first, end := a.sumOwners.Range(rank)
	own, spreads, anomalies := make([]moments, end-first), make([]bool, a.sampled.Owners.Size(rank)), make([]float64, members)
	for k, static := range a.staticVariances(first, end) {
		m := moments{static: static, variance: weight * static}
		clear(anomalies)
		for e := a.starts[first+k]; e < a.starts[first+k+1]; e++ {
			row := a.sampled.Row(rank, e)
			mean, spread := a.sampled.Centre(row, 0, a.config.Inflation.Prior)
			m.mean, spreads[row] = m.mean+mean, spread > 0
			floats.Add(anomalies, a.sampled.Members(row))
		}
		if m.variance += (1 - weight) * kernel.Dot(anomalies, anomalies) / float64(max(members-1, 1)); !math.IsNaN(m.mean) {
			own[k] = m
		}
	}
	if a.spreads, err = collective.AllGather(a.comm, a.sampled.Owners, spreads); err != nil {
		return err
	}
	all, err := collective.AllGather(a.comm, a.sumOwners, own)
	for _, m := range all {
		a.means, a.variances, a.static = append(a.means, m.mean), append(a.variances, m.variance), append(a.static, m.static)
	}
	a.slopes = make([]float64, len(all))
	return err
}

// blendedSpread returns that of an observation's H(x) under B, given the ensemble's.
func (a *analysis[T]) blendedSpread(i int, spread float64) float64 {
	f, weight := &a.functions[i], a.config.Variational.StaticWeight
	variance := (1 - weight) * orElse(spread*spread, 0)
	f.Slopes(a.slopes, a.means, a.variances)
	for s := f.First; s < f.First+f.Count; s++ {
		variance += weight * a.slopes[s] * a.slopes[s] * a.static[s]
	}
	return math.Sqrt(variance)
}

// sumsOf returns those of a member, on every rank.
func (a *analysis[T]) sumsOf(member int) ([]float64, error) {
	rank := a.comm.Rank()
	first, end := a.sumOwners.Range(rank)
	own := slices.Clone(a.means[first:end])
	for e := a.starts[first]; e < a.starts[end]; e++ {
		own[int(a.entries[e].Sum)-first] += orElse(a.sampled.Members(a.sampled.Row(rank, e))[member], 0)
	}
	return collective.AllGather(a.comm, a.sumOwners, own)
}

// eachLiveSum visits those of the observations that are still used or scored.
func (a *analysis[T]) eachLiveSum(visit func(sum int)) {
	for i, f := range a.functions {
		for s := f.First; s < f.First+f.Count && a.statuses[i] <= obs.Passive; s++ {
			visit(s)
		}
	}
}
