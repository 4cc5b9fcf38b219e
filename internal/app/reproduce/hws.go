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

func (p *hws) trials(o Options) [][]sweep.Trial {
	base := job.Request{Kind: job.Run, Name: "hws", Sets: p.Sets}
	p.plain = sweep.NewTrial(base, o.Out, "seed=1")
	p.filtered = sweep.NewTrial(base, o.Out, "model.digital_filter="+p.DigitalFilter, "output.every=")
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
	random, singular := predictions[0], predictions[1]
	p.figure1(s, kept.Model)
	if err := p.figure2(s, kept, random.Prediction.Cycles); err != nil {
		return err
	}
	if err := p.figure3(s, singular, kept.Job.Cycle.Count); err != nil {
		return err
	}
	p.figure4(s, singular)
	p.compare(s, random, singular)
	p.stability(s)
	return nil
}

// figure1 maps the observing network.
func (p *hws) figure1(s *study, m model.Twin) {
	set, _ := m.Network(0)
	winds := figure.Marks{Name: "cloud-drift winds, at one time", Colour: figure.SkyBlue}
	sondes := figure.Marks{Name: "sondes", Colour: figure.Red}
	for _, o := range set.Items {
		switch o.Kind() {
		case "drift_u":
			winds.Points = append(winds.Points, o.Point)
		case "sonde_ps":
			sondes.Points = append(sondes.Points, o.Point)
		}
	}
	network := report.FrameOf(m.Grid().Fields()[0].Mesh).Places("Observations", winds, sondes)
	s.show(1, "the network", "The model has no land. The coasts only show what the sondes imitate.", network)
}

// meanErrorEnergy returns the square of each term of the analysis error's energy norm, as the mean over some cycles.
// The layers of u come first, then those of v, then those of temperature.
func meanErrorEnergy(kept *experiment.Kept, cycles []int) ([]float64, error) {
	norm := kept.Model.(model.Measured).Norms()[0]
	energy := make([]float64, kept.Model.Grid().Len())
	for _, cycle := range cycles {
		analysisError, err := kept.Product(cycle, output.ErrorFile)
		if err != nil {
			return nil, err
		}
		for i, x := range norm.Transform(analysisError) {
			energy[i] += x * x / float64(len(cycles))
		}
	}
	return energy, nil
}

// A band is a range of latitudes.
type band struct {
	name         string
	south, north float64
}

// A levelError is the mean square error in the energy norm, at one level of a band.
type levelError struct{ sigma, wind, temperature float64 }

func (e levelError) total() float64 { return e.wind + e.temperature }

// profile averages the terms of meanErrorEnergy over the band, level by level.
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

// figure2 draws the analysis error by height in the energy norm, in the tropics and in the north.
func (p *hws) figure2(s *study, kept *experiment.Kept, cycles []int) error {
	const tropopause = 0.09 // σ, in the tropics
	tropics := band{name: "27.5°S to 27.5°N", south: -27.5, north: 27.5}
	north := band{name: "North of 37.5°N", south: 37.5, north: 90}
	energy, err := meanErrorEnergy(kept, cycles)
	if err != nil {
		return err
	}
	var panels []figure.Figure
	var peak levelError
	var peakBand band
	for _, b := range []band{tropics, north} {
		profile := b.profile(&kept.Model.Grid().Fields()[0], energy)
		panels = append(panels, drawProfile(b.name, profile))
		for _, e := range profile {
			if e.total() > peak.total() {
				peak, peakBand = e, b
			}
		}
	}
	s.judge(claim{
		where: "Figure 2",
		says:  "The analysis errs most in the wind of the tropical upper troposphere",
		holds: certainly(peakBand == tropics && tropopause <= peak.sigma && peak.sigma < 0.5 && peak.wind > peak.temperature),
		measured: fmt.Sprintf("the largest, %.2f m/s, is at σ = %.2f in %s, and %.0f%% of it is wind",
			math.Sqrt(peak.total()), peak.sigma, peakBand.name, 100*peak.wind/peak.total()),
	})
	s.show(2, "the analysis's error by height", "", panels...)
	return nil
}

// readLeadingVector returns v at mid-height in the first singular vector of a file.
func readLeadingVector(path string) (field *grid.Field, values []float64, err error) {
	j := new(job.Job)
	j.Ensemble.MemberDim = "vector"
	files, err := ensemble.Open(j, []string{path})
	if err != nil {
		return nil, nil, err
	}
	k := files.Grid.FieldNamed("v")
	field = &files.Grid.Fields()[k]
	values, err = files.ReadLevel(0, k, field.Depth()/2)
	return field, values, err
}

