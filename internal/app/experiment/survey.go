package experiment

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// writeSurvey has the leader write the size of some local analyses, if the result has them, and say how to speed them up.
func (r *run) writeSurvey(result *assim.Result, g *grid.Grid) error {
	if len(result.LocalAnalyses) == 0 {
		return nil
	}
	rows := [][]string{append(positionColumns(g.Space()), "observations", "dfs")}
	for _, local := range result.LocalAnalyses {
		at := g.Position(local.Column)
		rows = append(rows, append(numbers(at.Lon, at.Lat, float64(local.Observations)), rounded(local.Signal)...))
	}
	if keys := shortCuts(r, result.LocalAnalyses, g); keys != nil && !r.isDryRun {
		r.console.Logf("this analysis could be much faster, at a small cost in accuracy, with %s; see docs/filters.md",
			strings.Join(keys, " and "))
	}
	return output.WriteFile(r.staged(output.LocalAnalysesFile), output.FormatTable(rows))
}

// What the manual advises, under "Making a large analysis faster".
const (
	spacingsPerCutoff     = 4
	observationsPerMember = 50
)

// shortCuts lists the settings that the job lacks and would gain much from.
func shortCuts(r *run, surveyed []assim.LocalAnalysis, g *grid.Grid) (keys []string) {
	const notable = 3e10 // operations, which take a second or two
	c, traits := &r.config, r.config.Filter.Method.Traits()
	meanCount, cost := 0.0, 0.0
	for _, local := range surveyed {
		meanCount += float64(local.Observations) / float64(len(surveyed))
		cost += c.Filter.Cost(local.Observations, g.Len()/g.Columns()) * float64(g.Columns()) / float64(len(surveyed))
	}
	isVertical := c.Localization.Vertical.Cutoff > 0
	if isVertical {
		cost *= float64(deepest(g))
	}
	if cost*float64(r.cycles) < notable {
		return nil
	}
	if scheme.InterpolatesWeights(traits) && c.WeightSpacing+c.VerticalWeightSpacing == 0 {
		if spacing := proposedSpacing(c.Localization.Cutoff, g); spacing != "" {
			keys = append(keys, "localization.weight_spacing="+spacing)
		}
		if isVertical {
			keys = append(keys, "localization.vertical_weight_spacing at a quarter of the vertical cutoff")
		}
	}
	if most := observationsPerMember * c.Filter.Members; scheme.TakesCap(traits) && meanCount > 2*float64(most) {
		keys = append(keys, fmt.Sprint("localization.max_observations=", most))
	}
	return keys
}

func deepest(g *grid.Grid) (levels int) {
	for _, field := range g.Fields() {
		levels = max(levels, field.Depth())
	}
	return levels
}

// proposedSpacing returns the spacing of the weights for a cutoff, as a job writes it, or "" if that would save little.
func proposedSpacing(cutoff float64, g *grid.Grid) string {
	spacing, own := cutoff/spacingsPerCutoff, lattice.GridSpacing(g)
	if !(spacing > 2*own && own > 0) || math.IsInf(spacing, 1) {
		return ""
	}
	return lengthText(spacing, g)
}

// lengthText writes a length with two digits, in kilometres, or on a plane in grid points.
func lengthText(length float64, g *grid.Grid) string {
	number, unit := length/1e3, "km"
	if g.Space().Plane {
		number, unit = length/lattice.GridSpacing(g), "points"
	}
	number, _ = strconv.ParseFloat(fmt.Sprintf("%.2g", number), 64)
	return fmt.Sprintf("%g%s", number, unit)
}
