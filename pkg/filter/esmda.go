package filter

// ESMDA is the ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013).
const ESMDA Method = "esmda"

// Each step is an analysis by the LETKF, where the paper perturbs the observations. Package assim inflates their errors.
var esmdaDefinition = definition{
	Traits: Traits{
		Summary: "The ensemble smoother that assimilates the same data in several small steps, " +
			"and reruns the model between them (Emerick and Reynolds 2013).",
		Scheme: LocalScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
		Reruns: true, Iterations: 4,
	},
	newSolver:      newLETKF,
	cost:           letkfDefinition.cost,
	kalmanVariance: posteriorVariance,
}
