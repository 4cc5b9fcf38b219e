// Package gain is the arithmetic of a local analysis. It knows no ranks and
// no files.
//
// The symbols are the same throughout:
//
//	N  members        p  local observations        r  rows of the column
//	Z  N × r  anomalies of the state, a member in each row
//	S  p × N  anomalies of H(x), whitened, tapered and divided by √(N−1)
//	d  p      innovations of the mean, scaled like S
//	D  p × N  innovations of the members against perturbed observations, likewise
//	A  N × N  I + SᵀS
//
// The Kalman gain is then ZᵀA⁻¹Sᵀ. With fewer observations than members the
// filters use A⁻¹Sᵀ = Sᵀ(I + S Sᵀ)⁻¹, and factor the smaller matrix.
//
// A sequential filter tapers the covariances instead of the observations. Its
// observations are settled first: each takes the updates of the earlier ones
// near it, and then becomes a step that any column can replay.
package gain
