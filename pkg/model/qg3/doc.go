// Package qg3 is the three-level quasi-geostrophic model of Marshall and
// Molteni (1993), with the twin experiment of Houtekamer and Mitchell (1998).
//
// The state is the streamfunction ψ at 200, 500 and 800 hPa on the 64 × 32
// Gaussian grid. It is advanced in spherical harmonics at T21, with zero global mean:
//
//	q′ = ∇²ψ + Cψ        q = q′ + f, and at 800 hPa q′ + f (1 + h/H₀)
//	∂q′/∂t = −J(ψ, q) − Cψ/τ_R − [n(n+1) / (21·22)]⁴ q′/τ_H + S
//
// C couples neighbouring levels. At 800 hPa there is also the drag −∇·(k ∇ψ).
package qg3
