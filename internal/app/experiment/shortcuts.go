package experiment

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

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
		cutoff, _ := shortestCutoff(r)
		if spacing := proposedSpacing(cutoff, g); spacing != "" {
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

// shortestCutoff returns the shortest horizontal cutoff of any observation, and its key.
func shortestCutoff(r *run) (cutoff float64, key string) {
	cutoff, key = r.config.Localization.Cutoff, "localization.cutoff"
	classOf := preprocess.ClassOf(r.job)
	for _, name := range slices.Sorted(maps.Keys(classOf)) {
		if own := r.config.Classes[classOf[name]].Cutoff; own > 0 && own < cutoff && !r.job.Types[name].Passive {
			cutoff, key = own, "types."+name+".cutoff"
		}
	}
	return cutoff, key
}

// checkShortCuts refuses a spacing with which observations would fall between the nodes, and warns of a wide one.
func checkShortCuts(r *run) error {
	const wide = 0.4 // of the cutoff
	c := &r.config
	cutoff, cutoffKey := shortestCutoff(r)
	vertical := c.Localization.Vertical.Cutoff
	for _, each := range []struct {
		key, cutoffKey  string
		spacing, cutoff float64
	}{
		{"localization.weight_spacing", cutoffKey, c.WeightSpacing, cutoff},
		{"localization.vertical_weight_spacing", "localization.vertical_cutoff", c.VerticalWeightSpacing, vertical},
	} {
		if each.spacing > each.cutoff {
			return r.job.Errorf(each.key, "is wider than %s, so observations would be lost; take a quarter of that",
				each.cutoffKey)
		}
		if each.spacing > wide*each.cutoff {
			r.console.Warnf("%s is %.2g of %s, which weakens the analysis; a quarter is usual",
				each.key, each.spacing/each.cutoff, each.cutoffKey)
		}
	}
	isCapped := localize.Config{MaxObservations: c.MaxObservations, Classes: c.Classes}.IsCapped()
	if isCapped && (c.Localization.Taper == grid.NoTaper || math.IsInf(cutoff, 1)) {
		r.console.Warnf("without a taper all observations weigh the same, " +
			"so max_observations keeps the first and not the nearest")
	}
	return nil
}
