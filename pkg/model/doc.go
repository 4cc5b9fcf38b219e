// Package model defines what the assimilation cycle needs of a forecast model.
//
// A [Model] only advances a state on its grid. A [Twin] adds what a twin experiment needs: a true start, initial
// perturbations and an observing network. The other interfaces are optional, and each enables a feature: [Tunable]
// parameter estimation, [Grounded] perturbed boundary fields, [Balancing] initialization, [Spectral] a static
// covariance for variational analysis, [Differentiable] 4D-Var, and [Measured] further norms.
//
// Each built-in model is a package below this one. Package modeltest checks that a model keeps the contract.
package model
