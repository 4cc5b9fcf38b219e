package ensemble

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

var rangeAttrs = []string{"valid_range", "valid_min", "valid_max"}

// A rangeReading says how a variable's valid range is taken. CF wants that of packed
// values in stored units, but many files have it in unpacked ones, and some have it wrong.
type rangeReading int

const (
	// rangeByType takes floating-point limits of packed integers as unpacked, and all others as stored.
	rangeByType rangeReading = iota
	rangeInOtherUnits
	rangeIgnored
)

func (s *storage) hasRange() bool { return !math.IsInf(s.low, -1) || !math.IsInf(s.high, 1) }

// statedRange returns the limits as the attributes give them, and their type.
func statedRange(v *netcdf.Var) (low, high float64, kind netcdf.Type) {
	if both := v.Attrs.Find("valid_range"); len(both.Numbers) == 2 {
		return both.Numbers[0], both.Numbers[1], both.Type
	}
	low = v.Attrs.Number("valid_min", math.Inf(-1))
	high = v.Attrs.Number("valid_max", math.Inf(1))
	return low, high, max(v.Attrs.Find("valid_min").Type, v.Attrs.Find("valid_max").Type)
}

func (s *storage) findRange(v *netcdf.Var, reading rangeReading) {
	low, high, kind := statedRange(v)
	if reading == rangeIgnored || math.IsNaN(low) || math.IsNaN(high) {
		return
	}
	first, last := s.pack(low), s.pack(high)
	if s.scale < 0 {
		first, last = last, first
	}
	isUnpacked := s.isWhole() && isFloat(kind)
	if isUnpacked && first < s.least && last > s.most && s.couldBeStored(low) && s.couldBeStored(high) {
		isUnpacked = false // as unpacked limits they would exclude nothing
	}
	if reading == rangeInOtherUnits {
		isUnpacked = !isUnpacked
	}
	switch {
	case !isUnpacked || !s.isScaled():
		s.low = s.fromAttribute(low)
		s.high = s.fromAttribute(high)
	case s.isWhole():
		// A value at a limit was rounded when it was packed, and is valid.
		s.low = math.Round(first)
		s.high = math.Round(last)
	default:
		s.low = s.round(first)
		s.high = s.round(last)
	}
}

func (s *storage) couldBeStored(limit float64) bool {
	return math.IsInf(limit, 0) || limit == math.Round(limit) && s.least <= limit && limit <= s.most
}

// judgeRange returns the first reading of a variable's valid range that leaves it a value in a file.
// Unless the range is wrong, that takes one level.
func judgeRange(f *netcdf.File, shape *variable, when *calendar.Date) (rangeReading, error) {
	v := f.Var(shape.name)
	if s := storageOf(v, rangeByType); !s.hasRange() {
		return rangeByType, nil
	}
	shape, err := shape.recordIn(f, when)
	if err != nil {
		return rangeByType, err
	}
	stored := make([]float64, shape.len(yRole)*shape.len(xRole))
	hasValues := false
	for _, reading := range []rangeReading{rangeByType, rangeInOtherUnits} {
		s := storageOf(v, reading)
		for level := range shape.len(levelRole) {
			if err := netcdf.Read(f, v, shape.region(0, grid.Slab{Level: level, Levels: 1}), stored); err != nil {
				return rangeByType, err
			}
			toUnsigned(&s, stored)
			for _, x := range stored {
				if !s.isMissing(x) {
					return reading, nil
				}
				hasValues = hasValues || s.isOutOfRange(x) && !s.isFill(x)
			}
		}
		if !hasValues {
			return rangeByType, nil
		}
	}
	return rangeIgnored, nil
}

// describeRange quotes a variable's valid range.
func describeRange(v *netcdf.Var) string {
	low, high, _ := statedRange(v)
	switch {
	case math.IsInf(high, 1):
		return fmt.Sprintf("valid_min of %.7g", low)
	case math.IsInf(low, -1):
		return fmt.Sprintf("valid_max of %.7g", high)
	}
	return fmt.Sprintf("valid_range of %.7g to %.7g", low, high)
}

// fillOutOfRange replaces the stored numbers outside the valid range by the fill value, and counts them.
func fillOutOfRange[T assim.Float](s *storage, stored []T) (count int) {
	if !s.hasRange() {
		return 0
	}
	for i, x := range stored {
		if s.isOutOfRange(float64(x)) && !s.isFill(float64(x)) {
			stored[i] = T(s.fills[0])
			count++
		}
	}
	return count
}
