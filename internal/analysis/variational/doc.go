// Package variational minimizes the cost of an analysis in the space of its observations.
//
// Each observation is a function of a few sums, which are linear in the state:
// s = H x. With G = H B Hᵀ, the increment B Hᵀ z moves them by G z, and costs
//
//	J(z) = ½ zᵀ G z + Jₒ(s_b + G z).
//
// Its minimum is that over the state, or over Lorenc's (2002) control variables.
// Each rank has the elements of the observations that it owns, and the ranks add
// them in turn. They share the products with G, which is never stored.
package variational
