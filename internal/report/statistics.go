package report

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// typeStatistics are the innovation statistics of one type of observation, averaged over analyses.
type typeStatistics struct {
	name                         string
	observations, used, rejected float64 // counts

	meanInnovation, rmsInnovation, rmsResidual float64
	errorStd, priorSpread                      float64 // as the filter assumed them
	desroziersError, desroziersSpread          float64 // as the departures imply them (Desroziers et al. 2005)
	chiSquare, dfs                             float64
}

// statisticsByType averages rows of innovations.csv. Each analysis weighs by its used observations or, if
// none of a type was ever used, by all of them.
func statisticsByType(table output.Rows) (types []typeStatistics) {
	for _, name := range table.Distinct("type") {
		rows := table.Where("type", name)
		weights := rows.Numbers("used")
		if !(total(weights) > 0) {
			weights = rows.Numbers("observations")
		}
		mean := func(column string) float64 { return powerMean(rows.Numbers(column), weights, 1) }
		rms := func(column string) float64 { return powerMean(rows.Numbers(column), weights, 2) }
		types = append(types, typeStatistics{
			name:             name,
			observations:     total(rows.Numbers("observations")),
			used:             total(rows.Numbers("used")),
			rejected:         total(rows.Numbers("rejected")),
			meanInnovation:   mean("mean_innovation"),
			rmsInnovation:    rms("rms_innovation"),
			rmsResidual:      rms("rms_residual"),
			errorStd:         rms("error_std"),
			priorSpread:      rms("prior_spread"),
			desroziersError:  rms("desroziers_error"),
			desroziersSpread: rms("desroziers_spread"),
			chiSquare:        mean("chi_square"),
			dfs:              mean("dfs"),
		})
	}
	return types
}

// powerMean returns (Σ w xᵖ / Σ w)^(1/p) over the values that are not NaN.
func powerMean(values, weights []float64, power float64) float64 {
	var sum, weight float64
	for i, x := range values {
		if !math.IsNaN(x) {
			sum += weights[i] * math.Pow(x, power)
			weight += weights[i]
		}
	}
	return math.Pow(sum/weight, 1/power)
}

func total(x []float64) (sum float64) {
	for _, v := range x {
		sum += v
	}
	return sum
}

// consistency returns the rms innovation over its expected value, √(spread² + error²).
func (t *typeStatistics) consistency() float64 {
	return t.rmsInnovation / math.Hypot(t.priorSpread, t.errorStd)
}

// samplingNoise bounds the relative noise of the statistics. It is generous, since neighbouring innovations are correlated.
func (t *typeStatistics) samplingNoise() float64 { return 3 / math.Sqrt(t.used) }

// isBiased reports whether the mean innovation is a large part of the rms.
func (t *typeStatistics) isBiased() bool {
	return math.Abs(t.meanInnovation) > (0.4+t.samplingNoise())*t.rmsInnovation
}
