package preprocess

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// A Window is an assimilation window: the times t with Centre − Before < t ≤ Centre + After, in seconds.
type Window struct {
	Calendar      calendar.Calendar
	Centre        float64 // the time of the analysis; NaN if it has none
	Before, After float64 // both zero for a window that takes all times
	Drop          bool    // leave out the observations outside the window, rather than mark them as untimely
	NeedsTimes    bool    // read the observations' times even if the window takes all
}

// IsLimited reports whether the window excludes any times.
func (w *Window) IsLimited() bool { return w.Before+w.After > 0 }

// Files returns the files that a path of the job names, with the time of the analysis filled in. The key is for errors.
func (w *Window) Files(j *job.Job, key string, path job.Path) ([]string, error) {
	if path.IsDated() && math.IsNaN(w.Centre) {
		return nil, j.Errorf(key, "a name with a date needs cycle.start")
	}
	return path.At(w.Calendar.Date(nan.Or(w.Centre, 0))).Files()
}
