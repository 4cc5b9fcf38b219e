// Package heldsuarez is the dry primitive equations with the forcing of Held and Suarez
// (1994), and the twin experiment of Hamill, Whitaker and Snyder.
//
// The state is the wind and the temperature on evenly spaced σ levels, and the surface pressure,
// on a Gaussian grid. Vorticity, divergence, temperature and surface pressure are advanced in
// spherical harmonics, by semi-implicit leapfrog steps. The vertical differences are those of
// Simmons and Burridge (1981). The surface pressure is in flux form, so mass is conserved.
//
//	T_eq = max(200 K, (315 − 60 sin²φ − 10 ln(p/p₀) cos²φ) (p/p₀)^κ)      b = max(0, (σ − 0.7)/0.3)
//
// Each day, the wind loses b of itself, and T goes 1/40 + (1/4 − 1/40) b cos⁴φ of the way to T_eq.
package heldsuarez
