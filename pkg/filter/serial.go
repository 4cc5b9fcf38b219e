package filter

import (
	"errors"

	"gonum.org/v1/gonum/floats"
)

// A serial filter works in two stages. In observation space, each batch of observations is first updated by the
// earlier ones near it, and then assimilated, which turns its rows of the table into steps. In state space,
// Update repeats those steps in a column. The taper multiplies the gain, and not the observations.

// A serialSolver is the solver of a method with the SerialScheme.
type serialSolver interface {
	assimilate(batch LocalObs, number int, tapers []float64) error
}

// UpdateObservation updates the H(x) in row i of the table as if it were a value of the state.
// It takes the earlier observations near that one, which a serial filter has assimilated.
func (f *Filter) UpdateObservation(i int, earlier LocalObs) error {
	if len(earlier.Index) == 0 {
		return nil
	}
	t := earlier.Table
	row, y := t.Row(i), t.Members(i)
	f.observed.Resize(t.members, 1)
	for m, v := range y {
		f.observed.Member(m)[0] = v
	}
	if err := f.Update(f.observed, earlier); err != nil {
		return err
	}
	for m := range y {
		v := f.observed.Member(m)[0]
		if t.perturbed > 0 {
			row[t.perturbed+m] -= v - y[m]
		}
		y[m] = v
	}
	mean := sum(y) / float64(t.members)
	floats.AddConst(-mean, y)
	row[t.members] -= mean
	if t.perturbed > 0 {
		t.findOrigins(i)
	}
	return nil
}

// Assimilate is a step of the serial filters only; to analyse a column, call Update. It turns a batch of
// observations, which UpdateObservation has brought up to date, into the steps that Update repeats.
// Unless the method's Traits have Batches, a batch is one observation, and the other arguments are ignored.
// Otherwise the batch has weights of 1 and a number of its own, and tapers has, by rows, that between each two.
func (f *Filter) Assimilate(batch LocalObs, number int, tapers []float64) error {
	s, isSerial := f.solver.(serialSolver)
	if !isSerial {
		return errors.New("only a serial filter assimilates in observation space")
	}
	return s.assimilate(batch, number, tapers)
}
