package experiment

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
)

// This file has the truth of an identical-twin experiment whose states are files.

// theTruth takes the place of a member's number where a model advances the truth.
const theTruth = -1

func (r *run) hasTruthFile() bool { return r.job.Truth.File != nil }

// openTruth opens truth.file, and returns its path, or "" if the job has none.
func (f *fileAnalysis) openTruth(r *run) (path string, err error) {
	path, err = f.onePath(r, "truth.file", r.job.Truth.File)
	if path == "" {
		return "", err
	}
	if r.job.Observations.Simulate && r.job.Ensemble.OtherTimes != nil {
		return "", r.job.Errorf("ensemble.other_times", "observations.simulate has the truth at the time of the analysis only")
	}
	r.summary.VariableUnits = map[string]string{}
	for _, field := range f.members.Grid.Fields() {
		r.summary.VariableUnits[output.Text(field.Name)] = field.Units
	}
	f.truth, err = f.members.OpenState(path, false)
	return path, err
}

// simulation returns how the latest cycle's observations get their values, or nil if they have their own.
func (f *fileAnalysis) simulation(r *run) *preprocess.Simulation {
	if !r.job.Observations.Simulate || f.truth == nil {
		return nil
	}
	s := &preprocess.Simulation{Truth: f.truth, Classes: r.config.Classes, Seed: f.seed(r), Cycle: max(f.cycle, 1)}
	for _, other := range f.slots {
		s.OtherTimes = append(s.OtherTimes, preprocess.TimedTruth{Offset: other.offset, State: other.truth})
	}
	return s
}

// checkTruth makes sure that the model can advance the truth as it does a member.
func (c *externalCycle) checkTruth(r *run) error {
	if !r.hasTruthFile() {
		return nil
	}
	c.firstTruth = c.truth.Path(0)
	if c.truth.AreFolders() != c.first.AreFolders() {
		return r.job.Errorf("truth.file", "must be a folder of files, as each member is")
	}
	for _, name := range r.job.OptionNames() {
		if math.IsNaN(r.job.Parameter(name).Truth) {
			return r.job.Errorf("parameters."+name+".option", "needs parameters.%s.truth, the value in the truth", name)
		}
	}
	isGiven := func(name string) bool { return !math.IsNaN(r.job.Parameter(name).Truth) }
	fromFile := slices.DeleteFunc(slices.Clone(r.job.Ensemble.Parameters), isGiven)
	_, err := c.first.At(c.firstTruth).ReadParameters(0, fromFile)
	return err
}

// nameOf returns the path of a member or of theTruth within a folder of states.
func (c *externalCycle) nameOf(state int) string {
	if state == theTruth {
		return filepath.Join(".truth", filepath.Base(c.firstTruth))
	}
	return c.names[state]
}

// truthAfter is pathsAfter for the truth, or "" if the job has none. The model starts from the truth of cycle 0.
func (c *externalCycle) truthAfter(r *run, analysis, cycle int) string {
	if !r.hasTruthFile() {
		return ""
	}
	return filepath.Join(r.folderAfter(analysis, cycle), c.nameOf(theTruth))
}

// startTruth copies truth.file, and gives the copy the true values of the parameters, which it may lack.
func (c *externalCycle) startTruth(r *run) error {
	if !r.hasTruthFile() || r.done() > 0 {
		return nil
	}
	path := c.truthAfter(r, 0, 0)
	if err := copyMemberOver(path, c.firstTruth); err != nil {
		return err
	}
	for _, name := range r.job.Ensemble.Parameters {
		value := r.job.Parameter(name).Truth
		if math.IsNaN(value) {
			continue
		}
		if err := c.first.At(path).SupplyParameter(0, name, value); err != nil {
			return err
		}
		if err := c.first.At(path).WriteParameters(0, []string{name}, []float64{value}); err != nil {
			return err
		}
	}
	return nil
}

// truthRunner returns the rank that advances the truth: the last of those with the fewest members.
func (c *externalCycle) truthRunner(r *run) (runner int) {
	owners := r.Spread(len(c.names))
	for rank := range r.Size() {
		if owners.Size(rank) <= owners.Size(runner) {
			runner = rank
		}
	}
	return runner
}

func (c *externalCycle) runsTruth(r *run) bool {
	return r.hasTruthFile() && r.Rank() == c.truthRunner(r)
}

// forecastTruth advances the truth as a member. Its failure ends the run, since nothing can stand in for it.
func (c *externalCycle) forecastTruth(ctx context.Context, r *run, cycle int, stops []float64) error {
	tried, err := c.forecastMember(ctx, r, cycle, stops, theTruth)
	if err != nil || tried.succeeded {
		return err
	}
	log := filepath.Join(r.staged(output.ForecastsFolder), r.memberName(theTruth), external.LogFile)
	return fmt.Errorf("cycle %d: the forecast of the truth failed, as %s; see %s%s", cycle, tried.reason(), log, lastWords(log))
}

// openTruthAt opens the truth at the k-th stop of a cycle, or returns nil if the job has none.
func (c *externalCycle) openTruthAt(r *run, cycle int, stops []float64, k int) (state *ensemble.Files, err error) {
	if r.hasTruthFile() {
		when := c.dateAfter(r, cycle, stops[k])
		state, err = c.members.Of(when).OpenState(c.stateAt(r, cycle, stops, theTruth, k), false)
	}
	return state, err
}

// keepTruth copies the truth of an analysis into the checkpoint, and to where the results want it.
func (c *externalCycle) keepTruth(r *run, cycle int) error {
	if !c.runsTruth(r) {
		return nil
	}
	var copies []string
	if cycle < r.cycles {
		copies = append(copies, c.truthAfter(r, cycle, cycle))
	}
	if folder, isKept := r.momentsFolder(cycle); isKept {
		copies = append(copies, filepath.Join(folder, c.truthEntry()))
	}
	stops := c.stops(r, cycle)
	for _, path := range copies {
		if err := copyMemberOver(path, c.stateAt(r, cycle, stops, theTruth, slices.Index(stops, 0))); err != nil {
			return err
		}
	}
	c.removeStates(r, theTruth)
	for earlier := cycle - 1; earlier > max(cycle-r.job.Filter.Lag, 0); earlier-- { // which are still to be smoothed
		if err := copyMemberOver(c.truthAfter(r, earlier, cycle), c.truthAfter(r, earlier, cycle-1)); err != nil {
			return err
		}
	}
	return nil
}

// truthEntry returns the name of the truth among the results.
func (c *externalCycle) truthEntry() string {
	if c.first.AreFolders() {
		return output.TruthFolder
	}
	return output.TruthFile
}
