package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A balancedLine runs south from an observed height at the pole. A state has the heights at its points, and then the
// winds across it. Winds are in the units in which the geostrophic one is the slope of the height, per length scale.
type balancedLine struct {
	grid    *grid.Grid
	heights covariance.Noise
}

const (
	linePoints     = 61
	stepsPerLength = 20 // so this point is 500 km from the pole, where the paper compares the winds
)

func (p *lorenc02) balancedLine() (line balancedLine, err error) {
	latitudes := make([]float64, linePoints)
	for k := range latitudes {
		latitudes[k] = 90 - float64(k)*p.Length/stepsPerLength/degree
	}
	mesh, err := grid.NewLonLat([]float64{0}, latitudes)
	if err != nil {
		return line, err
	}
	if line.grid, err = grid.New(grid.Field{Name: height, Mesh: mesh}, grid.Field{Name: "wind", Mesh: mesh}); err != nil {
		return line, err
	}
	line.heights, err = p.heightCovariance().Noise(line.grid, 1)
	return line, err
}

// geostrophic returns the wind that balances the heights of a state, by centred differences. It is zero at both ends.
func geostrophic(state []float64) []float64 {
	wind := make([]float64, linePoints)
	for k := 1; k < linePoints-1; k++ {
		wind[k] = (state[k-1] - state[k+1]) * stepsPerLength / 2
	}
	return wind
}

// meanIncrement returns the increment of the heights and the winds, as the mean over some balanced ensembles.
func (l balancedLine) meanIncrement(ctx context.Context, config assim.Config, ensembles int) ([]float64, error) {
	a, err := newLoneAnalyzer(l.grid, config)
	if err != nil {
		return nil, err
	}
	size, mean := config.Filter.Members, make([]float64, l.grid.Len())
	for number := range ensembles {
		members := drawMembers(l.heights, l.grid.Len(), size, keyed.New(config.Seed, keyed.InitialMember, size, number))
		for _, member := range members {
			copy(member[linePoints:], geostrophic(member))
		}
		increment, err := polarGain(ctx, a, members)
		if err != nil {
			return nil, err
		}
		floats.AddScaled(mean, 1/float64(ensembles), increment)
	}
	return mean, nil
}

// shareOfGeostrophic returns an increment's wind over the wind that would balance its heights, one length scale away.
func shareOfGeostrophic(increment []float64) float64 {
	return increment[linePoints+stepsPerLength] / geostrophic(increment)[stepsPerLength]
}

// figure4 analyses a height with ensembles in geostrophic balance, under the best taper of each size.
func (p *lorenc02) figure4(ctx context.Context, s *study, scales []float64) error {
	line, err := p.balancedLine()
	if err != nil {
		return err
	}
	incrementsOf := func(size int, scale float64) ([][]float64, error) {
		return eachSeed(s, p.Seeds, func(seed uint64) ([]float64, error) {
			config := assim.Config{Filter: filter.Config{Method: filter.EnSRF, Members: size}, Seed: seed}
			config.Localization = p.localization(scale)
			return line.meanIncrement(ctx, config, p.Ensembles/3) // a ratio of two means needs few
		})
	}
	var shares [][]float64 // by size, and then by seed
	var example []float64
	for k, size := range p.Sizes {
		increments, err := incrementsOf(size, scales[k])
		if err != nil {
			return err
		}
		shares = append(shares, each(increments, shareOfGeostrophic))
		if size == 100 {
			example = increments[0]
		}
	}
	unlocalized, err := incrementsOf(100, math.Inf(1))
	if err != nil {
		return err
	}
	p.judgeBalance(s, shares, each(unlocalized, shareOfGeostrophic))
	caption := "Each member's wind balances its heights. The serial filter analyses both, from one perfect observation of height."
	s.show(4, "imbalance", caption, p.drawShares(shares), p.drawWinds(example))
	return nil
}

func (p *lorenc02) judgeBalance(s *study, shares [][]float64, unlocalized []float64) {
	without, with := meanOf(unlocalized), meanOf(shares[slices.Index(p.Sizes, 100)])
	s.judge(claim{
		where:    "Section 4c",
		says:     "Without the Schur product, the wind's increment is geostrophic (within 1%)",
		holds:    without.within(0.99, 1.01),
		measured: fmt.Sprintf("%.3f of the geostrophic wind", without.value),
	})
	s.judge(claim{
		where:    "Figure 4",
		says:     "With it, the wind 500 km from an observed height is significantly sub-geostrophic (by 10%, with 100 members)",
		holds:    with.below(0.9),
		measured: fmt.Sprintf("%.3f of the geostrophic wind", with),
	})
	s.check(claim{
		where:    "Figure 4",
		says:     "The imbalance falls with each larger ensemble",
		holds:    rises(shares),
		measured: fmt.Sprintf("shares of %s for N = %s", list(means(shares)), list(p.Sizes)),
	})
}

func (p *lorenc02) drawShares(shares [][]float64) figure.Figure {
	sizes := asFloats(p.Sizes)
	return figure.Chart{
		Title:  "The wind's increment, 500 km from an observed height",
		X:      figure.Axis{Label: "members", Log: true, Ticks: sizes},
		Y:      figure.Axis{Label: "share of the geostrophic wind", Max: 1},
		Series: []figure.Series{{X: sizes, Y: means(shares), Style: figure.Marked}},
	}.Draw()
}

func (p *lorenc02) drawWinds(increment []float64) figure.Figure {
	analysed := figure.Series{Name: "analysed"}
	balanced := figure.Series{Name: "in balance with the analysed heights", Colour: figure.Black, Style: figure.Dashed}
	for k, wind := range geostrophic(increment)[:linePoints-1] {
		kilometres := float64(k) * p.Length / stepsPerLength / 1e3
		analysed.Add(kilometres, increment[linePoints+k])
		balanced.Add(kilometres, wind)
	}
	return figure.Chart{
		Title:  "The wind's increment, with 100 members",
		X:      figure.Axis{Label: "distance", Units: "km"},
		Y:      figure.Axis{Label: "wind"},
		Series: []figure.Series{analysed, balanced},
	}.Draw()
}
