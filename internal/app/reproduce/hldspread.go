package reproduce

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// The paper's Table 4 runs to day 15, and its text compares days 1 to 6.
const table4Days, comparedDays = 15, 6

// dailyScores are one score of the forecasts, by seed and by day.
type dailyScores [][]float64

// spreadAndError returns the scores of some trials. The spread is the paper's: the rms difference from the mean.
func spreadAndError(trials []sweep.Trial) (spread, rmse dailyScores) {
	for _, prediction := range predictionsOf(trials) {
		members := float64(prediction.Members)
		spreads := prediction.Leads.Numbers("spread")
		floats.Scale(math.Sqrt((members-1)/members), spreads)
		spread = append(spread, spreads)
		rmse = append(rmse, prediction.Leads.Numbers("rmse"))
	}
	return spread, rmse
}

// early returns each seed's geometric mean over the days that the paper compares.
func (d dailyScores) early() (means []float64) {
	for _, days := range d {
		means = append(means, stat.GeometricMean(days[1:comparedDays+1], nil))
	}
	return means
}

// growth returns each seed's exponential rate of growth between two days, in percent a day.
func (d dailyScores) growth(from, to int) (rates []float64) {
	for _, days := range d {
		rates = append(rates, 100*math.Log(days[to]/days[from])/float64(to-from))
	}
	return rates
}

// line returns the mean over the seeds.
func (d dailyScores) line(name string, colour int) figure.Series {
	series := figure.Series{Name: name, Colour: colour, Style: figure.Marked}
	for lead := range d[0] {
		mean := 0.0
		for _, days := range d {
			mean += days[lead] / float64(len(d))
		}
		series.Add(float64(lead), mean)
	}
	return series
}

// table4 compares the spread and the error of forecasts by eight versions of the model with those by one.
func (p *hld) table4(s *study) {
	spread, rmse := spreadAndError(p.eightModels)
	spreadOfOne, rmseOfOne := spreadAndError(p.oneModel)
	gain := ratioOf(spread.early(), spreadOfOne.early())
	s.judge(claim{
		where:    "Table 4",
		says:     "Eight models have about 25% more spread than one (15% to 35%, over days 1 to 6)",
		holds:    gain.within(1.15, 1.35),
		measured: fmt.Sprintf("%.2f times as much", gain),
	})
	shortfall := ratioOf(rmse.early(), spread.early())
	s.judge(claim{
		where:    "Table 4",
		says:     "With eight models, the error is roughly twice the spread from day 1 to day 6 (1.6 to 2.5 times)",
		holds:    shortfall.within(1.6, 2.5),
		measured: fmt.Sprintf("%.2f times", shortfall),
	})
	shortfallOfOne := ratioOf(rmseOfOne.early(), spreadOfOne.early())
	s.check(claim{
		where:    "Table 4",
		says:     "With one model, which leaves out the model's error, the error is over 1.6 times the spread",
		holds:    shortfallOfOne.above(1.6),
		measured: fmt.Sprintf("%.2f times", shortfallOfOne),
	})
	judgeGrowth(s, spread)

	chart := figure.Chart{
		Title: "ψ at 500 hPa, north of 20°N",
		X:     figure.Axis{Label: "lead", Units: "days", FromZero: true},
		Y:     figure.Axis{Label: "rms", Units: "m2 s-1", FromZero: true},
		Series: []figure.Series{
			spread.line("spread of 8 models", figure.Blue),
			rmse.line("their error", figure.Red),
			spreadOfOne.line("spread of 1 model", figure.SkyBlue),
			rmseOfOne.line("its error", figure.Purple),
		},
	}
	s.show(4, "spread and error, as in Table 4", "", chart.Draw())
}

// judgeGrowth tests the shape of the curve. The paper's rates are 28% and 25% a day, and later 6% and 2%.
func judgeGrowth(s *study, spread dailyScores) {
	first, second := spread.growth(0, comparedDays/2), spread.growth(comparedDays/2, comparedDays)
	steadiness := ratioOf(second, first)
	s.judge(claim{
		where: "Table 4",
		says:  "The spread grows almost exponentially until day 6 (from day 3, at 3/4 to 4/3 of the rate before)",
		holds: steadiness.within(0.75, 4.0/3),
		measured: fmt.Sprintf("%.0f%% a day and then %.0f%%, which is %.2f of that",
			stat.Mean(first, nil), stat.Mean(second, nil), steadiness),
	})
	before, late := meanOf(spread.growth(9, 11)), meanOf(spread.growth(table4Days-2, table4Days))
	s.judge(claim{
		where:    "Table 4",
		says:     "The spread saturates at about day 15 (it grows by over 3% a day on days 9 to 11, and by less from day 13)",
		holds:    allOf(before.above(3), late.below(3)),
		measured: fmt.Sprintf("%.1f and then %.1f percent a day", before, late),
	})
}
