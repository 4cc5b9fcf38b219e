package report

import "github.com/enkf-mpi/enkf-mpi/internal/report/figure"

// biases draws each coefficient of the observations' biases through the cycles.
func (r *Run) biases() figure.Section {
	section := figure.Section{
		Title: "Biases of the observations",
		Text: "An observation's bias is the sum of its predictors times these coefficients. They should settle. " +
			"If they drift together with the state, too few unbiased observations hold the analysis in place.",
	}
	if r.Done < 2 {
		return section
	}
	for _, name := range r.Biases.Distinct("type") {
		ofType := r.Biases.Where("type", name)
		for _, predictor := range ofType.Distinct("predictor") {
			line := r.Line("estimate", ofType.Where("predictor", predictor), "coefficient", figure.Blue)
			chart := r.TimeChart(name+": "+predictor, figure.Axis{Label: "coefficient"}, line)
			section.Figures = append(section.Figures, chart.Draw())
		}
	}
	return section
}
