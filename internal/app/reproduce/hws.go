package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// hws holds the settings in jobs/papers/hws.toml. It forecasts from the singular vectors of an ensemble.
type hws struct {
	Sets            []string
	DigitalFilter   string `toml:"digital_filter"`
	ForecastMembers int    `toml:"forecast_members"`
	Length          string

	plain, filtered sweep.Trial
}

func (p *hws) trials(out string) [][]sweep.Trial {
	base := job.Request{Kind: job.Run, Name: "hws", Sets: p.Sets}
	p.plain = sweep.NewTrial(base, out, "seed=1")
	p.filtered = sweep.NewTrial(base, out, "model.digital_filter="+p.DigitalFilter, "output.every=")
	return [][]sweep.Trial{{p.plain, p.filtered}}
}

const northOf = 20

func (p *hws) forecasts() (all []forecast.Options) {
	for _, start := range []string{forecast.FromMembers, forecast.FromSingular} {
		all = append(all, forecast.Options{
			Folder: p.plain.Folder,
			Out:    filepath.Join(p.plain.Folder, "from-"+start),
			Start:  start,
			Count:  p.ForecastMembers,
			Length: p.Length,
			Region: []float64{northOf, 90},
		})
	}
	return all
}

func (p *hws) examine(_ context.Context, s *study) error {
	kept, err := experiment.OpenKept(p.plain.Folder)
	if err != nil {
		return err
	}
	var predictions []*report.Prediction
	for _, o := range p.forecasts() {
		run, err := report.Open(o.Out)
		if err != nil {
			return err
		}
		predictions = append(predictions, run.Prediction)
	}
	p.figure1(s, kept.Model)
	if err := cmp.Or(p.figure2(s, kept, predictions[0].Prediction.Cycles),
		p.figure3(s, predictions[1], kept.Job.Cycle.Count)); err != nil {
		return err
	}
	p.figure4(s, predictions[1])
	p.compare(s, predictions[0], predictions[1])
	p.stability(s)
	return nil
}

// figure1 maps the observing network.
func (p *hws) figure1(s *study, m model.Twin) {
	set, _ := m.Network(0)
	marks := []figure.Marks{
		{Name: "cloud-drift winds, at one time", Colour: figure.SkyBlue},
		{Name: "sondes", Colour: figure.Red},
	}
	for _, o := range set.Items {
		if k, shown := map[string]int{"drift_u": 0, "sonde_ps": 1}[o.Kind()]; shown {
			marks[k].Points = append(marks[k].Points, o.Point)
		}
	}
	s.show(1, "the network", "The model has no land. The coasts only show what the sondes imitate.",
		report.FrameOf(m.Grid().Fields()[0].Mesh).Places("Observations", marks...))
}

// figure2 draws the analysis error by height in the energy norm, in the tropics and in the north.
func (p *hws) figure2(s *study, kept *experiment.Kept, cycles []int) error {
	field, energy := &kept.Model.Grid().Fields()[0], kept.Model.(model.Measured).Norms()[0]
	levels := field.Depth()
	points := field.Mesh.Len()
	squares := make([]float64, kept.Model.Grid().Len())
	for _, cycle := range cycles {
		missed, err := kept.Product(cycle, output.ErrorFile)
		if err != nil {
			return err
		}
		for i, x := range energy.Transform(missed) {
			squares[i] += x * x / float64(len(cycles))
		}
	}
	const tropopause = 0.09 // σ, in the tropics
	var (
		panels  []figure.Figure
		largest float64
		where   string
		holds   bool
	)
	for r, region := range []struct {
		name         string
		south, north float64
	}{{"27.5°S to 27.5°N", -27.5, 27.5}, {"North of 37.5°N", 37.5, 90}} {
		share := (math.Sin(region.north*math.Pi/180) - math.Sin(region.south*math.Pi/180)) / 2 / float64(levels)
		layer := func(k int) (sum float64) {
			for i, square := range squares[k*points:][:points] {
				if lat := field.Mesh.At(i).Lat; region.south <= lat && lat <= region.north {
					sum += square / share
				}
			}
			return sum
		}
		series := []figure.Series{{Name: "all", Colour: figure.Black}, {Name: "wind"}, {Name: "temperature", Colour: figure.Red}}
		for level, sigma := range field.Levels.Values {
			wind, heat := layer(level)+layer(levels+level), layer(2*levels+level)
			for k, square := range []float64{wind + heat, wind, heat} {
				series[k].X, series[k].Y, series[k].Style = append(series[k].X,
					math.Sqrt(square)), append(series[k].Y, 1-sigma), figure.Marked
			}
			if wind+heat > largest {
				largest = wind + heat
				holds = r == 0 && tropopause <= sigma && sigma < 0.5 && wind > heat
				where = fmt.Sprintf("the largest, %.2f m/s, is at σ = %.2f in %s, and %.0f%% of it is wind",
					math.Sqrt(largest), sigma, region.name, 100*wind/largest)
			}
		}
		panels = append(panels, figure.Chart{
			Title: region.name, X: figure.Axis{Label: "error in the energy norm", Units: "m s-1", FromZero: true},
			Y: figure.Axis{
				Label: "σ",
				Max:   1,
				Ticks: []float64{0, 0.2, 0.4, 0.6, 0.8, 1},
				Names: []string{"1", "0.8", "0.6", "0.4", "0.2", "0"},
			},
			Series: series,
		}.Draw())
	}
	s.claim("Figure 2", "The analysis errs most in the wind of the tropical upper troposphere", holds, "%s", where)
	s.show(2, "the analysis's error by height", "", panels...)
	return nil
}

