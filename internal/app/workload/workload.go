// Package workload makes G1 and G2, the synthetic analyses by which speed is measured.
package workload

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// G1 has one float32 variable on 16 levels of 256 × 128 cells, and 20,000
// observations with error 1, uniform within 85° of the equator. A cutoff of
// 1500 km gives a column about 275 of them.
const (
	Members  = 64
	Levels   = 16
	Variable = "temp"

	latitudes    = 128
	observations = 20000
	cutoff       = 1500e3
	farthest     = 85 * math.Pi / 180
)

// A Workload is G1 at some size, or G2.
type Workload struct {
	Grid   *grid.Grid
	Cutoff float64 // in metres

	mesh         *grid.LonLat
	observations int
	wavenumber   float64 // the typical one
	isAtmosphere bool    // it is G2
}

// New returns G1 with its columns and observations multiplied by size. The
// cutoff changes so that a column has as many observations as before.
func New(size float64) (*Workload, error) {
	if !(size >= 1./256 && size <= 50000) {
		return nil, fmt.Errorf("the size of the workload must be from 1/256 to 50000, not %g", size)
	}
	return Sized(Sizes{
		Columns: int(2 * latitudes * latitudes * size), Levels: Levels,
		Observations: int(observations * size), Cutoff: cutoff / math.Sqrt(size),
	})
}

// NewG2 returns a small atmosphere as centres analyse it, with localization in the vertical too. It has four variables on
// 32 pressure levels and one at the surface, on 128 × 64 cells, and 100,000 observations with error 2 at any pressure.
func NewG2() (*Workload, error) {
	mesh, err := grid.NewLonLat(centres(128, 0, 360), centres(64, -90, 90))
	if err != nil {
		return nil, err
	}
	w := &Workload{Cutoff: cutoff, mesh: mesh, observations: 100_000, wavenumber: 8, isAtmosphere: true}
	pressures := &grid.Levels{Name: "lev", Units: "hPa", Positive: "down", StandardName: "air_pressure", Logarithmic: true}
	pressures.Values = floats.LogSpan(make([]float64, 32), surfacePressure, surfacePressure*math.Exp(-scaleHeights))
	var fields []grid.Field
	for _, name := range []string{"u", "v", "t", "q"} {
		fields = append(fields, grid.Field{Name: name, Mesh: mesh, Levels: pressures})
	}
	w.Grid, err = grid.New(append(fields, grid.Field{Name: "ps", Mesh: mesh})...)
	return w, err
}

// The levels of G2 start at this pressure, in hPa, and span this many scale heights.
const surfacePressure, scaleHeights = 1000, 4

// centres returns the centres of n equal cells from low to high.
func centres(n int, low, high float64) []float64 {
	half := (high - low) / float64(2*n)
	return floats.Span(make([]float64, n), low+half, high-half)
}

// State returns a member or, for −1, the truth: a sum of random waves with unit
// variance, which changes gradually from level to level.
func (w *Workload) State(member int) []float32 {
	const waves = 96
	lon, lat := w.mesh.Axes()
	random := keyed.New(1, keyed.InitialMember, 0, member)
	drawWave := func(wave, axis []float64) {
		wavenumber := math.Round(w.wavenumber * random.NormFloat64())
		phase := 2 * math.Pi * random.Float64()
		for j, degrees := range axis {
			wave[j] = math.Sqrt2 * math.Cos(wavenumber*degrees*math.Pi/180+phase)
		}
	}
	zonal := kernel.NewMatrix(waves, len(lon))
	meridional := kernel.NewMatrix(waves, len(lat))
	amplitudes := make([]float64, waves)
	for k := range waves {
		drawWave(zonal.Row(k), lon)
		drawWave(meridional.Row(k), lat)
		amplitudes[k] = random.NormFloat64()
	}

	state := make([]float32, w.Grid.Len())
	scaled := kernel.NewMatrix(waves, len(lat))
	level := kernel.NewMatrix(len(lat), len(lon))
	for l := range len(state) / w.mesh.Len() {
		for k := range amplitudes {
			amplitudes[k] = 0.8*amplitudes[k] + 0.6*random.NormFloat64() // autoregressive, with unit variance
			floats.ScaleTo(scaled.Row(k), amplitudes[k]/math.Sqrt(waves), meridional.Row(k))
		}
		kernel.Mul(level, scaled.T(), zonal)
		kernel.Store(state[l*w.mesh.Len():], len(lon), level)
	}
	return state
}