// figure3 maps the leading singular vector, and measures how localized it is.
func (p *hws) figure3(s *study, singular *report.Prediction, cycles int) error {
	folder := output.KeptFolder(p.forecasts()[1].Out, last(singular.Prediction.Cycles), cycles)
	var panels []figure.Figure
	var areas []float64
	for _, when := range []string{"initial", "evolved"} {
		field, values, err := readLeadingVector(filepath.Join(folder, "singular-"+when+".nc"))
		if err != nil {
			return err
		}
		areas = append(areas, areaOfHalf(field.Mesh, values))
		vector := figure.Field{
			Title:  "The " + when + " vector: " + report.NameLevel(field, field.Depth()/2),
			Scale:  figure.Scale{Axis: figure.Axis{Label: "v", Units: field.Units}, Centred: true},
			Values: values,
		}
		panels = append(panels, report.FrameOf(field.Mesh).Maps(field.Mesh, vector)...)
	}
	s.judge(claim{
		where: "Figure 3",
		says:  "The leading singular vector is localized (half of it in under 5% of the region)",
		holds: certainly(floats.Max(areas) < 0.05),
		measured: fmt.Sprintf("half of v² at mid-height lies in %.1f%% of the area north of 20°N at first, "+
			"and in %.1f%% after 48 hours", 100*areas[0], 100*areas[1]),
	})
	const caption = "Of the last analysis. Outside the region it has the noise of the ensemble."
	s.show(3, "the leading singular vector", caption, panels...)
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
	chart := figure.Chart{
		Title: "In 48 hours, in each case",
		X:     figure.Axis{Label: "vector", FromZero: true},
		Y:     figure.Axis{Label: "amplification", FromZero: true},
	}
	cases := singular.Singular.Distinct("cycle")
	unordered := 0
	for k, cycle := range cases {
		rows := singular.Singular.Where("cycle", cycle)
		series := figure.Series{Name: "cycle " + cycle, Colour: k, Style: figure.Marked}
		series.X, series.Y = rows.Numbers("vector"), rows.Numbers("amplification")
		chart.Series = append(chart.Series, series)
		if !isFalling(series.Y) {
			unordered++
		}
	}
	means := singular.BySingularVector("amplification").Y
	s.judge(claim{
		where:    "Figure 4",
		says:     "The amplification does not fall steadily with the vector's number",
		holds:    certainly(2*unordered > len(cases)),
		measured: fmt.Sprintf("it does not in %d of %d cases; its means are %s", unordered, len(cases), list(means)),
	})

	shares := singular.BySingularVector("variance_share").Y
	byVectors := floats.Sum(shares)
	byMembers := float64(len(shares)) / float64(singular.Members-1)
	s.judge(claim{
		where:    "Section 1",
		says:     "The leading vectors explain far more of the forecast's variance than as many members (twice or more)",
		holds:    certainly(byVectors > 2*byMembers),
		measured: fmt.Sprintf("%.0f%% for %d of them, against %.0f%%", 100*byVectors, len(shares), 100*byMembers),
	})
	s.show(4, "amplification factors", "", chart.Draw())
}

// compare scores forecasts from members against forecasts from singular vectors. The paper makes no claim here.
func (p *hws) compare(s *study, random, singular *report.Prediction) {
	table := [][]string{{"days", "start", "error", "spread", "CRPS", "Brier score"}}
	x, leads := random.LeadAxis(random.Leads.Where("variable", "v"))
	chart := figure.Chart{Title: "v north of 20°N", X: x, Y: figure.Axis{Label: "size", Units: "m s-1", FromZero: true}}
	for k, from := range []*report.Prediction{random, singular} {
		name := from.Prediction.Start
		rows := from.Leads.Where("variable", "v")
		briers := append([]float64{math.NaN()}, from.Events.Where("event", "v rises").Numbers("brier")...) // none at lead 0
		for i, lead := range leads {
			score := func(column string) string { return figure.Number(rows.Numbers(column)[i]) }
			row := []string{figure.Number(lead), name, score("rmse"), score("spread"), score("crps"), figure.Number(briers[i])}
			table = append(table, row)
		}
		spread := from.Line(name+": spread", rows, "spread", k)
		spread.Style = figure.Dashed
		chart.Series = append(chart.Series, from.Line(name+": error", rows, "rmse", k), spread)
	}
	const caption = "Each forecast has %d members. The paper announces this comparison, and has no result."
	s.show(5, "random and singular starts", fmt.Sprintf(caption, p.ForecastMembers), chart.Draw())
	s.showTables("Their scores", "In m s⁻¹. The Brier score is for a rise of v.", table)
}

// stability checks that the cycled filter's spread follows its error, and shows what a digital filter changes.
func (p *hws) stability(s *study) {
	plain, filtered := finished(p.plain), finished(p.filtered)
	scores := plain.AfterSpinUp(plain.Scores)
	rmse, spread := scores.Mean("analysis_rmse"), scores.Mean("analysis_spread")
	s.judge(claim{
		where:    "Section 4",
		says:     "The filter stays stable with 2% inflation (its spread within a quarter of its error)",
		holds:    certainly(!plain.HasDiverged() && math.Abs(spread/rmse-1) <= 0.25),
		measured: fmt.Sprintf("an error in the wind of %.3f m/s, and a spread of %.3f", rmse, spread),
	})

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
