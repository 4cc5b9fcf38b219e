package sweep

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

const (
	withholdKey     = "observations.withhold"
	defaultWithheld = "0.1"
)

// withholdIfNeeded has the trials withhold observations, if the job cycles a model, and has no truth and no passive type.
// A sweep that an earlier release began goes on as it was.
func (s *sweep) withholdIfNeeded() {
	first := NewTrial(s.Job, s.Out, s.settings(s.combinations[0])...)
	j, err := job.Load(first.Job)
	if err != nil { // which the plan reports
		return
	}
	hasPassive := false
	for _, t := range j.Types {
		hasPassive = hasPassive || t.Passive
	}
	isScored := j.Ensemble.Files == nil || j.Truth.File != nil || hasPassive || j.Gives(withholdKey)
	if isScored || j.Kind == job.Analyze || !s.Overwrite && s.beganWithoutWithholding() {
		return
	}
	s.Job.Sets = slices.Insert(slices.Clone(s.Job.Sets), 0, withholdKey+"="+defaultWithheld)
}

func (s *sweep) beganWithoutWithholding() bool {
	runs, _ := os.ReadDir(filepath.Join(s.Out, runsFolder))
	for _, run := range runs {
		if j, err := job.Load(job.Request{Name: filepath.Join(s.Out, runsFolder, run.Name(), requestFile)}); err == nil {
			return j.Observations.Withhold == 0
		}
	}
	return false
}
