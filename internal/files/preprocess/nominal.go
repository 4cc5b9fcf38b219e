package preprocess

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// checkNominal refuses a record whose pressure, height or depth would be placed among the nominal
// levels of a parametric coordinate: for H(x) if that needs the level, or else for a vertical cutoff.
func (u *rule) checkNominal(r *obsfile.Record, column string, field int, needed bool) error {
	nominal := u.Members.CheckTrueLevels(field)
	if nominal == nil || r.LevelUnits == ensemble.NumberedLevels || column == "" && math.IsNaN(u.settings.Level) {
		return nil
	}
	levels := u.Members.Grid.Fields()[field].Levels
	isPosition := ensemble.IsPosition(r.LevelUnits) || column != "" && column != "lev"
	if !needed && (u.Vertical.Cutoff == 0 || math.IsNaN(r.Level) || u.status != obs.Used) {
		return nil
	}
	// A level without units is in those of the coordinate. Only the job can be trusted to mean a nominal one.
	isJobsLevel := func(x float64) bool { return float32(x) == float32(u.settings.Level) }
	picksLevel := column == "" && slices.ContainsFunc(levels.Values, isJobsLevel)
	if !isPosition && (picksLevel || !ensemble.IsPosition(levels.Units)) {
		return nil
	}
	return fmt.Errorf("its level cannot be placed: %w, or give model levels with the lev_units %q",
		nominal, ensemble.NumberedLevels)
}

// checkPlaced refuses a level that would pass for a nominal one. A level beyond the nominal ones leaves its
// observation outside, which does no harm to the others and so draws only a warning.
func (f *fileReader) checkPlaced(u *rule, level float64) error {
	if u.nominal == nil {
		return nil
	}
	if len(u.Members.Grid.Fields()[u.localizingField()].Levels.Interpolate(nil, 0, level)) > 0 {
		return u.nominal
	}
	if f.unplaced == "" {
		path, name := f.file.Path(), f.Types[u.number]
		f.unplaced = fmt.Sprintf("%s: an observation of %s: %v", path, name, u.nominal)
		text := fmt.Sprintf("an observation of %s is left out, like any other of its kind: %v", name, u.nominal)
		f.warnings = append(f.warnings, warning{Path: path, Text: text, IsUnplaced: true})
	}
	return nil
}
