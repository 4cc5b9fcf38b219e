package forecast

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// The entries of a checkpoint's folder. The members and the products are those of a forecast that is under way.
const (
	progressFile   = "progress.gob"
	membersFolder  = "members"
	productsFolder = "products"
)

// A position says how far the forecasts have got.
type position struct {
	Case int // how many are finished
	Lead int // the last lead of the next one that has been examined, or 0 if it has not begun
}

// progress is all that the forecasts have added up. The leader saves it.
type progress struct {
	At     position
	Tables map[string][][]string
	Digest assim.Digest
	Scores []leadScores
}

// checkpoints are the state of a session's checkpoints. Their Cycle only counts them.
type checkpoints struct {
	latest *output.Checkpoint
	at     position // of the latest
	due    time.Time
}

// settings returns what decides the forecasts, but for paths.
func (s *session) settings() (map[string]string, error) {
	run, err := output.ReadSummary(s.plan.Folder)
	if err != nil {
		return nil, err
	}
	var ofJob output.Checkpoint
	ofJob.AddJob(s.Job)
	settings := ofJob.Settings
	cycles := func(count int) string { return fault.Count(count, "cycle") }
	maps.Copy(settings, map[string]string{
		"the run's digest": run.Digest,
		"--from":           fmt.Sprint(s.cases),
		"--length":         cycles(s.steps * s.step),
		"--step":           cycles(s.step),
		"--start":          s.Start,
		"--members":        fmt.Sprint(s.members),
		"--quantiles":      fmt.Sprint(s.Quantiles),
		"--threshold":      fmt.Sprint(s.Thresholds),
		"--optimization":   cycles(s.optimization),
		"--impact":         cycles(s.impact),
		"--region":         fmt.Sprint(s.Region),
		"--weight":         fmt.Sprint(s.Weights),
	})
	if s.target > 0 {
		settings["--target"], err = s.targetSettings()
	}
	return settings, err
}

// checkSame refuses to take up other forecasts than those that are asked for.
func (s *session) checkSame(earlier *output.Prediction) error {
	if earlier == nil {
		return fault.Input("%s holds a run, and no forecasts to resume; choose another folder with --out", s.Out)
	}
	var differences []string
	for _, key := range slices.Sorted(maps.Keys(earlier.Settings)) {
		if was, is := earlier.Settings[key], s.prediction.Settings[key]; was != is {
			differences = append(differences, fmt.Sprintf("%s was %s, and is now %s", key, was, cmp.Or(is, "not set")))
		}
	}
	if s.target > 0 && earlier.Settings["--target"] == "" {
		differences = append(differences, "--target was not set")
	}
	if differences == nil {
		return nil
	}
	return fault.Input("%s cannot be resumed with other forecasts: %s. Start anew with --overwrite, or in another --out",
		s.Out, strings.Join(differences, "; "))
}

// isFinished reports whether the folder that the leader has claimed already holds the forecasts.
func (s *session) isFinished() (bool, error) {
	finished := []bool{s.folder != nil && s.folder.Finished}
	if err := collective.Broadcast(s, 0, finished); err != nil || !finished[0] {
		return false, err
	}
	return true, s.OnLeader(func() error {
		summary, err := output.ReadSummary(s.Out)
		if err != nil {
			return err
		}
		return s.checkSame(summary.Prediction)
	})
}

// resume takes up the checkpoint in the output folder, if there is one.
func (s *session) resume() error {
	err := s.Together(func() (err error) {
		s.saved.latest, err = output.LoadCheckpoint(s.Out)
		if s.saved.latest == nil {
			return err
		}
		return s.checkSame(s.saved.latest.Summary.Prediction)
	})
	if err != nil || s.saved.latest == nil {
		return err
	}
	removed, err := s.saved.latest.Verify(s.Process, s.Out)
	if err != nil {
		return err
	}
	if removed != nil {
		s.console.Warnf("the results will lack %s that have been removed, such as %s",
			fault.Count(len(removed), "forecast"), removed[0])
	}
	if err := s.Together(s.loadProgress); err != nil {
		return err
	}
	s.console.Logf("resuming %s", s.describePosition(s.saved.at))
	return s.OnLeader(s.restoreProducts)
}

func (s *session) describePosition(at position) string {
	if at.Lead == 0 {
		return fmt.Sprintf("after the forecast from cycle %d", s.cases[at.Case-1])
	}
	return fmt.Sprintf("after lead %d of the forecast from cycle %d", at.Lead, s.cases[at.Case])
}

// inCheckpoint returns the path of an entry of the latest checkpoint.
func (s *session) inCheckpoint(entry string) string {
	return filepath.Join(output.CycleFolder(s.Out, s.saved.latest.Cycle), entry)
}

func (s *session) loadProgress() error {
	data, err := os.ReadFile(s.inCheckpoint(progressFile))
	if err != nil {
		return err
	}
	var p progress
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&p); err != nil {
		return fault.Input("%s cannot be read; %w", s.inCheckpoint(progressFile), output.ErrDamaged)
	}
	s.saved.at = p.At
	s.scores.byLead = p.Scores
	s.digest = p.Digest
	maps.Copy(s.tables, p.Tables)
	s.leaveSumsToLeader()
	return nil
}

