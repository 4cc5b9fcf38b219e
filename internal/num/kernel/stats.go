package kernel

import "math"

// Stats holds the moments of an ensemble that has a member in each row, and the buffers for them.
type Stats struct {
	Anomalies Matrix
	vectors   Matrix // the means, the sums of squares, and zeros
}

// Compute finds the moments of x, as Moments does.
func (s *Stats) Compute(x Matrix) {
	if s.vectors.Cols != x.Cols || s.Anomalies.Rows != x.Rows {
		s.Anomalies.Resize(x.Rows, x.Cols)
		s.vectors.Resize(3, x.Cols)
		s.vectors.Clear()
	}
	Moments(s.Means(), s.Squares(), s.Anomalies, x)
}

// Means returns the mean of each column of the ensemble.
func (s *Stats) Means() []float64 { return s.vectors.Row(0) }

// Squares returns the sum of the squared anomalies of each column.
func (s *Stats) Squares() []float64 { return s.vectors.Row(1) }

// Add adds a multiple of increments to x, as Increment does. Both have the shape of the last ensemble.
func (s *Stats) Add(x Matrix, multiple float64, increments Matrix) {
	Increment(x, multiple, increments, s.vectors.Row(2))
}

// Recentre moves the mean of each column of x to a centre, unless either is NaN. It overwrites the centre,
// which needs padded capacity, and the moments.
func (s *Stats) Recentre(x Matrix, centre []float64) {
	s.Compute(x)
	for r, mean := range s.Means() {
		centre[r] -= mean
		if math.IsNaN(centre[r]) {
			centre[r] = 0
		}
	}
	s.Anomalies.Clear()
	Increment(x, 0, s.Anomalies, centre)
}
