package filter

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Table holds what a filter needs to know of each observation, in a row for each. To complete a row:
//
//  1. Put each member's H(x) into Members.
//  2. Call Standardize. If errors are correlated, call Centre instead, and whiten the report's Rows together.
//  3. Call Perturb, if the method's Traits have Perturbs, and Filter.ToProbits if the Config is OnProbits.
//
// A complete row may be copied to another table of the same Config, also on another rank.
type Table struct {
	rows kernel.Matrix
	layout
}

// A layout places the parts of a row. It starts with the N anomalies of H(x) and the innovation.
type layout struct {
	members   int
	groups    decomp.Partition
	perturbed int // the members' innovations, which follow the mean anomaly outside each group; or 0
	step      int // what Assimilate adds: see ensrf and batch
	prior     int // the anomalies before any serial update or scaling
	probits   int // what a method with Probits adds: see rhf; or 0
	modulated int // the anomalies of the modulated ensemble; or 0, where the plain ones stand for them
	columns   int

	modes        int
	sampleFactor float64 // zero without a static ensemble
	isOnProbits  bool
}

func layoutOf(c Config) layout {
	l := layout{members: c.States(), groups: c.groups(), columns: c.States() + 1, modes: c.Modes}
	if c.Method.Perturbs() {
		l.perturbed = kernel.Pad(l.columns + l.groups.Parts())
		l.columns = l.perturbed + c.Members
	}
	if c.Method.IsSequential() {
		l.step = l.columns
		l.prior = l.step + 1
		l.columns = l.prior + c.Members
	}
	if c.Method.Traits().Probits {
		l.probits, l.isOnProbits = l.columns, c.Bounded
		l.columns = l.probits + incrementsPart + c.Members
	}
	if c.Modes > 0 {
		l.modulated = kernel.Pad(l.columns)
		l.columns = l.modulated + c.Modes*c.Members
	}
	if c.Sample > 0 {
		l.sampleFactor = c.sampleFactor()
		l.prior = l.columns
		l.columns += l.members
	}
	return l
}

// NewTable returns an empty table for the filter c.
func NewTable(c Config) *Table { return &Table{layout: layoutOf(c)} }

// Width returns the number of values that Rows has for each observation.
func (t *Table) Width() int { return kernel.Stride(t.columns) }

// Resize makes room for a number of observations, and forgets the present ones.
func (t *Table) Resize(observations int) {
	t.rows.Resize(observations+1, t.columns) // kernels read past the last row
}

// Rows returns the rows from first to end−1 with their padding, for copying or sending. Each has Width values.
func (t *Table) Rows(first, end int) []float64 {
	return t.rows.Data[first*t.rows.Stride : end*t.rows.Stride]
}

// Members returns the place for each member's H(x) of observation i. After Centre it holds their anomalies.
func (t *Table) Members(i int) []float64 { return t.rows.Row(i)[:t.members] }

// Prior returns the anomalies of H(x) of observation i as they were before any step of a serial filter,
// and without the scale of a static ensemble.
func (t *Table) Prior(i int) []float64 { return t.rows.Row(i)[t.prior:][:t.members] }

// toAnomalies replaces some values by their anomalies, times a factor. Equal values give exact zeros.
func toAnomalies(values []float64, factor float64) {
	floats.AddConst(-values[0], values)
	floats.AddConst(-sum(values)/float64(len(values)), values)
	floats.Scale(factor, values)
}

// Centre turns H(x) into anomalies, times an inflation, and an innovation against
// the observed value. It returns the mean and the standard deviation of H(x).
func (t *Table) Centre(i int, value, inflation float64) (mean, spread float64) {
	if t.isOnProbits && inflation != 1 { // which ToProbits applies, so that the members keep their bounds
		mean, spread = t.Centre(i, value, 1)
		return mean, inflation * spread
	}
	y := t.Members(i)
	if t.sampleFactor > 0 {
		centreOnBackground(y, t.sampleFactor)
	}
	centreModes(t.Modulated(i), t.members, inflation)
	first, squares := y[0], 0.0
	for _, v := range y {
		mean += v - first
	}
	mean = first + mean/float64(len(y))
	for m := range y {
		y[m] = (y[m] - mean) * inflation
		squares += y[m] * y[m]
	}
	copy(t.Prior(i), y)
	if t.sampleFactor > 0 {
		floats.Scale(1/t.sampleFactor, t.Prior(i))
	}
	row := t.rows.Row(i)
	row[t.members] = value - mean
	for _, pending := range [...]int{t.perturbed, t.step, t.probits} { // so that Update notices a step that is left out
		if pending > 0 {
			row[pending] = math.NaN()
		}
	}
	return mean, math.Sqrt(squares / float64(len(y)-1))
}

// Standardize is Centre without inflation, for an observation whose error is independent of all others.
// It whitens the row too, by dividing it by the error's standard deviation.
func (t *Table) Standardize(i int, value, errorStd float64) {
	t.Centre(i, value, 1)
	floats.Scale(1/errorStd, t.Row(i))
}

// Row returns all that is known of observation i. Whitening a report combines such rows linearly.
// To copy or send a row, use Rows.
func (t *Table) Row(i int) []float64 { return t.rows.Row(i) }

// Perturb draws each member's perturbation of observation i, if the filter has
// them. They have zero mean in each group or, if a group has one member only,
// in the ensemble.
func (t *Table) Perturb(i int, random interface{ NormFloat64() float64 }) {
	if t.perturbed == 0 {
		return
	}
	n, row := t.members, t.rows.Row(i)
	y, innovations := row[:n], row[t.perturbed:][:n]
	for m := range innovations {
		innovations[m] = random.NormFloat64()
	}
	centre := func(x []float64) { floats.AddConst(-sum(x)/float64(len(x)), x) }
	hasSingle := t.groups.Size(t.groups.Parts()-1) == 1
	if hasSingle {
		centre(innovations)
	} else {
		for g := range t.groups.Parts() {
			centre(innovations[t.groups[g]:t.groups[g+1]])
		}
	}
	for m := range innovations {
		innovations[m] += row[n] - y[m]
	}
	t.findOrigins(i)
}

// findOrigins sets the mean anomaly outside each group.
func (t *Table) findOrigins(i int) {
	n, row := t.members, t.rows.Row(i)
	for g := range t.groups.Parts() {
		first, end := t.groups.Range(g)
		row[n+1+g] = -sum(row[first:end]) / float64(max(n-(end-first), 1))
	}
}

// sum adds in order. The result of floats.Sum depends on the alignment of x.
func sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

// Innovation returns the observed value of observation i less the mean of its H(x), once Centre has found it.
func (t *Table) Innovation(i int) float64 { return t.rows.Row(i)[t.members] }
