package filter

// FourDVar is incremental 4D-Var (Courtier et al. 1994). With several members it is the hybrid of Lorenc (2002).
const FourDVar Method = "4dvar"

// The minimization, which is package assim's work, gives the mean at the window's start. The LETKF gives the anomalies.
var fourDVarDefinition = definition{
	Traits: Traits{
		Summary: "Incremental 4D-Var. With several members it blends their covariance into the static one (Lorenc 2002).",
		Scheme:  VariationalScheme, Ensemble: true, Static: true, KalmanGain: true, Localizes: true, FewestMembers: 1,
		Reruns: true, Adjoint: true,
	},
}
