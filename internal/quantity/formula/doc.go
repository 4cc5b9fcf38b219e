// Package formula computes derived quantities, such as a pressure or a temperature, from a model's variables.
//
// [Parse] reads a formula, [Formula.Compile] binds its names, and a [Machine] evaluates the [Program] in one column,
// on the levels that are asked for. A formula can only compute: it has no loops and no access to anything but its inputs.
// NaN stands for a missing value, and passes through every operation but missing(x) and the unused branch of where.
// docs/conventions.md describes the language.
package formula
