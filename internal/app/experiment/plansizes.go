package experiment

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// PlanSizes plans one analysis by the LETKF of files that do not exist yet, given their sizes by name.
// The members are global, in single precision and in classic files, and the observations are spread evenly.
func PlanSizes(texts map[string]string, m Machine) (*Plan, error) {
	if err := m.validate(); err != nil {
		return nil, err
	}
	sizes, config, err := parseSizes(texts)
	if err != nil {
		return nil, fault.Input("--sizes: %w", err)
	}
	w, err := workload.Sized(sizes)
	if err != nil {
		return nil, fault.Input("--sizes: %w", err)
	}
	launch.ResetPeak()
	resident, _ := launch.Memory()
	task := assim.Task[float32]{
		Observations: w.Network(),
		Shared:       new(assim.Shared[float32]),
		Posterior:    new(ensemble.Writer[float32]),
	}
	predicted, err := assim.Predict(w.Grid, config, m.Ranks, task)
	if err != nil {
		return nil, err
	}
	plan := &Plan{Machine: m, Members: config.Filter.Members, Columns: w.Grid.Columns(), Cycles: 1}
	plan.count(predicted, resident+int64(bytesOfShare*sizes.Observations/m.Ranks))
	plan.estimateSeconds(predicted, newPhaseTimes(), newPhaseTimes(), 1)
	plan.leftOut = "reading, writing and applying H"
	return plan, nil
}

func parseSizes(texts map[string]string) (sizes workload.Sizes, config assim.Config, err error) {
	counts := map[string]struct {
		into        *int
		least, most float64
	}{
		"members":      {&config.Filter.Members, 2, limit.Members},
		"columns":      {&sizes.Columns, 8, limit.Points},
		"levels":       {&sizes.Levels, 1, 1e6},
		"observations": {&sizes.Observations, 1, limit.Observations},
	}
	lengths := map[string]*float64{"cutoff": &sizes.Cutoff, "weight_spacing": &config.WeightSpacing}
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		if count, isCount := counts[name]; isCount {
			x, err := strconv.ParseFloat(texts[name], 64)
			if err != nil || !(count.least <= x && x <= count.most) || x != math.Trunc(x) {
				return sizes, config, fmt.Errorf("%s must be a whole number from %.0f to %.0f", name, count.least, count.most)
			}
			*count.into = int(x)
		} else if lengths[name] == nil {
			known := slices.Concat(slices.Sorted(maps.Keys(counts)), slices.Sorted(maps.Keys(lengths)))
			return sizes, config, fmt.Errorf("%q is none of %s", name, strings.Join(known, ", "))
		} else if *lengths[name], err = units.Length.Parse(texts[name]); err != nil {
			return sizes, config, fmt.Errorf("%s: %w", name, err)
		}
	}
	if min(config.Filter.Members, sizes.Columns, sizes.Levels, sizes.Observations) == 0 || !(sizes.Cutoff > 0) {
		return sizes, config, errors.New("needs members, columns, levels, observations and a cutoff")
	}
	config.Filter.Method = filter.LETKF
	config.Localization = grid.Localization{Cutoff: sizes.Cutoff, Taper: grid.GaspariCohn, Distance: grid.Arc}
	return sizes, config, nil
}
