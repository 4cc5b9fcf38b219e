package assim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A value is one of the state or one H(x), in all members.
type value struct {
	at       grid.Point
	field    string
	level    float64 // NaN at the surface
	class    uint16
	members  []float64
	observed []float64 // by each member, with its perturbation
	actual   float64
	number   int
}

// dense is a world in the textbook's terms.
type dense struct {
	Config
	state, observations []*value
	errors              *mat.SymDense
}

func (w *world) dense(c Config, statuses []obs.Status) *dense {
	d, n := &dense{Config: must(c.complete(w.grid, 1))}, len(w.members)
	for _, f := range w.grid.Fields() {
		for k := range f.Depth() * f.Mesh.Len() {
			v := &value{at: f.Mesh.At(k % f.Mesh.Len()), field: f.Name, level: math.NaN()}
			if f.Levels != nil {
				v.level = f.Levels.Values[k/f.Mesh.Len()]
			}
			for _, member := range w.members {
				v.members = append(v.members, member[len(d.state)])
			}
			d.state = append(d.state, v)
		}
	}
	hx := mat.NewDense(n, len(w.set.Items), nil)
	for m, member := range w.members {
		_ = w.operator.Observe(hx.RawRowView(m), member)
	}
	for i, o := range w.set.Items {
		if statuses[i] == obs.Used {
			d.observations = append(d.observations, &value{
				at: o.Point, field: o.Variable, level: o.Level, class: o.Class,
				members: mat.Col(nil, i, hx), actual: o.Value, number: i,
			})
		}
	}

	p, groups := len(d.observations), decomp.Even(n, max(c.Filter.Groups, 1))
	d.errors = mat.NewSymDense(p, nil)
	noise := mat.NewDense(p, n, nil)
	for a, x := range d.observations {
		for b, y := range d.observations {
			if i, j := x.number, y.number; i/4 == j/4 && i%4 < 3 && j%4 < 3 {
				d.errors.SetSym(a, b, soundingCovariance[i%4*3+j%4])
			} else if i == j {
				d.errors.SetSym(a, b, 0.7*0.7)
			}
		}
		random, row := keyed.New(c.Seed, keyed.Perturbation, 0, x.number), noise.RawRowView(a)
		for m := range row {
			row[m] = random.NormFloat64()
		}
		for g := range groups.Parts() {
			if part := row[groups[g]:groups[g+1]]; len(part) > 1 {
				floats.AddConst(-stat.Mean(part, nil), part)
			}
		}
		floats.AddConst(-stat.Mean(row, nil), row)
	}
	noise.Mul(d.root(), mat.DenseCopyOf(noise))
	for a, o := range d.observations {
		o.observed = noise.RawRowView(a)
		floats.AddConst(o.actual, o.observed)
	}
	return d
}

func (d *dense) root() *mat.TriDense {
	var (
		factor mat.Cholesky
		root   mat.TriDense
	)
	factor.Factorize(d.errors)
	factor.LTo(&root)
	return &root
}

// whiten leaves the observations with independent errors of 1.
func (d *dense) whiten() {
	n := d.Filter.Members
	rows := mat.NewDense(len(d.observations), 2*n+1, nil)
	for a, o := range d.observations {
		rows.SetRow(a, slices.Concat(o.members, o.observed, []float64{o.actual}))
	}
	var white mat.Dense
	_ = white.Solve(d.root(), rows)
	for a, o := range d.observations {
		row := white.RawRowView(a)
		o.members, o.observed, o.actual = row[:n], row[n:2*n], row[2*n]
	}
}

func kronecker(i, j int) float64 {
	if i == j {
		return 1
	}
	return 0
}

func arc(a, b grid.Point) float64 {
	const degree = math.Pi / 180
	north, east := math.Sin((a.Lat-b.Lat)*degree/2), math.Sin((a.Lon-b.Lon)*degree/2)
	return 2 * grid.EarthRadius * math.Asin(math.Sqrt(north*north+math.Cos(a.Lat*degree)*math.Cos(b.Lat*degree)*east*east))
}

func (d *dense) cutoff(o *value) float64 {
	return cmp.Or(d.Classes[o.class].Cutoff, d.Localization.Cutoff)
}

