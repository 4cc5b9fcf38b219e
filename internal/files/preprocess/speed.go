package preprocess

import (
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// speeds lists the quantities that the job derives, and the wind speed of a state that has a wind.
func speeds(j *job.Job, l *ensemble.Layout) (derived []obs.Derived) {
	g := l.Grid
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
	east, eastAtSurface := windOf(l.Model, "eastward_wind")
	north, northAtSurface := windOf(l.Model, "northward_wind")
	if x == "" || y == "" {
		x, y = east, north
	}
	for _, name := range []string{"wind_speed", "windSpeed"} {
		if x != "" && y != "" && g.FieldNamed(name) < 0 {
			derived = append(derived, obs.Speed(name, x, y))
		}
		if eastAtSurface != "" && northAtSurface != "" {
			derived = append(derived, obs.Speed(name+atTheSurface, eastAtSurface, northAtSurface))
		}
	}
	return derived
}

// atTheSurface ends the name of the speed that an observation without a level is of.
const atTheSurface = " at the surface"

// windOf returns the names under which H knows a component of a model's wind, aloft and at the surface. Either may be "".
func windOf(m *forward.Model, name string) (aloft, atSurface string) {
	if m == nil {
		return "", ""
	}
	known := func(name string) (q forward.Quantity, as string) {
		k := slices.IndexFunc(m.Quantities, func(q forward.Quantity) bool { return q.Name == name })
		switch {
		case k < 0:
			return q, ""
		case m.Quantities[k].Field >= 0:
			return m.Quantities[k], m.Quantities[m.Quantities[k].Field].Name
		}
		return m.Quantities[k], name
	}
	q, aloft := known(name)
	_, atSurface = known(q.AtSurface)
	return aloft, atSurface
}
