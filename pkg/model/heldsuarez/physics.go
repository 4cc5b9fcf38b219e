package heldsuarez

import "math"

// physics holds the constant terms of the equations.
type physics struct {
	// Coefficients, by level.
	laplacian, inverse  []float64 // −∇², and its inverse times the radius
	diffusion, friction []float64 // damping rates: of the temperature, and of the wind with its drag
	waves               []float64 // the squared frequency of each vertical mode

	// One meridian of an octant, by level and latitude.
	sine, relaxation, equilibrium, stability, adiabat []float64
}

const diffusionTime = 0.2 * day // of the shortest wave, by ∇⁸

func boundaryLayer(sigma float64) float64 { return max(sigma-0.7, 0) / 0.3 }

func newPhysics(m *Model) (p physics) {
	square := func(n int) float64 { return float64(n*(n+1)) / (radius * radius) }
	diffusion := func(_, n int) float64 { return math.Pow(square(n)/square(m.truncation), 4) / diffusionTime }
	p.laplacian = m.volume.ByDegree(func(_, n int) float64 { return square(n) })
	p.inverse = m.volume.ByDegree(func(_, n int) float64 { return float64(min(n, 1)) / (radius * square(max(n, 1))) })
	p.diffusion = m.volume.ByDegree(diffusion)
	p.friction = m.volume.ByDegree(func(level, n int) float64 { return diffusion(level, n) + boundaryLayer(m.sigma[level])/day })
	p.waves = m.volume.ByDegree(func(mode, n int) float64 { return m.speeds[mode] * square(n) })

	_, lat := m.volume.Axes()
	for _, sigma := range m.sigma {
		for _, phi := range lat[len(lat)/2:] {
			sin, cos := math.Sincos(phi * math.Pi / 180)
			p.sine = append(p.sine, sin)
			p.adiabat = append(p.adiabat, math.Pow(sigma, kappa))
			p.relaxation = append(p.relaxation, (1./40+(1./4-1./40)*boundaryLayer(sigma)*math.Pow(cos, 4))/day)
			p.equilibrium = append(p.equilibrium, 315-60*sin*sin-10*math.Log(sigma)*cos*cos)
			p.stability = append(p.stability, 10*cos*cos)
		}
	}
	return p
}

// relax adds the Newtonian relaxation to the heating on one meridian of an octant, given T − T₀ and pₛ/p₀.
func (p *physics) relax(heating, tPrime, mass, work []float64) {
	lats := len(mass)
	logs, powers := work[:lats], work[lats:2*lats]
	for j, x := range mass {
		logs[j] = math.Log(x)
		powers[j] = math.Exp(kappa * logs[j])
	}
	for first := 0; first < len(heating); first += lats {
		out, tPrime := heating[first:][:lats], tPrime[first:][:lats]
		equilibrium, stability := p.equilibrium[first:][:lats], p.stability[first:][:lats]
		relaxation := p.relaxation[first:][:lats]
		adiabat := p.adiabat[first]
		for j := range out {
			target := (equilibrium[j] - stability[j]*logs[j]) * adiabat * powers[j]
			if target < 200 {
				target = 200
			}
			out[j] += relaxation[j] * (target - refTemperature - tPrime[j])
		}
	}
}
