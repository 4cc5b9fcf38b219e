package ensemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// store writes stored numbers, so that the same ones are missing after any quantization. The library knows
// nothing of missing_value and the valid range, so quantized numbers are read back, and moved if need be.
func store[T assim.Float](f *netcdf.File, v *netcdf.Var, r netcdf.Region, s *storage, stored []T) error {
	if !v.IsQuantized() {
		return netcdf.Write(f, v, r, stored)
	}
	sent := slices.Clone(stored)
	kept := make([]T, len(stored))
	for margin := 0x1p-22; margin < 1; margin *= 2 {
		if err := writeSparingNaN(f, v, r, sent); err != nil {
			return err
		}
		if err := netcdf.Read(f, v, r, kept); err != nil {
			return err
		}
		agree := true
		for i := range stored {
			meant := s.round(float64(stored[i]))
			got := float64(kept[i])
			if s.isMissing(meant) == s.isMissing(got) {
				continue
			}
			agree = false
			step := margin * math.Abs(meant)
			switch {
			case s.isMissing(meant):
				sent[i] = T(s.fills[0])
			case got > meant:
				sent[i] = T(meant - step)
			default:
				sent[i] = T(meant + step)
			}
		}
		if agree {
			return nil
		}
	}
	return fmt.Errorf("%s: %s is quantized so coarsely that its values cannot be told from missing ones", f.Path, v.Name)
}

// writeSparingNaN leaves alone the places that have NaN already, if the library's
// quantization would destroy it: in version 4.9.0, Granular BitRound turns NaN into zero.
func writeSparingNaN[T assim.Float](f *netcdf.File, v *netcdf.Var, r netcdf.Region, values []T) error {
	const granular = "_QuantizeGranularBitRoundNumberOfSignificantDigits"
	if v.Attrs.Numbers(granular) == nil || !slices.ContainsFunc(values, isNaN) {
		return netcdf.Write(f, v, r, values)
	}
	last := len(r.Count) - 1
	run := netcdf.Region{Start: make([]int, last+1), Count: slices.Repeat([]int{1}, last+1)}
	for first := 0; first < len(values); {
		row := values[first:][:r.Count[last]-first%r.Count[last]]
		length := slices.IndexFunc(row, isNaN)
		if length == 0 {
			first++
			continue
		}
		if length < 0 {
			length = len(row)
		}
		place := first
		for d := last; d >= 0; d-- {
			run.Start[d] = r.Start[d] + place%r.Count[d]
			place /= r.Count[d]
		}
		run.Count[last] = length
		if err := netcdf.Write(f, v, run, row[:length]); err != nil {
			return err
		}
		first += length
	}
	return nil
}
