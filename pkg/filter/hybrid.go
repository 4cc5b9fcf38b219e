package filter

// Hybrid minimizes a cost with a blend of the ensemble's covariance and a static one (Hamill and Snyder 2000).
const Hybrid Method = "hybrid"

// The minimization, which is package assim's work, gives the mean. The LETKF gives the anomalies about it.
var hybridDefinition = definition{
	Traits: Traits{
		Summary: "A variational analysis with a blend of the ensemble's and a static covariance (Hamill and Snyder 2000).",
		Scheme:  VariationalScheme, Ensemble: true, Static: true, KalmanGain: true, Localizes: true,
	},
}
