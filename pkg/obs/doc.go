// Package obs holds observations, their errors, their quality control, and observation operators.
//
// A [Set] is the observations of one analysis. Their errors are independent, except within a [Report], such as the
// levels of a sounding. Each [Observation] has a [Status] that says whether it was assimilated, and if not, why.
// [Checks] configures quality control: the background, Bayesian, buddy and variational checks.
//
// An [Operator] is the H that predicts the observations from a state. [Interpolate] builds one for observations of
// the state's own fields, and of [Derived] quantities such as the wind speed. For any other, implement Operator.
package obs
