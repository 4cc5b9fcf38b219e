package filter

// ThreeDVar is 3D-Var, which analyses each member by itself with a static covariance.
const ThreeDVar Method = "3dvar"

// The minimization spans all columns, and is package assim's work.
var threeDVarDefinition = definition{
	Traits: Traits{
		Summary: "3D-Var, which minimizes a cost with a static covariance. It can analyse a single state.",
		Scheme:  VariationalScheme, Static: true, KalmanGain: true, FewestMembers: 1,
	},
}
