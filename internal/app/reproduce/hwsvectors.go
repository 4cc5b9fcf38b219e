package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A leadingVector is the first singular vector of a case, at the start or at the end of its 48 hours.
type leadingVector struct {
	field       *grid.Field
	temperature []float64 // at mid-height

	northernEnergy, tropicalEnergy float64 // kinetic, north of 20°N and within 20° of the equator
}

func readLeadingVector(path string) (v leadingVector, err error) {
	j := new(job.Job)
	j.Ensemble.MemberDim = "vector"
	files, err := ensemble.Open(j, []string{path})
	if err != nil {
		return v, err
	}
	temperature := files.Grid.FieldNamed("t")
	v.field = &files.Grid.Fields()[temperature]
	for _, component := range []string{"u", "v"} {
		for level := range v.field.Depth() {
			wind, err := files.ReadLevel(0, files.Grid.FieldNamed(component), level)
			if err != nil {
				return v, err
			}
			v.addEnergy(wind)
		}
	}
	v.temperature, err = files.ReadLevel(0, temperature, v.field.Depth()/2)
	return v, err
}

func (v *leadingVector) addEnergy(wind []float64) {
	for i, speed := range wind {
		at := v.field.Mesh.At(i)
		energy := grid.Area(v.field.Mesh, at) * speed * speed
		if at.Lat >= northOf {
			v.northernEnergy += energy
		} else if at.Lat > -northOf {
			v.tropicalEnergy += energy
		}
	}
}

func (v leadingVector) draw(when string) []figure.Figure {
	return report.FrameOf(v.field.Mesh).Maps(v.field.Mesh, figure.Field{
		Title:  "The " + when + " vector: " + report.NameLevel(v.field, v.field.Depth()/2),
		Scale:  figure.Scale{Axis: figure.Axis{Label: "temperature", Units: v.field.Units}, Centred: true},
		Values: v.temperature,
	})
}

// leadingVectors returns the initial or the evolved vector of each case.
func (p *hws) leadingVectors(cases []int, when string) (vectors []leadingVector, err error) {
	for _, cycle := range cases {
		folder := output.KeptFolder(p.forecasts()[1].Out, cycle, 2*p.Days)
		v, err := readLeadingVector(filepath.Join(folder, "singular-"+when+".nc"))
		if err != nil {
			return nil, err
		}
		vectors = append(vectors, v)
	}
	return vectors, nil
}

// figure3 maps the last day's leading singular vector, and measures how localized that of each case is.
func (p *hws) figure3(s *study, cases []int) error {
	var panels []figure.Figure
	var areas, energyRatios []estimate
	for _, when := range []string{"initial", "evolved"} {
		vectors, err := p.leadingVectors(cases, when)
		if err != nil {
			return err
		}
		panels = append(panels, last(vectors).draw(when)...)
		percentArea := func(v leadingVector) float64 { return 100 * areaOfHalf(v.field.Mesh, v.temperature) }
		areas = append(areas, geometricMeanOf(each(vectors, percentArea)))
		northOverTropics := func(v leadingVector) float64 { return v.northernEnergy / v.tropicalEnergy }
		energyRatios = append(energyRatios, geometricMeanOf(each(vectors, northOverTropics)))
	}
	caption := fmt.Sprintf("On day %d. Outside the region it has the noise of the ensemble.", p.Days)
	s.show(3, "the leading singular vector", caption, panels...)
	s.judge(claim{
		where:    "Figure 3",
		says:     "The leading singular vector is localized (half of T² at mid-height lies in under 5% of the region)",
		holds:    allBelow(5, areas...),
		measured: listOf("%.1f", areas) + " percent, at first and after 48 hours",
	})
	s.judge(claim{
		where:    "Section 5",
		says:     "With the norm north of 20°N, the leading vector has more kinetic energy there than in the tropics",
		holds:    allAbove(1, energyRatios...),
		measured: listOf("%.2f", energyRatios) + " times as much, at first and after 48 hours",
	})
	return nil
}

// areaOfHalf returns the least share of the region that holds half of a field's squares there.
func areaOfHalf(mesh grid.Mesh, values []float64) float64 {
	var points []int
	var regionSquares, regionArea float64
	for i, x := range values {
		if at := mesh.At(i); at.Lat >= northOf {
			points = append(points, i)
			regionSquares += grid.Area(mesh, at) * x * x
			regionArea += grid.Area(mesh, at)
		}
	}
	slices.SortFunc(points, func(i, j int) int { return cmp.Compare(math.Abs(values[j]), math.Abs(values[i])) })
	var squares, area float64
	for k := 0; squares < regionSquares/2; k++ { // from the largest value down
		i := points[k]
		cell := grid.Area(mesh, mesh.At(i))
		squares += cell * values[i] * values[i]
		area += cell
	}
	return area / regionArea
}

// figure4 draws the amplification of each singular vector, and sums the variance that they explain.
func (p *hws) figure4(s *study, singular *report.Prediction) {
	const leading = 5 // the vectors among which the paper finds a rise
	chart := figure.Chart{
		Title: "In 48 hours, in each case",
		X:     figure.Axis{Label: "vector", FromZero: true},
		Y:     figure.Axis{Label: "amplification", FromZero: true},
	}
	var rises, percentages []float64
	var vectors int
	for k, cycle := range singular.Singular.Distinct("cycle") {
		rows := singular.Singular.Where("cycle", cycle)
		series := figure.Series{Name: fmt.Sprint("day ", output.Number(cycle)/2), Colour: k, Style: figure.Marked}
		series.X, series.Y = rows.Numbers("vector"), rows.Numbers("amplification")
		chart.Series = append(chart.Series, series)
		rises = append(rises, floats.Max(quotients(series.Y[1:leading], series.Y)))
		percentages = append(percentages, 100*floats.Sum(rows.Numbers("variance_share")))
		vectors = len(series.Y)
	}
	s.show(4, "amplification factors", "", chart.Draw())

	rise := geometricMeanOf(rises)
	s.judge(claim{
		where: "Figure 4",
		says:  "The amplification does not fall steadily over the first five vectors",
		holds: rise.above(1),
		measured: fmt.Sprintf("its largest step from one vector to the next is a factor of %.2f, and on day %d %.2f",
			rise, p.Days, last(rises)),
	})
	byVectors := meanOf(percentages)
	byMembers := 100 * float64(vectors) / float64(singular.Members-1)
	s.check(claim{
		where:    "Section 3",
		says:     "The leading vectors explain over twice as much of the forecast variance as the same number of members",
		holds:    byVectors.above(2 * byMembers),
		measured: fmt.Sprintf("%.0f percent for %d vectors, against %.0f", byVectors, vectors, byMembers),
	})
}