// taper is the weight of an observation for a value.
func (d *dense) taper(o, v *value) float64 {
	taper := gaspariCohn(arc(o.at, v.at) / d.cutoff(o))
	if cutoff := d.Localization.Vertical.Cutoff; cutoff > 0 && v.field != "h" {
		taper *= gaspariCohn(math.Abs(o.level-v.level) / cutoff)
	}
	if updates := d.Classes[o.class].Updates; updates != nil && !slices.Contains(updates, v.field) {
		return 0
	}
	return max(taper, 0)
}

func (d *dense) shuffle() {
	if o := d.observations; d.Shuffle {
		keyed.New(d.Seed, keyed.Shuffle, 0, 0).Shuffle(len(o), func(j, k int) { o[j], o[k] = o[k], o[j] })
	}
}

// adjust is Anderson's form of the serial filter: it shifts and shrinks H(x), and regresses on that.
func (d *dense) adjust() {
	d.whiten()
	d.shuffle()
	for k, o := range d.observations {
		mean, variance := stat.MeanVariance(o.members, nil)
		after := 1 / (1/variance + 1)
		for _, v := range slices.Concat(d.state, d.observations[k+1:]) {
			slope := d.taper(o, v) * stat.Covariance(v.members, o.members, nil) / variance
			for m, h := range o.members {
				v.members[m] += slope * (after*(mean/variance+o.actual) + math.Sqrt(after/variance)*(h-mean) - h)
			}
		}
	}
}

// outside returns the members from which member m takes its gain.
func (d *dense) outside(x []float64, m int) []float64 {
	if d.Filter.Groups <= 1 {
		return x
	}
	groups := decomp.Even(len(x), d.Filter.Groups)
	first, end := groups.Range(groups.Owner(m))
	return slices.Concat(x[:first], x[end:])
}

// gainTimes returns Σⱼ cross(j) [total⁻¹ innovations]ⱼ.
func gainTimes(p int, total func(a, b int) float64, innovation func(a int) float64) func(cross func(a int) float64) float64 {
	matrix, innovations := mat.NewDense(p, p, nil), mat.NewVecDense(p, nil)
	matrix.Apply(func(a, b int, _ float64) float64 { return total(a, b) }, matrix)
	for a := range p {
		innovations.SetVec(a, innovation(a))
	}
	var weights mat.VecDense
	_ = weights.SolveVec(matrix, innovations)
	return func(cross func(a int) float64) (sum float64) {
		for a := range p {
			sum += cross(a) * weights.AtVec(a)
		}
		return sum
	}
}

// inBatches is the filter of Houtekamer and Mitchell (2001).
func (d *dense) inBatches() {
	d.whiten()
	d.shuffle()
	for left := d.observations; len(left) > 0; {
		var batch, rest []*value
		for _, o := range left {
			if o.class == left[0].class && arc(o.at, left[0].at) <= d.cutoff(o)/2 && len(batch) < d.BatchSize {
				batch = append(batch, o)
			} else {
				rest = append(rest, o)
			}
		}
		targets := slices.Concat(d.state, rest)
		steps := mat.NewDense(len(targets), d.Filter.Members, nil)
		for m := range d.Filter.Members {
			sample := func(x, y *value) float64 {
				return stat.Covariance(d.outside(x.members, m), d.outside(y.members, m), nil)
			}
			gain := gainTimes(len(batch), func(a, b int) float64 {
				x, y := batch[a], batch[b]
				taper := gaspariCohn(arc(x.at, y.at) / d.cutoff(x))
				if cutoff := d.Localization.Vertical.Cutoff; cutoff > 0 && x.field != "h" && y.field != "h" {
					taper *= gaspariCohn(math.Abs(x.level-y.level) / cutoff)
				}
				return taper*sample(x, y) + kronecker(a, b)
			}, func(a int) float64 { return batch[a].observed[m] - batch[a].members[m] })
			for k, v := range targets {
				steps.Set(k, m, gain(func(a int) float64 { return d.taper(batch[a], v) * sample(batch[a], v) }))
			}
		}
		for k, v := range targets {
			floats.Add(v.members, steps.RawRowView(k))
		}
		left = rest
	}
}

