package filter

// IEnKS is the iterative ensemble Kalman smoother (Bocquet and Sakov 2014). In a window of one interval it is
// the iterative filter (Sakov et al. 2012).
const IEnKS Method = "ienks"

// Each iteration is an analysis of the same prior by the LETKF, or by the EnKF-N if there is a Config.Confidence.
// Package assim gives it the H(x) of the latest linearization.
var ienksDefinition = definition{
	Traits: Traits{
		Summary: "The iterative ensemble Kalman smoother, which reruns the model to fit a window (Bocquet and Sakov 2014).",
		Scheme:  LocalScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
		Reruns: true, Iterations: 10, Relinearizes: true, FiniteSize: true,
	},
	newSolver: func(c Config) solver {
		if c.Confidence > 0 {
			return enkfnDefinition.newSolver(c)
		}
		return newLETKF(c)
	},
	cost:           letkfDefinition.cost,
	kalmanVariance: posteriorVariance,
}