// figure3 maps the leading singular vector, and measures how localized it is.
func (p *hws) figure3(s *study, singular *report.Prediction, cycles int) error {
	j, cycle := new(job.Job), singular.Prediction.Cycles[len(singular.Prediction.Cycles)-1]
	j.Ensemble.MemberDim = "vector"
	var (
		panels []figure.Figure
		areas  []float64
	)
	for _, when := range []string{"initial", "evolved"} {
		files, err := ensemble.Open(j, []string{
			filepath.Join(output.KeptFolder(p.forecasts()[1].Out, cycle, cycles), "singular-"+when+".nc"),
		})
		if err != nil {
			return err
		}
		k := files.Grid.FieldNamed("v")
		field := &files.Grid.Fields()[k]
		values, err := files.ReadLevel(0, k, field.Depth()/2)
		if err != nil {
			return err
		}
		areas = append(areas, areaOfHalf(field.Mesh, values))
		panels = append(panels, report.FrameOf(field.Mesh).Maps(field.Mesh, figure.Field{
			Title:  "The " + when + " vector: " + report.NameLevel(field, field.Depth()/2),
			Scale:  figure.Scale{Axis: figure.Axis{Label: "v", Units: field.Units}, Centred: true},
			Values: values,
		})...)
	}
	s.claim("Figure 3", "The leading singular vector is localized (half of it in under 5% of the region)",
		floats.Max(areas) < 0.05,
		"half of v² at mid-height lies in %.1f%% of the area north of 20°N at first, "+
			"and in %.1f%% after 48 hours", 100*areas[0], 100*areas[1])
	s.show(3, "the leading singular vector", "Of the last analysis. Outside the region it has the noise of the ensemble.",
		panels...)
	return nil
}

// areaOfHalf returns the least share of the region that holds half of a field's squares there.
func areaOfHalf(mesh grid.Mesh, values []float64) float64 {
	var (
		points                       []int
		total, area, squares, filled float64
	)
	for i, x := range values {
		if at := mesh.At(i); at.Lat >= northOf {
			points = append(points, i)
			total += grid.Area(mesh, at) * x * x
			area += grid.Area(mesh, at)
		}
	}
	slices.SortFunc(points, func(i, j int) int { return cmp.Compare(math.Abs(values[j]), math.Abs(values[i])) })
	for ; squares < total/2; points = points[1:] {
		own := grid.Area(mesh, mesh.At(points[0]))
		squares, filled = squares+own*values[points[0]]*values[points[0]], filled+own
	}
	return filled / area
}

