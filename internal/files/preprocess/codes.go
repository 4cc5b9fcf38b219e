package preprocess

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// hugestValue is the magnitude from which any number may be a code for missing data, such as 1e20 or NetCDF's 9.96921e36.
const hugestValue = 1e19

// isCode reports whether a number is a usual code for a missing value: a run of nines or eights such as
// -999 or 9999.9, the end of an integer's range, or a huge number.
func isCode(x float64) bool {
	size := math.Abs(x)
	if size < 9.98 || math.IsNaN(x) {
		return false
	}
	if size >= hugestValue {
		return true
	}
	_, isListed := slices.BinarySearch(codes, float32(size)) // a file may have had it in single precision
	return isListed && (size >= 99 || x < 0)
}

// codes holds, sorted, the magnitudes of the usual codes below hugestValue.
var codes = func() []float32 {
	list := []float32{8888, 88888, 888888, 32766, 32767, 32768, 65535, 1 << 31, 1 << 32, 1e10, 1e15}
	for digits := 1; digits <= 9; digits++ {
		for decimals := range 5 {
			list = append(list, float32(math.Pow10(digits)-math.Pow10(-decimals)))
		}
	}
	// Many nines round to a power of ten, which is no code.
	list = slices.DeleteFunc(list, func(x float32) bool {
		return x < 1e10 && math.Log10(float64(x)) == math.Round(math.Log10(float64(x)))
	})
	slices.Sort(list)
	return list
}()

// A suspect is an observation whose value, as its file has it, is a usual code.
type suspect struct {
	observation int
	code        float64
	path        string
}

// noteCode notes the observation that is about to be added, if its value may be a code. A percentage near 100 is none.
func (f *fileReader) noteCode(u *rule, value float64) {
	if !isCode(value) {
		return
	}
	isPercentage := 0 < value && value <= 100 && u.variable != "" && (u.target.Units == "%" || u.value.Scale == 0.01)
	isLeftToChecks := value == 99 && u.Job.Checks.Background > 0 // a bare 99 may as well be a gross error
	if !isPercentage && !isLeftToChecks {
		f.suspects = append(f.suspects, suspect{len(f.Items), value, f.file.Path()})
	}
}

// isImplausible reports whether a value is far from its forecast, both in their expected difference and in their size.
// By the second, 99999 Pa is an ordinary pressure even in a strong high.
func isImplausible(value, errorStd, forecast, spread float64) bool {
	distance := math.Abs(value - forecast)
	return math.Abs(value) >= hugestValue && distance > math.Abs(forecast)/2 ||
		distance > max(10*math.Hypot(errorStd, spread), math.Abs(forecast)/2)
}

// sampledMembers is how many members give the forecast against which a code is judged.
const sampledMembers = 4

// dropCodes marks as invalid the suspects that are implausible against a few members.
// It comes before thinning and superobbing, so that no code represents its neighbours.
func (b *Batch) dropCodes() error {
	b.suspects = slices.DeleteFunc(b.suspects, func(s suspect) bool { return b.Items[s.observation].Status > obs.Passive })
	forecasts, err := b.forecastSuspects()
	if err := collective.Agree(b.request.Comm, err); err != nil {
		return err
	}
	warnings, err := collective.Combine(b.request.Comm, mergeWarnings(nil, b.judgeSuspects(forecasts)), mergeWarnings)
	b.warnings = append(b.warnings, warnings...)
	return err
}

// sample lists the members against which a code is judged.
func (b *Batch) sample() (members []int) {
	size := b.request.Members.Members()
	count := min(sampledMembers, size)
	for k := range count {
		members = append(members, k*(size-1)/max(count-1, 1))
	}
	return members
}

// forecastSuspects returns, for each suspect, the H(x) of a few members.
func (b *Batch) forecastSuspects() ([][]float64, error) {
	if len(b.suspects) == 0 {
		return nil, nil
	}
	observer, err := b.NewObserver()
	if err != nil {
		return nil, err
	}
	forecasts := make([][]float64, len(b.suspects))
	for _, member := range b.sample() {
		hx, err := observer.Observe(context.Background(), b.request.Members, member)
		if err != nil {
			return nil, err
		}
		for j, s := range b.suspects {
			forecasts[j] = append(forecasts[j], hx[s.observation])
		}
	}
	return forecasts, nil
}

// judgeSuspects marks the suspects that are codes as invalid, and returns a warning for each.
func (b *Batch) judgeSuspects(forecasts [][]float64) (warnings []warning) {
	for j, s := range b.suspects {
		o := &b.Items[s.observation]
		mean, spread := stat.MeanStdDev(forecasts[j], nil)
		errorStd := o.Error
		if errorStd >= math.Abs(o.Value)/2 { // the error may bear the code too
			errorStd = 0
		}
		spread = nan.Or(spread, 0)
		isNegativeOutlier := s.code < 0 && math.Abs(o.Value-mean) > 10*math.Hypot(errorStd, spread) // such as −99.9 °C
		if isNegativeOutlier || isImplausible(o.Value, errorStd, mean, spread) {
			o.Status = obs.Invalid
			text := fmt.Sprintf("%g is taken as a code for a missing value where the forecast is far from it", s.code)
			warnings = append(warnings, warning{Path: s.path, Text: text})
		}
	}
	return warnings
}

// lacksHx reports whether a given H(x) is missing for some member: not finite, or a code that is far from the value.
func lacksHx(hx []float64, o *obs.Observation) bool {
	return slices.ContainsFunc(hx, func(x float64) bool {
		return x*0 != 0 || isCode(x) && !isCode(o.Value) && isImplausible(x, 10*o.Error, o.Value, 0)
	})
}
