// Package channel is a quasi-geostrophic channel on a β-plane, with the twin experiment of
// Hamill and Snyder (2000). It follows their description, with constants of its own.
//
// The channel is 16,000 km long and periodic, 8000 km wide between walls, and 9 km deep between
// lids. The state is the streamfunction ψ at eight levels and at both lids. The pseudo-potential
// vorticity at the levels, and the potential temperature θ ∝ ∂ψ/∂z at the lids, each follow
//
//	∂q/∂t = −J(ψ, q) − ν ∇⁴(q − q_jet) − (q − q_jet)/τ,    q = ∇²ψ + (f/N)² ∂²ψ/∂z² + β y,
//
// and Ekman pumping adds to θ at the ground. Along each wall ψ and q are uniform, and the
// mean wind is zero. Without the last three terms, the differences conserve energy and enstrophy.
package channel
