package qg3

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The covariances of the errors: equations 1 to 3 of Houtekamer and Mitchell.
var (
	windCovariance      = []float64{7, 0, 0, 0, 5.4, 0.4, 0, 0.4, 4.1}   // m² s⁻²
	heightCovariance    = []float64{260, 80, 20, 80, 80, 20, 20, 20, 30} // m²
	thicknessCovariance = []float64{1300, -202, -202, 450}               // m²
)

// sondeCounts is how many sondes report at 00 and at 12 UTC.
var sondeCounts = [2]int{57, 49}

// A network is the reports of one time of day, and their operator. A sonde
// reports ψ, u and v at each level, and a satellite two thicknesses.
type network struct {
	model              *Model
	sondes, satellites []int // grid points
	set                obs.Set
}

// newNetworks returns the networks of 00 and 12 UTC. They stand in for the paper's list of stations, which is not
// published. The sondes are drawn from a reduced grid, mostly on northern land. Satellites sound its other points:
// in the west at 00 UTC, and in the east at 12.
func newNetworks(m *Model) (networks [2]*network) {
	lon, _ := m.sphere.Axes()
	sites, drawn := drawSites(m)
	for half := range networks {
		n := &network{model: m, sondes: slices.Sorted(slices.Values(drawn[:sondeCounts[half]]))}
		for _, site := range sites {
			if west := lon[site%longitudes] >= 180; west == (half == 0) && !slices.Contains(n.sondes, site) {
				n.satellites = append(n.satellites, site)
			}
		}
		for _, site := range n.sondes {
			n.addReport(site, "psi", pressures[:], heightCovariance, perMetre)
			n.addReport(site, "u", pressures[:], windCovariance, 1)
			n.addReport(site, "v", pressures[:], windCovariance, 1)
		}
		for _, site := range n.satellites {
			n.addReport(site, "thickness", []float64{350, 650}, thicknessCovariance, perMetre)
		}
		networks[half] = n
	}
	return networks
}

// drawSites returns the points of a reduced grid in order, and again in a random order that favours northern land.
func drawSites(m *Model) (sites, drawn []int) {
	_, lat := m.sphere.Axes()
	random := keyed.New(0, keyed.Network, 0, 0)
	arrival := map[int]float64{}
	for j, phi := range lat {
		count := int(math.Round(latitudes * math.Cos(phi*math.Pi/180)))
		for k := range count {
			site := j*longitudes + k*longitudes/count
			weight := m.boundary.Land[site] + 0.03
			if 20 < phi && phi < 72 {
				weight *= 4
			}
			sites = append(sites, site)
			// The first to arrive at exponential times are a weighted draw without replacement.
			arrival[site] = random.ExpFloat64() / weight
		}
	}
	return sites, slices.SortedFunc(slices.Values(sites), func(a, b int) int { return cmp.Compare(arrival[a], arrival[b]) })
}

// addReport adds a profile at a grid point. The unit converts the errors, whose covariance is given, to the variable's.
func (n *network) addReport(site int, variable string, at, covariance []float64, unit float64) {
	position := n.model.grid.Fields()[0].Mesh.At(site)
	items := make([]obs.Observation, len(at))
	for i, level := range at {
		items[i] = obs.Observation{Point: position, Level: level, Variable: variable}
	}
	n.set.AddReport(items, floats.ScaleTo(make([]float64, len(covariance)), unit*unit, covariance))
}

// Network implements model.Twin. Time 0 is at 00 UTC, and any other time of
// day gets the network of the nearest of 00 and 12 UTC.
func (m *Model) Network(seconds float64) (*obs.Set, obs.Operator) {
	n := m.networks[int(math.Round(seconds/(12*hour)))&1]
	return &obs.Set{Items: slices.Clone(n.set.Items), Reports: n.set.Reports}, n
}

// Observe implements obs.Operator. The winds are spectral derivatives.
func (n *network) Observe(hx, state []float64) error {
	s := n.model.steppers.Get().(*stepper)
	defer n.model.steppers.Put(s)
	s.analyze(state)
	s.Gradient(s.east, s.north, s.psi)
	for _, site := range n.sondes {
		for level := range levels {
			i := level*points + site
			hx[level] = state[i]
			hx[levels+level] = -s.north[s.Place(i)] / radius
			hx[2*levels+level] = s.east[s.Place(i)] / radius
		}
		hx = hx[3*levels:]
	}
	for k, site := range n.satellites {
		hx[2*k] = state[site] - state[points+site]
		hx[2*k+1] = state[points+site] - state[2*points+site]
	}
	return nil
}

// terms writes an observation of the network as values of ψ. A wind is a centred
// difference, which at T21 is within 1e-4 of the derivative.
func terms(o *obs.Observation) []obs.Term {
	const angle, step = 1e-3, 1e-3 * 180 / math.Pi
	level, _ := slices.BinarySearch(pressures[:], o.Level)
	at := func(east, north float64, level int, weight float64) obs.Term {
		shifted := grid.Point{Lon: o.Lon + east/math.Cos(o.Lat*math.Pi/180), Lat: o.Lat + north}
		return obs.Term{Point: shifted, Level: level, Weight: weight}
	}
	switch slope := 1 / (2 * angle * radius); o.Variable {
	case "u":
		return []obs.Term{at(0, -step, level, slope), at(0, step, level, -slope)}
	case "v":
		return []obs.Term{at(step, 0, level, slope), at(-step, 0, level, -slope)}
	case "thickness":
		return []obs.Term{at(0, 0, level-1, 1), at(0, 0, level, -1)}
	}
	return []obs.Term{at(0, 0, level, 1)}
}