// Observations draws observations of the truth, and crowds the given share of them on a
// tenth of the globe. Their positions and values are exact in float32.
func (w *Workload) Observations(crowded float64) (*obs.Set, error) {
	_, lat := w.mesh.Axes()
	top := math.Sin(min(farthest, (lat[len(lat)-1]-1./64)*math.Pi/180))
	round := func(x float64) float64 { return math.Round(x*1024) / 1024 }
	set := &obs.Set{Items: make([]obs.Observation, w.observations)}
	random := keyed.New(1, keyed.Network, 0, 0)
	for i := range set.Items {
		lon := 359.999 * random.Float64()
		sine := top * (2*random.Float64() - 1) // of the latitude
		if random.Float64() < crowded {
			lon = 20 + lon/3                  // a third of the longitudes
			sine = 0.2 + 0.6*random.Float64() // 30% of the sines
		}
		set.Items[i] = obs.Observation{
			Point:    grid.Point{Lon: round(lon), Lat: round(math.Asin(sine) * 180 / math.Pi)},
			Level:    w.Grid.Fields()[0].Levels.Values[random.IntN(min(Levels, w.Grid.Fields()[0].Depth()))],
			Variable: Variable,
			Error:    1,
		}
		if w.isAtmosphere {
			w.placeInAtmosphere(&set.Items[i], random)
		}
	}
	operator, err := obs.Interpolate(w.Grid, set)
	if err != nil {
		return nil, err
	}
	hx := make([]float64, len(set.Items))
	observe, truth := obs.BySlabs[float32](operator), w.State(-1)
	for _, slab := range w.Grid.Slabs(math.MaxInt) {
		observe(hx, slab, truth[slab.Offset:][:slab.Len])
	}
	for i := range set.Items {
		set.Items[i].Value = round(hx[i] + set.Items[i].Error*random.NormFloat64())
	}
	return set, nil
}

// placeInAtmosphere makes one observation in 50 of the surface pressure, and the rest of any other variable at any pressure.
func (w *Workload) placeInAtmosphere(o *obs.Observation, random *rand.Rand) {
	o.Error = 2
	o.Variable = w.Grid.Fields()[random.IntN(4)].Name
	o.Level = surfacePressure * math.Exp(-scaleHeights*(0.001+0.998*random.Float64()))
	if random.IntN(50) == 0 {
		o.Variable, o.Level = "ps", math.NaN()
	}
}

// JobFile returns the job in a folder that Write has filled.
func JobFile(folder string) string { return filepath.Join(folder, "g1.toml") }

// MemberFile returns the file of a member there.
func MemberFile(folder string, member int) string {
	return filepath.Join(folder, "prior", fmt.Sprintf("mem%03d.nc", member+1))
}

// Write writes one of several shares of the members. Share 0 has the observations and the job too.
func (w *Workload) Write(folder string, share, shares int) error {
	if err := w.writeMembers(folder, share, shares); err != nil || share > 0 {
		return err
	}
	if err := w.writeObservations(filepath.Join(folder, "obs.csv")); err != nil {
		return err
	}
	job := "ensemble.files = 'prior/*.nc'\nobservations.files = 'obs.csv'\nlocalization.cutoff = '%gkm'\n"
	if w.isAtmosphere {
		job += "localization.vertical_cutoff = '1 scale-height'\n"
	}
	return os.WriteFile(JobFile(folder), fmt.Appendf(nil, job, w.Cutoff/1e3), 0o666)
}

func (w *Workload) writeMembers(folder string, share, shares int) error {
	layout, err := ensemble.LayoutOf(w.Grid, netcdf.Float)
	if err != nil {
		return err
	}
	files := ensemble.NewCreator[float32](layout, "enkf-mpi", func(member int) ensemble.Product {
		return ensemble.Product{Path: MemberFile(folder, member), Title: "A member of a synthetic workload"}
	})
	for member := share; member < Members && err == nil; member += shares {
		state := w.State(member)
		for _, slab := range w.Grid.Slabs(math.MaxInt) {
			err = errors.Join(err, files.Write(member, slab, state[slab.Offset:][:slab.Len]))
		}
	}
	return errors.Join(err, files.Close())
}

func (w *Workload) writeObservations(path string) error {
	set, err := w.Observations(0)
	if err != nil {
		return err
	}
	table, err := output.NewTable(path, "lon", "lat", "lev", "variable", "value", "error_std")
	if err != nil {
		return err
	}
	number := textfile.Number
	for _, o := range set.Items {
		table.Row(number(o.Lon), number(o.Lat), number(o.Level), o.Variable, number(o.Value), number(o.Error))
	}
	return table.Close()
}