// locally analyses each value by itself, with the tapers on the observations.
func (d *dense) locally(background func(x, y *value, m int) float64) {
	for _, v := range d.state {
		var (
			near  []int
			roots []float64
		)
		for a, o := range d.observations {
			if taper := d.taper(o, v); taper > 0 {
				near, roots = append(near, a), append(roots, math.Sqrt(taper))
			}
		}
		analysis := slices.Clone(v.members)
		for m := 0; m < len(analysis) && near != nil; m++ {
			o := func(a int) *value { return d.observations[near[a]] }
			analysis[m] += gainTimes(len(near), func(a, b int) float64 {
				return roots[a]*roots[b]*background(o(a), o(b), m) + d.errors.At(near[a], near[b])
			}, func(a int) float64 {
				if d.Filter.Method == filter.DEnKF {
					return roots[a] * (o(a).actual - (o(a).members[m]+stat.Mean(o(a).members, nil))/2)
				}
				return roots[a] * (o(a).observed[m] - o(a).members[m])
			})(func(a int) float64 { return roots[a] * background(o(a), v, m) })
		}
		v.members = analysis
	}
}

const staticLength = 900e3

// staticCovariance has levels that correlate as 0.6 to the power of their distance.
func staticCovariance() *covariance.Separable {
	vertical := make([]float64, 25)
	for k := range vertical {
		vertical[k] = 2 * math.Pow(0.6, math.Abs(float64(k/5-k%5)))
	}
	return &covariance.Separable{
		Correlation: covariance.SOAR.Of(staticLength),
		Vertical:    map[string][]float64{"t": vertical, "u": vertical, "h": {3}},
	}
}

func staticBetween(x, y *value, _ int) float64 {
	if x.field != y.field {
		return 0
	}
	vertical := 3.0
	if x.field != "h" {
		vertical = 0
		for k := range 25 {
			share := func(v *value, level int) float64 { return max(1-math.Abs(v.level/10-float64(level)), 0) }
			vertical += share(x, k/5) * share(y, k%5) * 2 * math.Pow(0.6, math.Abs(float64(k/5-k%5)))
		}
	}
	r := 2 * grid.EarthRadius * math.Sin(arc(x.at, y.at)/(2*grid.EarthRadius)) / staticLength
	return vertical * (1 + r) * math.Exp(-r)
}

func (d *dense) analyze() {
	switch d.Filter.Method {
	case filter.EnSRF, filter.EAKF:
		d.adjust()
	case filter.Batch:
		d.inBatches()
	case filter.OI:
		d.locally(staticBetween)
	default:
		d.locally(func(x, y *value, m int) float64 {
			return stat.Covariance(d.outside(x.members, m), d.outside(y.members, m), nil)
		})
	}
}

// localizedConfigs lists every method that takes a cutoff but the LETKF, which has tests of its own.
func localizedConfigs(members int) (configs []Config) {
	for _, c := range []struct {
		method        filter.Method
		groups, batch int
		shuffle       bool
	}{
		{filter.EnSRF, 1, 0, false}, {filter.EAKF, 1, 0, true},
		{filter.Batch, 2, 7, false}, {filter.Batch, 1, 0, true}, {filter.Batch, members, 1, false},
		{filter.OI, 1, 0, false}, {filter.DEnKF, 1, 0, false}, {filter.EnKF, 2, 0, false}, {filter.EnKF, members, 0, false},
	} {
		config := configFor(c.method, members, c.groups)
		config.BatchSize, config.Shuffle, config.Covariance = c.batch, c.shuffle, staticCovariance()
		configs = append(configs, config)
	}
	return configs
}

func TestEveryLocalizedMethodEqualsADenseVersion(t *testing.T) {
	const members = 6
	for _, config := range localizedConfigs(members) {
		for _, split := range []bool{false, true} {
			t.Run(fmt.Sprint(config.Filter, config.Shuffle, split), func(t *testing.T) {
				t.Parallel()
				w, config := newWorld(members), config
				if split {
					config = w.split(config)
				}
				got := must(w.analyze(config, 3, nil))
				want := w.dense(config, got.Statuses)
				want.analyze()
				worst, moved := 0.0, 0.0
				for i, v := range want.state {
					for m := 0; m < members && i != maskedValue; m++ {
						worst = max(worst, math.Abs(v.members[m]-got.members[m][i]))
						moved = max(moved, math.Abs(v.members[m]-w.members[m][i]))
					}
				}
				if t.Logf("off by %.2g", worst); !(worst < 1e-10) || moved < 1 {
					t.Errorf("the largest increment is %.2g", moved)
				}
			})
		}
	}
}
