package output

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// Format is the version of the output folder's layout.
const Format = 1

// PhaseNames lists, in order, the keys of a Summary's Seconds that each rank has.
func PhaseNames() (names []string) {
	for _, phase := range assim.Phases() {
		names = append(names, phase.String())
	}
	return names
}

// A Summary is the contents of summary.json.
type Summary struct {
	Format    int    `json:"format"`
	Version   string `json:"version"`
	Digest    string `json:"digest"`
	Ranks     int    `json:"ranks"`
	Threads   int    `json:"threads"`
	Transport string `json:"transport"`
	Kernel    string `json:"kernel"`

	Members      int                `json:"members"`
	Columns      int                `json:"columns"`
	Passes       int                `json:"passes"`
	Rounds       int                `json:"rounds,omitempty"` // of a sequential filter, in the last analysis
	Observations map[string]int     `json:"observations"`     // by status
	Clipped      int                `json:"clipped"`          // how many values were clipped to their bounds
	Units        map[string]string  `json:"units,omitempty"`  // of each type of observation that has any
	Health       Health             `json:"health"`
	Scores       map[string]float64 `json:"scores,omitempty"`      // of a twin: the means of scores.csv after the spin-up
	Inflation    float64            `json:"inflation,omitempty"`   // the mean of the last adaptive factors
	Unconverged  int                `json:"unconverged,omitempty"` // how many minimizations did not converge
	PlaneUnits   string             `json:"plane_units,omitempty"`
	Failures     []Failure          `json:"failures,omitempty"`
	Doubts       []Doubt            `json:"doubts,omitempty"`
	Prediction   *Prediction        `json:"prediction,omitempty"` // set if the folder holds forecasts and no run

	VariableUnits map[string]string `json:"variable_units,omitempty"` // of those in variable-scores.csv
	FirstSpreads  []float64         `json:"first_spreads,omitempty"`  // of the same, in order, before the first analysis

	Seconds map[string]float64 `json:"seconds"` // the longest of any rank in each phase, and the total
	PerRank []RankSummary      `json:"per_rank"`
}

// A Prediction describes the forecasts that were made from a run's analyses.
type Prediction struct {
	Start     string `json:"start"`
	Members   int    `json:"members"`
	Cycles    []int  `json:"cycles"`
	NormUnits string `json:"norm_units,omitempty"`

	Settings map[string]string `json:"settings,omitempty"` // with which the forecasts may be resumed
}

// A RankSummary is the time, the traffic and the memory that one rank used.
type RankSummary struct {
	Seconds       map[string]float64 `json:"seconds"`
	BytesSent     int64              `json:"bytes_sent"`
	BytesReceived int64              `json:"bytes_received"`
	PeakMemory    int64              `json:"peak_memory"`            // of its process, in bytes
	StateMemory   int64              `json:"state_memory,omitempty"` // the most bytes that it held of a coupled model's states
}

// A Failure is a member's forecast that failed at least once.
type Failure struct {
	Cycle    int    `json:"cycle"`
	Member   int    `json:"member"`
	Attempts int    `json:"failed_attempts"`
	Rebuilt  bool   `json:"rebuilt"` // or else a later attempt succeeded
	Cause    string `json:"cause"`
}

// ReadSummary reads the summary of an output folder.
func ReadSummary(folder string) (*Summary, error) {
	path := filepath.Join(folder, SummaryFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s := new(Summary)
	if err := json.Unmarshal(text, s); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// A Doubt is a reason not to believe an analysis. A run has one at most for each subject.
type Doubt struct {
	Cycle   int    `json:"cycle"`
	Subject string `json:"subject"` // a type of observation, or a variable
	Text    string `json:"text"`
}
