package preprocess

import (
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// speeds lists the quantities that the job derives, and the wind speed of a state that has a wind.
func speeds(j *job.Job, g *grid.Grid) (derived []obs.Derived) {
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		if of := j.Types[name].SpeedOf; of != nil {
			derived = append(derived, obs.Speed(name, of[0], of[1]))
		}
	}
	named := func(names ...string) string {
		for _, f := range g.Fields() {
			if slices.Contains(names, f.StandardName) || slices.Contains(names, strings.ToLower(f.Name)) {
				return f.Name
			}
		}
		return ""
	}
	x := named("eastward_wind", "x_wind", "grid_eastward_wind", "u")
	y := named("northward_wind", "y_wind", "grid_northward_wind", "v")
	for _, name := range []string{"wind_speed", "windSpeed"} {
		if x != "" && y != "" && g.FieldNamed(name) < 0 {
			derived = append(derived, obs.Speed(name, x, y))
		}
	}
	return derived
}
