package obs

import (
	"cmp"
	"fmt"
	"math"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Status says whether an observation was used, and if not, why.
type Status uint8

// The statuses. An observation is Used until a check says otherwise.
const (
	Used        Status = iota
	Passive            // scored, but not assimilated
	Invalid            // its position, value or error is missing or impossible
	Outside            // beyond the grid or its levels
	Masked             // where some member has no value
	Flagged            // by its file's quality control
	Unmapped           // its type stands for no variable
	Untimely           // outside the window of the analysis
	Thinned            // in favour of a neighbour
	Merged             // into a neighbour, as a superobservation
	Outlier            // too far from the forecast
	Gross              // more likely a gross error than not
	Unsupported        // at odds with its neighbours
	Elevated           // its station lies too far above or below the model's terrain
)

var statusNames = [...]string{
	"used", "passive", "invalid", "outside", "masked", "flagged", "unmapped", "untimely", "thinned", "merged",
	"outlier", "gross", "unsupported", "elevated",
}

func (s Status) String() string { return statusNames[s] }

// A Coordinate says what an observation's Level is.
type Coordinate uint8

// The coordinates. All but the first need an operator that knows how the model's levels move.
const (
	OwnLevels Coordinate = iota // that of the field's Levels
	Pressure                    // of the air, in Pa
	Height                      // above sea level, in m; for a surface quantity, that of the station
	Depth                       // in m
)

var coordinateNames = [...]string{"lev", "pressure", "height", "depth"}

func (c Coordinate) String() string { return coordinateNames[c] }

// An Observation is one measured value.
type Observation struct {
	grid.Point
	Level    float64 // NaN at the surface
	Vertical float64 // Level on the scale of vertical localization, if there is that; NaN for none
	Variable string  // empty if H(x) is supplied
	Type     string  // names it in a twin's statistics, if its variable does not
	Value    float64
	Error    float64 // a standard deviation
	Offset   float64 // seconds after the analysis, where H(x) is interpolated in time
	Status   Status
	Class    uint16 // see assim.Config

	Coordinate Coordinate // of Level
}

// Kind returns the observation's type, or its variable if it has no type.
func (o *Observation) Kind() string { return cmp.Or(o.Type, o.Variable) }

// Valid reports whether the position, the value and the error are finite, and the error positive.
func (o *Observation) Valid() bool {
	variance := o.Error * o.Error
	return math.Abs(o.Lon)+math.Abs(o.Lat)+math.Abs(o.Value) <= math.MaxFloat64 &&
		o.Error > 0 && variance > 0 && variance <= math.MaxFloat64
}

// A Report is a run of observations from one position whose errors are
// correlated, such as the levels of a sounding.
type Report struct {
	First, Count int
	Correlation  []float64 // Count × Count, whose diagonal is taken to be 1; nil if there is none
	Decay        *Decay    // in place of Correlation, which a long report makes costly
}

// IsCorrelated reports whether the errors of the report's observations are correlated.
func (r Report) IsCorrelated() bool { return r.Correlation != nil || r.Decay != nil }

// A Decay gives the errors at two levels a correlation of Share × exp(−distance / Length).
type Decay struct{ Share, Length float64 }

// Between returns exp(−|a − b| / Length) for two levels. It is 1 if either is NaN.
func (d *Decay) Between(a, b float64) float64 {
	distance := math.Abs(a-b) / d.Length
	if math.IsNaN(distance) {
		return 1
	}
	return math.Exp(-distance)
}

// A Set is the observations of one analysis.
type Set struct {
	Items []Observation

	// Reports ascend, and do not overlap. An observation that is in none is a report by itself.
	Reports []Report
}

// AddReport appends observations with the given covariance of errors, by rows.
// It sets the Error of each.
func (s *Set) AddReport(items []Observation, covariance []float64) {
	n := len(items)
	r := Report{First: len(s.Items), Count: n, Correlation: make([]float64, n*n)}
	for i, o := range items {
		o.Error = math.Sqrt(covariance[i*n+i])
		s.Items = append(s.Items, o)
		for j := range n {
			r.Correlation[i*n+j] = covariance[i*n+j] / (o.Error * math.Sqrt(covariance[j*n+j]))
		}
	}
	s.Reports = append(s.Reports, r)
}

// Append adds the observations of another set.
func (s *Set) Append(other *Set) {
	for _, r := range other.Reports {
		r.First += len(s.Items)
		s.Reports = append(s.Reports, r)
	}
	s.Items = append(s.Items, other.Items...)
}

// Validate checks the reports.
func (s *Set) Validate() error {
	end := 0
	for _, r := range s.Reports {
		isInOrder := r.First >= end && r.Count >= 1 && r.First+r.Count <= len(s.Items)
		if !isInOrder || r.Correlation != nil && len(r.Correlation) != r.Count*r.Count {
			return fmt.Errorf("the report at observation %d is out of order, or of the wrong size", r.First+1)
		}
		end = r.First + r.Count
		for _, o := range s.Items[r.First+1 : end] {
			if (o.Point != s.Items[r.First].Point || o.Class != s.Items[r.First].Class) && o.Valid() {
				return fmt.Errorf("the observations of the report at observation %d differ in position or class", r.First+1)
			}
		}
	}
	return nil
}

// ReportOf returns the report that holds observation i.
func (s *Set) ReportOf(i int) Report {
	k := sort.Search(len(s.Reports), func(k int) bool { return s.Reports[k].First+s.Reports[k].Count > i })
	if k < len(s.Reports) && s.Reports[k].First <= i {
		return s.Reports[k]
	}
	return Report{First: i, Count: 1}
}

// AppendCovariance appends, by rows, the covariance of the errors of some observations of a report.
func (s *Set) AppendCovariance(dst []float64, r Report, observations []int) []float64 {
	for _, i := range observations {
		for _, j := range observations {
			dst = append(dst, s.Covariance(r, i, j))
		}
	}
	return dst
}

// Covariance returns the element Rᵢⱼ of the observation error covariance. Observation i must be in the report r.
func (s *Set) Covariance(r Report, i, j int) float64 {
	return s.Correlation(r, i, j) * s.Items[i].Error * s.Items[j].Error
}

// Correlation returns the correlation of the errors of observations i and j. Observation i must be in the report r.
func (s *Set) Correlation(r Report, i, j int) float64 {
	switch {
	case i == j:
		return 1
	case j < r.First || j >= r.First+r.Count:
		return 0
	case r.Decay != nil:
		return r.Decay.Share * r.Decay.Between(s.Items[i].Level, s.Items[j].Level)
	case r.Correlation != nil:
		return r.Correlation[(i-r.First)*r.Count+j-r.First]
	}
	return 0
}

// Simulate makes synthetic observations: y = truth + R^½ ε, where ε is the given independent standard normal numbers.
func (s *Set) Simulate(truth, normals []float64) error {
	var (
		members    []int
		covariance []float64
	)
	for first := 0; first < len(s.Items); first += len(members) {
		r, noise := s.ReportOf(first), normals[first:]
		members = members[:0]
		for i := range r.Count {
			members = append(members, first+i)
		}
		covariance = s.AppendCovariance(covariance[:0], r, members)
		var factor mat.Cholesky
		if !factor.Factorize(mat.NewSymDense(r.Count, covariance)) {
			return fmt.Errorf("the covariance of the report at observation %d is not positive definite", first+1)
		}
		for i := range r.Count {
			s.Items[first+i].Value = truth[first+i]
			for k, e := range noise[:i+1] {
				s.Items[first+i].Value += factor.RawU().At(k, i) * e
			}
		}
	}
	return nil
}

// An Operator is the H that predicts a set's observations from a whole state.
type Operator interface {
	// Observe sets hx to H(state). NaN marks an observation as masked.
	Observe(hx, state []float64) error
}