// figure4 draws the amplification of each singular vector, and sums the variance that they explain.
func (p *hws) figure4(s *study, singular *report.Prediction) {
	chart := figure.Chart{
		Title: "In 48 hours, in each case",
		X:     figure.Axis{Label: "vector", FromZero: true},
		Y:     figure.Axis{Label: "amplification", FromZero: true},
	}
	unordered := 0
	for k, cycle := range singular.Singular.Distinct("cycle") {
		rows := singular.Singular.Where("cycle", cycle)
		factors := rows.Numbers("amplification")
		if !slices.IsSortedFunc(factors, func(a, b float64) int { return cmp.Compare(b, a) }) {
			unordered++
		}
		chart.Series = append(chart.Series, figure.Series{
			Name:   "cycle " + cycle,
			X:      rows.Numbers("vector"),
			Y:      factors,
			Colour: k,
			Style:  figure.Marked,
		})
	}
	means := singular.BySingularVector("amplification").Y
	shares := singular.BySingularVector("variance_share").Y
	s.claim("Figure 4", "The amplification does not fall steadily with the vector's number", 2*unordered > len(chart.Series),
		"it does not in %d of %d cases; its means are %s", unordered, len(chart.Series), list(means))
	even := float64(len(shares)) / float64(singular.Members-1)
	s.claim("Section 1",
		"The leading vectors explain far more of the forecast's variance than as many members (twice or more)",
		floats.Sum(shares) > 2*even,
		"%.0f%% for %d of them, against %.0f%%", 100*floats.Sum(shares), len(shares), 100*even)
	s.show(4, "amplification factors", "", chart.Draw())
}

// compare scores forecasts from members against forecasts from singular vectors. The paper makes no claim here.
func (p *hws) compare(s *study, random, singular *report.Prediction) {
	table := [][]string{{"days", "start", "error", "spread", "CRPS", "Brier score"}}
	x, leads := random.LeadAxis(random.Leads.Where("variable", "v"))
	chart := figure.Chart{Title: "v north of 20°N", X: x, Y: figure.Axis{Label: "size", Units: "m s-1", FromZero: true}}
	for k, from := range []*report.Prediction{random, singular} {
		rows, name := from.Leads.Where("variable", "v"), from.Prediction.Start
		briers := append([]float64{math.NaN()}, from.Events.Where("event", "v rises").Numbers("brier")...)
		for i, lead := range leads {
			table = append(table, []string{
				figure.Number(lead), name, figure.Number(rows.Numbers("rmse")[i]),
				figure.Number(rows.Numbers("spread")[i]), figure.Number(rows.Numbers("crps")[i]),
				figure.Number(briers[i]),
			})
		}
		spread := from.Line(name+": spread", rows, "spread", k)
		spread.Style = figure.Dashed
		chart.Series = append(chart.Series, from.Line(name+": error", rows, "rmse", k), spread)
	}
	s.show(5, "random and singular starts",
		fmt.Sprintf("Each forecast has %d members. The paper announces this comparison, and has no result.", p.ForecastMembers),
		chart.Draw())
	s.page.Add(figure.Section{
		Title:  "Their scores",
		Text:   "In m s⁻¹. The Brier score is for a rise of v.",
		Tables: []figure.Table{table},
	})
}

// stability checks that the cycled filter's spread follows its error, and shows what a digital filter changes.
func (p *hws) stability(s *study) {
	plain, filtered := finished(p.plain), finished(p.filtered)
	scores := plain.AfterSpinUp(plain.Scores)
	rmse, spread := scores.Mean("analysis_rmse"), scores.Mean("analysis_spread")
	s.claim("Section 4", "The filter stays stable with 2% inflation (its spread within a quarter of its error)",
		!plain.HasDiverged() && math.Abs(spread/rmse-1) <= 0.25,
		"an error in the wind of %.3f m/s, and a spread of %.3f", rmse, spread)

	wind := plain.TimeChart("The analysis of the wind", figure.Axis{Label: "rms", Units: "m s-1", FromZero: true},
		plain.Line("error", plain.Scores, "analysis_rmse", figure.Red),
		plain.Line("spread", plain.Scores, "analysis_spread", figure.Blue))
	balance := plain.TimeChart("Imbalance", report.ImbalanceAxis,
		plain.Line("truth", plain.Balance, "truth", figure.Black),
		plain.Line("members", plain.Balance, "analysis", figure.Red))
	if filtered.Job != nil { // it has not blown up
		wind.Series = append(wind.Series,
			filtered.Line("error with the digital filter", filtered.Scores, "analysis_rmse", figure.Green))
		balance.Series = append(balance.Series,
			filtered.Line("with the digital filter", filtered.Balance, "filtered", figure.Green))
	}
	s.show(6, "the cycle, and a digital filter", "The paper has no such filter.", wind.Draw(), balance.Draw())
}
