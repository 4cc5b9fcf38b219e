package gain

import "gonum.org/v1/gonum/floats"

// A settler is a method that takes its observations in turn.
type settler interface {
	// settle turns the observations of a batch into steps.
	settle(batch Local, number int, tapers []float64) error
}

// Replay updates the H(x) of observation i by the earlier observations near it,
// which are settled, as if it were a value of the state.
func (f *Filter) Replay(i int, earlier Local) error {
	if len(earlier.Index) == 0 {
		return nil
	}
	t := earlier.Table
	n, row := t.members, t.rows.Row(i)
	x, y := &f.observed, row[:n]
	x.Resize(n, 1)
	for m, v := range y {
		x.Data[m*x.Stride] = v
	}
	if err := f.Update(Column{Data: x.Data, Members: n, Rows: 1, Stride: x.Stride}, earlier); err != nil {
		return err
	}
	for m := range y {
		v := x.Data[m*x.Stride]
		if t.perturbed > 0 {
			row[t.perturbed+m] -= v - y[m]
		}
		y[m] = v
	}
	mean := sum(y) / float64(n)
	floats.AddConst(-mean, y)
	if row[n] -= mean; t.perturbed > 0 {
		t.findOrigins(i)
	}
	return nil
}

// Settle turns the observations of a batch, which have been replayed and have
// weights of 1, into steps. It takes the batch's number and, by rows, the taper
// between each two of them. A serial filter has batches of one, and needs neither.
func (f *Filter) Settle(batch Local, number int, tapers []float64) error {
	return f.method.(settler).settle(batch, number, tapers)
}
