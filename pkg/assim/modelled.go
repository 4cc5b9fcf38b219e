package assim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// modelled is a worker's buffers for the covariances of OI.
type modelled struct {
	gain.Modelled
	pairing pairing
	rows    []functional // of the unit

	// Neighbouring columns share most observations, so H B Hᵀ of the last unit is kept.
	keys           []int32
	placeOf        map[int32]int
	among, earlier []float64
	places         []int

	sampledTotal, sampledGain, y, yT, z, vectors kernel.Matrix // for the blend
}

// functional returns what an observation is of, if it is linear in the state.
func (a *analysis[T]) functional(o *obs.Observation) (f functional, linear bool) {
	var terms []obs.Term
	if b := a.config.Covariance; b.Terms != nil {
		terms = b.Terms(o)
	} else {
		terms = obs.Terms(a.grid, o)
	}
	return a.appendFunctional(nil, terms...), terms != nil
}

func (a *analysis[T]) pairing() pairing {
	return pairing{Separable: a.config.Covariance, space: a.grid.Space()}
}

// modelledSpread returns the standard deviation of an observation's H(x).
func (a *analysis[T]) modelledSpread(i int) (float64, error) {
	o, pairing := &a.Observations.Items[i], a.pairing()
	f, linear := a.functional(o)
	if !linear && o.Status == obs.Used {
		return 0, fault.Input("oi cannot use observation %d: it needs an observation of a variable, and not a function of several or a given H(x)", i+1)
	}
	return math.Sqrt(max(pairing.between(f, f), 0)), nil
}

// describeObservations finds what each observation of a view, and each probe, is of.
func (a *analysis[T]) describeObservations(at *view) {
	at.functionals = map[int32]functional{}
	for _, p := range a.probes {
		at.functionals[p.observation], _ = a.functional(&a.Observations.Items[p.observation])
	}
	for _, key := range at.keys {
		at.functionals[a.acting[key]], _ = a.functional(a.observation(key))
	}
	for _, w := range a.workers {
		w.model.pairing, w.model.keys, w.model.placeOf = a.pairing(), nil, map[int32]int{}
	}
}

// interpolate is updateUnit for OI.
func (w *worker[T]) interpolate(c int, column gain.Column, rows []unitRow, kept selection) error {
	a, m, p := w.analysis, &w.model, len(kept.keys)
	if p == 0 {
		return nil
	}
	observed := make([]functional, p)
	for k, key := range kept.keys {
		observed[k] = w.finder.functionals[a.acting[key]]
	}
	m.pair(kept.keys, observed)
	w.describeRows(c, rows)
	m.Total, m.Gain = slices.Grow(m.Total[:0], p*p)[:p*p], m.Gain[:0]
	local, share := w.finder.local(kept), 1.0
	if a.config.Blend {
		share = w.blend(column, local, kept)
	}
	for k, weight := range kept.weights {
		i := int(a.acting[kept.keys[k]])
		report := a.Observations.ReportOf(i)
		for j := k; j < p; j++ {
			m.Total[k*p+j] = weight * kept.weights[j] * share * m.among[k*p+j]
		}
		for j := k; j < min(p, k+report.Count); j++ {
			m.Total[k*p+j] += a.Observations.Covariance(report, i, int(a.acting[kept.keys[j]]))
		}
		for _, row := range m.rows {
			m.Gain = append(m.Gain, weight*share*m.pairing.between(observed[k], row))
		}
		if a.config.Blend {
			floats.Add(m.Total[k*p+k:][:p-k], m.sampledTotal.Row(k)[k:])
			floats.Add(m.Gain[k*len(rows):], m.sampledGain.Row(k))
		}
	}
	local.Modelled = &m.Modelled
	if err := w.filter.Update(column, local); err != nil {
		return err
	}
	for r, row := range rows {
		if row.row >= w.firstProbe() {
			probe := &w.probes[row.row-w.firstProbe()]
			if k := slices.Index(kept.keys, a.keyOf[probe.observation]); k >= 0 {
				probe.variance = m.Gain[k*len(rows)+r] / kept.weights[k]
			}
		}
	}
	return nil
}

// blend sets the ensemble's terms of the covariances, with the weight α = min(N / 2p, 1). It returns that
// of the modelled ones, 1 − α + β, where β ≥ 0 makes up what the squared innovations exceed. Each
// observation counts in units of its error.
func (w *worker[T]) blend(column gain.Column, local gain.Local, kept selection) float64 {
	m, n, p := &w.model, column.Members, len(kept.keys)
	alpha := min(float64(n)/float64(2*p), 1)
	var excess, modelled float64
	m.y.Resize(p, n)
	for k, row := range local.Index {
		y, d, size := local.Table.Prior(int(row)), local.Table.Innovation(int(row)), w.analysis.observation(kept.keys[k]).Error
		excess, modelled = excess+(d*d-alpha*kernel.Dot(y, y)/float64(n-1))/(size*size)-1, modelled+m.among[k*p+k]/(size*size)
		floats.ScaleTo(m.y.Row(k), kept.weights[k]*math.Sqrt(alpha/float64(n-1)), y)
	}
	m.yT.Resize(n, p)
	m.z.Resize(n, column.Rows)
	m.vectors.Resize(2, column.Rows)
	m.sampledTotal.Resize(p, p)
	m.sampledGain.Resize(p, column.Rows)
	kernel.Transpose(m.yT, m.y)
	kernel.Mul(m.sampledTotal, m.y.Plain(), m.yT)
	kernel.Moments(m.vectors.Row(0), m.vectors.Row(1), m.z, kernel.Matrix{Data: column.Data, Rows: n, Cols: column.Rows, Stride: column.Stride})
	kernel.ClearMasked(m.z, m.vectors.Row(0))
	m.sampledGain.Clear()
	kernel.MulAdd(m.sampledGain, math.Sqrt(alpha/float64(n-1)), m.y.Plain(), m.z)
	if modelled == 0 {
		return 1 - alpha
	}
	return max(excess/modelled, 1-alpha)
}

// pair sets the upper triangle of among. Any two keys come in the same order in every column.
func (m *modelled) pair(keys []int32, observed []functional) {
	p, before := len(keys), len(m.keys)
	m.among, m.earlier, m.places = slices.Grow(m.earlier[:0], p*p)[:p*p], m.among, m.places[:0]
	for _, key := range keys {
		m.places = append(m.places, m.placeOf[key]-1)
	}
	for k, from := range m.places {
		for j := k; j < p; j++ {
			if to := m.places[j]; from >= 0 && to >= 0 {
				m.among[k*p+j] = m.earlier[from*before+to]
			} else {
				m.among[k*p+j] = m.pairing.between(observed[k], observed[j])
			}
		}
	}
	m.keys = append(m.keys[:0], keys...)
	clear(m.placeOf)
	for k, key := range keys {
		m.placeOf[key] = k + 1
	}
}

func (w *worker[T]) describeRows(c int, rows []unitRow) {
	a, m := w.analysis, &w.model
	m.rows = slices.Grow(m.rows[:0], len(rows))[:len(rows)]
	for r, row := range rows {
		if m.rows[r] = m.rows[r][:0]; row.row >= w.firstProbe() {
			m.rows[r] = append(m.rows[r], w.finder.functionals[w.probes[row.row-w.firstProbe()].observation]...)
			continue
		}
		field, i := a.grid.Locate(c, row.row)
		term := obs.Term{Point: a.grid.Position(c), Field: a.grid.FieldNamed(field.Name), Level: i / field.Mesh.Len(), Weight: 1}
		m.rows[r] = a.appendFunctional(m.rows[r], term)
	}
}
