// Package preprocess prepares the observations and the configuration of an analysis, as a job asks for them.
//
// Read gives each rank a share of the observations. It takes the records of the rank's parts of the files through these
// steps, whose results do not depend on the number of ranks:
//
//  1. Select those in the assimilation window (source.go, reader.go, timeline.go).
//  2. Map each to a variable of the state, and convert its units and its level (rule.go, units.go, level.go).
//  3. Build the interpolation operator H, and agree with the other ranks on the types and the warnings (findings.go).
//  4. Reject values that are codes for missing data (codes.go).
//  5. Thin, or form superobservations (thinning.go).
//  6. Correlate the errors within each profile (correlated.go).
//
// Config turns the job into an assim.Config for the members' grid, with the static covariance B (static.go).
package preprocess
