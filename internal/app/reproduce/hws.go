package reproduce

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// hws holds the settings in jobs/papers/hws.toml. It forecasts from the singular vectors of an ensemble.
type hws struct {
	Sets            []string
	Days            int
	CaseDays        int    `toml:"case_days"`
	FilteredDays    int    `toml:"filtered_days"`
	DigitalFilter   string `toml:"digital_filter"`
	ForecastMembers int    `toml:"forecast_members"`
	Length          string

	plain, filtered sweep.Trial
}

func (p *hws) trials(o Options) [][]sweep.Trial {
	base := job.Request{Kind: job.Run, Name: "hws", Sets: p.Sets}
	seed := fmt.Sprint("seed=", o.Seed)
	p.plain = sweep.NewTrial(base, o.Out, fmt.Sprint("cycle.count=", 2*p.Days), fmt.Sprint("output.every=", 2*p.CaseDays), seed)
	p.filtered = sweep.NewTrial(base, o.Out,
		fmt.Sprint("cycle.count=", 2*p.FilteredDays), "model.digital_filter="+p.DigitalFilter, "output.every=", seed)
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
	if err := p.figure3(s, singular.Prediction.Cycles); err != nil {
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

// blockMeans returns the means of a time series over whole blocks of a length, which may serve as independent draws.
func blockMeans(series []float64, length int) (means []float64) {
	for ; len(series) >= length; series = series[length:] {
		means = append(means, stat.Mean(series[:length], nil))
	}
	return means
}

// stability checks that the cycled filter's spread follows its error, and shows what a digital filter changes.
func (p *hws) stability(s *study) {
	plain, filtered := finished(p.plain), finished(p.filtered)
	scores := plain.AfterSpinUp(plain.Scores)
	blocks := func(column string) []float64 { return blockMeans(scores.Numbers(column), 2*p.CaseDays) }
	ratio := ratioOf(blocks("analysis_spread"), blocks("analysis_rmse"))
	s.check(claim{
		where:    "Section 4",
		says:     "With covariances inflated by 2%, the spread of the wind stays within a quarter of its error",
		holds:    allOf(certainly(!plain.HasDiverged()), ratio.within(0.75, 1.25)),
		measured: fmt.Sprintf("%.2f times the error, which is %.3f m/s", ratio, scores.Mean("analysis_rmse")),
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
