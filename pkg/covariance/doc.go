// Package covariance provides static background error covariances B, for optimal interpolation, variational
// analysis, additive inflation and initial perturbations.
//
// B has two forms. A [Separable] is a horizontal [Correlation] times a vertical covariance, and works on any mesh.
// A [Spectral] makes the waves of a model's [Basis] independent, and can be applied to a whole state. Either can be
// estimated from a [Sample] of states ([Shape.Fit], [Spectral.Estimate]), and either gives random draws as a [Noise].
package covariance
