package filter

// EAKF is the ensemble adjustment Kalman filter (Anderson 2001).
const EAKF Method = "eakf"

// For one observation at a time, adjusting H(x) and regressing on it is the update of the EnSRF.
var eakfDefinition = definition{
	Traits: Traits{
		Summary: "The serial ensemble adjustment Kalman filter (Anderson 2001). It gives the result of `ensrf`.",
		Scheme:  SerialScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
	},
	newSolver:      newEnSRF,
	cost:           serialCost,
	kalmanVariance: posteriorVariance,
}
