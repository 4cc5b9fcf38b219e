// Package seawater converts between the temperatures that oceanographers use, and from depth to pressure.
//
// Temperatures are in °C, and pressures in dbar above that of the atmosphere.
package seawater

import "math"

// lapseRate returns the adiabatic lapse rate in K/dbar, by Bryden's (1973) polynomial.
func lapseRate(t, salinity, p float64) float64 {
	s := salinity - 35
	surface := 3.5803e-5 + t*(8.5258e-6+t*(-6.836e-8+t*6.6228e-10)) + s*(1.8932e-6-4.2393e-8*t)
	linear := 1.8741e-8 + t*(-6.7795e-10+t*(8.733e-12-t*5.4481e-14)) + s*(-1.1351e-10+2.7759e-12*t)
	square := -4.6206e-13 + t*(1.8676e-14-t*2.1687e-16)
	return surface + p*(linear+p*square)
}

// Adiabatic returns the temperature that water of a practical salinity takes when it is moved from one pressure
// to another without exchanging heat. One Runge–Kutta step is good to 0.1 mK over 10,000 dbar (Fofonoff 1977).
func Adiabatic(t, salinity, from, to float64) float64 {
	step := to - from
	k1 := step * lapseRate(t, salinity, from)
	k2 := step * lapseRate(t+k1/2, salinity, from+step/2)
	k3 := step * lapseRate(t+k2/2, salinity, from+step/2)
	k4 := step * lapseRate(t+k3, salinity, to)
	return t + (k1+2*k2+2*k3+k4)/6
}

// Pressure returns the pressure at a depth in metres and a latitude in degrees. It solves
// depth = (1 − c₁) p − c₂ p², which Saunders (1981) fitted to a standard ocean.
func Pressure(depth, latitude float64) float64 {
	const c2 = 2.21e-6
	sine := math.Sin(latitude * math.Pi / 180)
	slope := 1 - (5.92e-3 + 5.25e-3*sine*sine)
	return 2 * depth / (slope + math.Sqrt(slope*slope-4*c2*depth))
}

// enthalpy holds TEOS-10's potential enthalpy in J/kg. Entry [i][j] multiplies xⁱ yʲ, where x² is the absolute
// salinity over 40.188617 g/kg, and y is the potential temperature over 40 °C.
var enthalpy = [8][8]float64{
	0: {
		61.01362420681071, 168776.46138048015, -2735.2785605119625, 2574.2164453821433,
		-1536.6644434977543, 545.7340497931629, -50.91091728474331, -18.30489878927802,
	},
	2: {
		268.5520265845071, -12019.028203559312, 3734.858026725145, -2046.7671145057618,
		465.28655623826234, -0.6370820302376359, -10.650848542359153,
	},
	3: {937.2099110620707, 588.1802812170108, 248.39476522971285, -3.871557904936333, -2.6268019854268356},
	4: {
		-1687.914374187449, 936.3206544460336, -942.7827304544439,
		369.4389437509002, -33.83664947895248, -9.987880382780322,
	},
	5: {246.9598888781377},
	6: {123.59576582457964},
	7: {-48.5891069025409},
}

// PotentialFromConservative returns the potential temperature of water with a conservative temperature and an
// absolute salinity in g/kg. The conservative temperature is the potential enthalpy over a fixed heat capacity.
func PotentialFromConservative(conservative, salinity float64) float64 {
	const heatCapacity = 3991.86795711963 // J/(kg K)
	x := math.Sqrt(max(salinity, 0) * 0.0248826675584615)
	var inY [8]float64
	for i := len(enthalpy) - 1; i >= 0; i-- {
		for j := range inY {
			inY[j] = inY[j]*x + enthalpy[i][j]
		}
	}
	// The first guess is within 2 K and the enthalpy is nearly linear, so three of Newton's steps converge.
	y := conservative / 40
	for range 3 {
		var value, slope float64
		for j := len(inY) - 1; j >= 0; j-- {
			slope = slope*y + value
			value = value*y + inY[j]
		}
		y -= (value - heatCapacity*conservative) / slope
	}
	return 40 * y
}

// Depth is the inverse of Pressure.
func Depth(decibars, latitude float64) float64 {
	sine := math.Sin(latitude * math.Pi / 180)
	return decibars * (1 - (5.92e-3 + 5.25e-3*sine*sine) - 2.21e-6*decibars)
}