// restoreProducts puts back the files of the forecast that was under way, which have been written to since.
func (s *session) restoreProducts() error {
	at := s.saved.at
	for _, cycle := range s.cases[at.Case:] {
		if err := os.RemoveAll(s.pathOf(cycle, "")); err != nil {
			return err
		}
	}
	if at.Lead == 0 {
		return nil
	}
	return ensemble.CopyMember(s.pathOf(s.cases[at.Case], ""), s.inCheckpoint(productsFolder), nil)
}

// gatherSums adds the scores and the digests of all ranks to the leader's. They are exact, so this changes no result.
func (s *session) gatherSums() (err error) {
	if err := s.scores.gather(s); err != nil {
		return err
	}
	addDigests := func(a, b assim.Digest) assim.Digest { return assim.Digest{a[0] + b[0], a[1] + b[1]} }
	s.digest, err = collective.Reduce(s, s.digest, addDigests)
	s.leaveSumsToLeader()
	return err
}

func (s *session) leaveSumsToLeader() {
	if !s.Leads() {
		s.digest = assim.Digest{}
		s.scores.clear(s.members)
	}
}

// checkpointCase makes a checkpoint after a number of finished cases. Those of a built-in model take 2% of the time.
func (s *session) checkpointCase(finished int) error {
	isDue := []bool{s.Model == nil || time.Now().After(s.saved.due)}
	if err := collective.Broadcast(s, 0, isDue); err != nil || !isDue[0] || finished == len(s.cases) {
		return err
	}
	began := time.Now()
	err := s.checkpoint(position{Case: finished}, nil)
	s.saved.due = time.Now().Add(max(50*time.Since(began), time.Second))
	return err
}

// mostCheckpoints limits the checkpoints within one forecast, since each copies the products of all its leads.
const mostCheckpoints = 16

// checkpointLead makes a checkpoint within the forecast of an external model.
func (s *session) checkpointLead(at position, forecast experiment.Forecast, products *products) error {
	resumable, isResumable := forecast.(experiment.ResumableForecast)
	every := (s.steps + mostCheckpoints - 1) / mostCheckpoints
	if !isResumable || at.Lead == 0 || at.Lead == s.steps || at.Lead%every != 0 {
		return nil
	}
	return s.checkpoint(at, func(folder string) error {
		err := cmp.Or(products.Close(), resumable.Save(filepath.Join(folder, membersFolder)))
		if err != nil || !s.Leads() {
			return err
		}
		return ensemble.CopyMember(filepath.Join(folder, productsFolder), s.pathOf(s.cases[at.Case], ""), nil)
	})
}

// checkpoint saves the progress, and whatever each rank's call of saveMore puts into its folder, unless that is nil.
func (s *session) checkpoint(at position, saveMore func(folder string) error) error {
	c := &output.Checkpoint{Cycle: 1, Summary: output.Summary{Observations: map[string]int{}, Prediction: s.prediction}}
	if s.saved.latest != nil {
		c.Cycle = s.saved.latest.Cycle + 1
	}
	folder := output.CycleFolder(s.Out, c.Cycle)
	if err := s.gatherSums(); err != nil {
		return err
	}
	err := s.OnLeader(func() error { return s.saveProgress(folder, at) })
	if err == nil && saveMore != nil {
		err = s.Together(func() error { return saveMore(folder) })
	}
	if err == nil {
		err = c.Secure(s.Process, s.Out, s.saved.latest, s.caseFolders(s.saved.at.Case, at.Case))
	}
	if err == nil {
		err = s.OnLeader(func() error { return s.commitCheckpoint(c) })
	}
	if err != nil {
		return fmt.Errorf("the checkpoint %s: %w", s.describePosition(at), err)
	}
	s.saved.latest = c
	s.saved.at = at
	return nil
}

// saveProgress starts the folder of a checkpoint.
func (s *session) saveProgress(folder string, at position) error {
	var data bytes.Buffer
	p := progress{At: at, Tables: s.tables, Digest: s.digest, Scores: s.scores.byLead}
	if err := cmp.Or(gob.NewEncoder(&data).Encode(&p), os.RemoveAll(folder), os.MkdirAll(folder, 0o777)); err != nil {
		return err
	}
	return output.WriteFile(filepath.Join(folder, progressFile), data.Bytes())
}

func (s *session) commitCheckpoint(c *output.Checkpoint) error {
	if err := s.folder.CheckLock(); err != nil {
		return err
	}
	return c.Save(s.Out)
}

// caseFolders returns the staged folders of the cases from first to end−1.
func (s *session) caseFolders(first, end int) (folders []string) {
	for _, cycle := range s.cases[first:end] {
		folders = append(folders, output.KeptFolder("", cycle, s.Job.Cycle.Count))
	}
	return folders
}
