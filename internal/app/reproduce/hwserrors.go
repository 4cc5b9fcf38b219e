package reproduce

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// errorEnergy returns the square of each term of the analysis error's energy norm, at a cycle.
// The layers of u come first, then those of v, then those of temperature.
func errorEnergy(kept *experiment.Kept, cycle int) ([]float64, error) {
	analysisError, err := kept.Product(cycle, output.ErrorFile)
	if err != nil {
		return nil, err
	}
	energy := kept.Model.(model.Measured).Norms()[0].Transform(analysisError)
	floats.Mul(energy, energy)
	return energy, nil
}

// A band is a range of latitudes.
type band struct {
	name         string
	south, north float64
}

var (
	tropics           = band{name: "27.5°S to 27.5°N", south: -27.5, north: 27.5}
	northernLatitudes = band{name: "North of 37.5°N", south: 37.5, north: 90}
)

// A levelError is the mean square error in the energy norm, at one level of a band.
type levelError struct{ sigma, wind, temperature float64 }

func (e levelError) total() float64 { return e.wind + e.temperature }

// profile averages the terms of errorEnergy over the band, level by level.
func (b band) profile(field *grid.Field, energy []float64) (profile []levelError) {
	levels, points := field.Depth(), field.Mesh.Len()
	massShare := (math.Sin(b.north*math.Pi/180) - math.Sin(b.south*math.Pi/180)) / 2 / float64(levels)
	layerMean := func(layer int) (mean float64) {
		for i, square := range energy[layer*points:][:points] {
			if lat := field.Mesh.At(i).Lat; b.south <= lat && lat <= b.north {
				mean += square / massShare
			}
		}
		return mean
	}
	for level, sigma := range field.Levels.Values {
		wind := layerMean(level) + layerMean(levels+level)
		profile = append(profile, levelError{sigma: sigma, wind: wind, temperature: layerMean(2*levels + level)})
	}
	return profile
}

// drawProfile charts the error against σ, with the surface at the bottom.
func drawProfile(title string, profile []levelError) figure.Figure {
	all := figure.Series{Name: "all", Colour: figure.Black, Style: figure.Marked}
	wind := figure.Series{Name: "wind", Style: figure.Marked}
	temperature := figure.Series{Name: "temperature", Colour: figure.Red, Style: figure.Marked}
	for _, e := range profile {
		height := 1 - e.sigma
		all.Add(math.Sqrt(e.total()), height)
		wind.Add(math.Sqrt(e.wind), height)
		temperature.Add(math.Sqrt(e.temperature), height)
	}
	return figure.Chart{
		Title: title,
		X:     figure.Axis{Label: "error in the energy norm", Units: "m s-1", FromZero: true},
		Y: figure.Axis{
			Label: "σ",
			Max:   1,
			Ticks: []float64{0, 0.2, 0.4, 0.6, 0.8, 1},
			Names: []string{"1", "0.8", "0.6", "0.4", "0.2", "0"},
		},
		Series: []figure.Series{all, wind, temperature},
	}.Draw()
}

// The tropical upper troposphere lies between these values of σ.
const tropopause, midHeight = 0.09, 0.5

// errorPeaks are the largest errors of one case in three parts of Figure 2.
type errorPeaks struct {
	upperTropics levelError
	troposphere  levelError // the rest of it, in both bands
	above        levelError // the tropopause, in both bands
}

func peaksOf(field *grid.Field, energy []float64) (peaks errorPeaks) {
	for _, b := range []band{tropics, northernLatitudes} {
		for _, e := range b.profile(field, energy) {
			peak := &peaks.troposphere
			if e.sigma < tropopause {
				peak = &peaks.above
			} else if b == tropics && e.sigma < midHeight {
				peak = &peaks.upperTropics
			}
			*peak = larger(*peak, e)
		}
	}
	return peaks
}

func larger(a, b levelError) levelError {
	if b.total() > a.total() {
		return b
	}
	return a
}

// figure2 draws the analysis error by height in the energy norm, in the tropics and in the north.
func (p *hws) figure2(s *study, kept *experiment.Kept, cases []int) error {
	field := &kept.Model.Grid().Fields()[0]
	mean := make([]float64, kept.Model.Grid().Len())
	var peaks []errorPeaks
	for _, cycle := range cases {
		energy, err := errorEnergy(kept, cycle)
		if err != nil {
			return err
		}
		floats.AddScaled(mean, 1/float64(len(cases)), energy)
		peaks = append(peaks, peaksOf(field, energy))
	}
	s.show(2, "the analysis's error by height", "The rms over the cases.",
		drawProfile(tropics.name, tropics.profile(field, mean)),
		drawProfile(northernLatitudes.name, northernLatitudes.profile(field, mean)))

	overRival := func(rival func(errorPeaks) levelError) estimate {
		ratio := func(c errorPeaks) float64 { return math.Sqrt(c.upperTropics.total() / rival(c).total()) }
		return geometricMeanOf(each(peaks, ratio))
	}
	overAll := overRival(func(c errorPeaks) levelError { return larger(c.troposphere, c.above) })
	overTroposphere := overRival(func(c errorPeaks) levelError { return c.troposphere })
	wind := meanOf(each(peaks, func(c errorPeaks) float64 { return 100 * c.upperTropics.wind / c.upperTropics.total() }))
	everywhere := claim{
		where: "Figure 2",
		says:  "The analysis error is largest in the wind of the tropical upper troposphere",
		holds: allOf(overAll.above(1), wind.above(50)),
		measured: fmt.Sprintf("its peak there is %.2f times the largest error elsewhere, and %.0f percent of it is wind",
			overAll, wind),
	}
	below := claim{
		where:    "Figure 2",
		says:     "Below the tropopause, the analysis error is largest in the tropical upper troposphere",
		holds:    overTroposphere.above(1),
		measured: fmt.Sprintf("%.2f times the largest error in the rest of the troposphere", overTroposphere),
	}
	if floats.Min(field.Levels.Values) >= tropopause { // the top level then mixes the troposphere with the stratosphere
		const lacking = "level above the tropopause"
		everywhere, below = everywhere.needsFullVersion(lacking), below.needsFullVersion(lacking)
	}
	s.judge(everywhere)
	s.check(below)
	return nil
}
