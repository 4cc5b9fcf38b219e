// Package filter is the arithmetic of an ensemble analysis for one column of a grid. It knows no ranks and no files.
//
// Put each observation's H(x) into a [Table], choose the observations that act on a [Column], and call
// [Filter.Update]. The example of that method shows all three steps. Each [Method] has one file here, which
// declares its [Traits] and holds its arithmetic, and one line in the table of method.go.
//
// The symbols are the same throughout:
//
//	N  members        p  local observations        r  rows of the column
//	Z  N × r  anomalies of the state, a member in each row
//	S  p × N  anomalies of H(x), whitened, tapered and divided by √(N−1)
//	d  p      innovations of the mean, scaled like S
//	D  p × N  innovations of the members against perturbed observations, scaled like S
//	A  N × N  I + SᵀS
//
// The Kalman gain is then ZᵀA⁻¹Sᵀ. With fewer observations than members, the filters
// use A⁻¹Sᵀ = Sᵀ(I + S Sᵀ)⁻¹ and factor the smaller matrix.
package filter
