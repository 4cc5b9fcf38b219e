package verify

import (
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
)

// This file saves the sums of the scores, as a checkpoint needs them. Nothing is rounded.

func (s sums) marshal() (data []byte) {
	for i := range s {
		data = s[i].AppendBytes(data)
	}
	return data
}

func unmarshalSums(data []byte) (sums, error) {
	if len(data) < 3*exact.Bytes || len(data)%exact.Bytes != 0 {
		return nil, errors.New("verify: the data are not the sums of a score")
	}
	s := make(sums, len(data)/exact.Bytes)
	for i := range s {
		s[i].SetBytes(data[i*exact.Bytes:])
	}
	return s, nil
}

// MarshalBinary implements encoding.BinaryMarshaler.
func (t *Tally) MarshalBinary() ([]byte, error) {
	return sums{t.weight, t.errors, t.squares}.marshal(), nil
}

// UnmarshalBinary implements encoding.BinaryUnmarshaler.
func (t *Tally) UnmarshalBinary(data []byte) error {
	s, err := unmarshalSums(data)
	if err == nil {
		*t = Tally{weight: s[0], errors: s[1], squares: s[2]}
	}
	return err
}

// MarshalBinary implements encoding.BinaryMarshaler.
func (d *Distribution) MarshalBinary() ([]byte, error) { return d.sums.marshal(), nil }

// UnmarshalBinary implements encoding.BinaryUnmarshaler.
func (d *Distribution) UnmarshalBinary(data []byte) (err error) {
	d.sums, err = unmarshalSums(data)
	return err
}

// MarshalBinary implements encoding.BinaryMarshaler.
func (e *Event) MarshalBinary() ([]byte, error) { return e.sums.marshal(), nil }

// UnmarshalBinary implements encoding.BinaryUnmarshaler.
func (e *Event) UnmarshalBinary(data []byte) (err error) {
	e.sums, err = unmarshalSums(data)
	return err
}
