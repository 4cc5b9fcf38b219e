package ensemble

import (
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A storage is how one file holds a variable: value = stored × scale + offset. It has the one rule
// for what is missing: a stored number that is a fill value, or lies outside the valid range.
type storage struct {
	kind          netcdf.Type
	scale, offset float64
	modulus       float64 // 2^bits if a signed type is marked _Unsigned, and otherwise 0

	// In stored units:
	fills       []float64 // the _FillValue or its default comes first
	low, high   float64   // the valid range, infinite where the file gives none
	least, most float64   // what the type can hold, if it is one of whole numbers
}

func isFloat(t netcdf.Type) bool { return t == netcdf.Float || t == netcdf.Double }

func storageOf(v *netcdf.Var, reading rangeReading) storage {
	s := storage{
		kind:   v.Type,
		scale:  v.Attrs.Number("scale_factor", 1),
		offset: v.Attrs.Number("add_offset", 0),
		low:    math.Inf(-1),
		high:   math.Inf(1),
	}
	if !v.Type.IsNumber() {
		return s
	}
	if s.isWhole() {
		s.least, s.most = v.Type.Range()
		if s.least < 0 && strings.EqualFold(v.Attrs.Text("_Unsigned"), "true") {
			s.modulus = -2 * s.least
			s.least = 0
			s.most = s.modulus - 1
		}
	}
	s.findFills(v)
	s.findRange(v, reading)
	return s
}

func (s *storage) isWhole() bool  { return s.kind.IsNumber() && !isFloat(s.kind) }
func (s *storage) isScaled() bool { return s.scale != 1 || s.offset != 0 }
func (s *storage) isPacked() bool { return s.isWhole() || s.isScaled() }

func (s *storage) findFills(v *netcdf.Var) {
	fill := v.Fill()
	if s.modulus > 0 && !math.IsNaN(fill) && v.Attrs.Numbers("_FillValue") == nil {
		fill = s.most // the default of the unsigned type; that of the signed one lies amid the data
	}
	s.fills = []float64{s.fromAttribute(fill)}
	missing := v.Attrs.Find("missing_value")
	for _, number := range missing.Numbers {
		s.fills = append(s.fills, s.fromAttribute(number))

		// A floating-point attribute of packed integers may be in the units of the unpacked values.
		stored := s.pack(number)
		if s.isWhole() && s.isScaled() && isFloat(missing.Type) && math.Abs(stored-math.Round(stored)) < 0.01 {
			s.fills = append(s.fills, math.Round(stored))
		}
	}
	s.fills = slices.Compact(s.fills)
}

// fromAttribute returns the stored number that an attribute in stored units stands for.
func (s *storage) fromAttribute(number float64) float64 {
	if number < 0 && number >= -s.modulus/2 {
		return number + s.modulus
	}
	return s.round(number)
}

// round returns a floating-point number as the variable's type holds it.
func (s *storage) round(x float64) float64 {
	if s.kind == netcdf.Float {
		return float64(float32(x))
	}
	return x
}

func (s *storage) isFill(stored float64) bool { return slices.Contains(s.fills, stored) }

func (s *storage) isOutOfRange(stored float64) bool { return stored < s.low || stored > s.high }

func (s *storage) isMissing(stored float64) bool {
	return math.IsNaN(stored) || s.isFill(stored) || s.isOutOfRange(stored)
}

func (s *storage) unpack(stored float64) float64 {
	if !s.isScaled() {
		return stored
	}
	return stored*s.scale + s.offset
}

// pack is the reverse of unpack, without rounding.
func (s *storage) pack(x float64) float64 {
	if !s.isScaled() {
		return x
	}
	return (x - s.offset) / s.scale
}

// encode returns the stored number nearest to x that does not read back as missing, and whether x was clipped.
func (s *storage) encode(x float64) (stored float64, clipped bool) {
	exact := s.pack(x)
	if s.isWhole() {
		return s.encodeWhole(math.Round(exact))
	}
	if !s.isMissing(s.round(exact)) {
		return exact, false
	}
	clipped = s.isOutOfRange(s.round(exact))
	stored = s.round(min(max(exact, s.low), s.high))
	direction := math.Inf(1)
	if stored == s.high || exact < stored && stored != s.low {
		direction = math.Inf(-1)
	}
	for s.isFill(stored) {
		if s.kind == netcdf.Float {
			stored = float64(math.Nextafter32(float32(stored), float32(direction)))
		} else {
			stored = math.Nextafter(stored, direction)
		}
	}
	return stored, clipped
}

func (s *storage) encodeWhole(exact float64) (stored float64, clipped bool) {
	least := max(s.least, math.Ceil(s.low))
	most := min(s.most, math.Floor(s.high))
	stored = min(max(exact, least), most)
	// A step of 1 would be lost on the largest 64-bit integers.
	step := math.Copysign(max(1, math.Abs(stored)/(1<<52)), (least+most)/2-stored)
	for s.isFill(stored) {
		stored += step
	}
	return stored, stored != exact
}

// toUnsigned corrects the numbers that the library has read from a variable that is marked _Unsigned.
func toUnsigned[T assim.Float](s *storage, stored []T) {
	if s.modulus == 0 {
		return
	}
	for i, x := range stored {
		if x < 0 {
			stored[i] = x + T(s.modulus)
		}
	}
}

// toSigned is the reverse of toUnsigned.
func toSigned[T assim.Float](s *storage, stored []T) {
	if s.modulus == 0 {
		return
	}
	for i, x := range stored {
		if x >= T(s.modulus/2) {
			stored[i] = x - T(s.modulus)
		}
	}
}

// needNoEncoding reports whether values can be handed to the library as they are: all are
// finite, and none would read back as missing.
func needNoEncoding[T assim.Float](s *storage, values []T) bool {
	if s.isPacked() || findSpecial(values, s.fills) >= 0 {
		return false
	}
	_, areDoubles := any(values).([]float64)
	if !s.hasRange() && (s.kind == netcdf.Double || !areDoubles) {
		return true
	}
	low, high := plainInterval(s, values)
	for _, x := range values {
		isPlain := low < x && x < high
		if !isPlain && s.isMissing(s.round(float64(x))) {
			return false
		}
	}
	return true
}

// plainInterval returns an open interval about the first of some values, within which a value is
// stored as it is. It spares most values the comparison with each fill value.
func plainInterval[T assim.Float](s *storage, values []T) (T, T) {
	first := slices.IndexFunc(values, func(x T) bool { return !isNaN(x) })
	if s.isPacked() || first < 0 {
		return 0, 0
	}
	low := max(s.low, -math.MaxFloat32)
	high := min(s.high, math.MaxFloat32)
	for _, fill := range s.fills {
		if fill <= float64(values[first]) {
			low = max(low, fill)
		} else if fill > float64(values[first]) { // and so is not NaN
			high = min(high, fill)
		}
	}
	// A double that lies closer to a limit could be rounded onto it.
	margin := func(limit float64) float64 { return max(math.Abs(limit)*0x1p-22, math.SmallestNonzeroFloat32) }
	return T(low + margin(low)), T(high - margin(high))
}
