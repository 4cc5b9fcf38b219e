// Package lorenz holds the models of Lorenz (1963) and Lorenz (1996), with the
// twin experiments for which filters' scores are published.
//
// The state is one field on a line of points, a unit apart. Time counts
// fourth-order Runge-Kutta steps. Every point is observed.
package lorenz
