package output

import (
	"fmt"
	"path/filepath"
	"strconv"
)

// The entries of an output folder.
const (
	JobFile              = "job.toml"
	ScoresFile           = "scores.csv"
	VariableScoresFile   = "variable-scores.csv"
	ObservationsFile     = "observations.csv"
	InnovationsFile      = "innovations.csv"
	BiasFile             = "bias.csv"
	ParametersFile       = "parameters.csv"
	SmoothedFile         = "smoothed.csv"
	SmoothedFolder       = "smoothed"
	InflationFile        = "inflation.nc"
	RanksFile            = "ranks.csv"
	IncrementFile        = "increment.nc"
	ErrorFile            = "error.nc"
	ReportFile           = "report.html"
	AnalysisFolder       = "analysis"
	IncrementsFolder     = "increments"
	ForecastsFolder      = "forecasts"
	MeanFile             = "mean.nc"
	SpreadFile           = "spread.nc"
	SummaryFile          = "summary.json"
	MinimizationFile     = "minimization.csv"
	IterationsFile       = "iterations.csv"
	LocalAnalysesFile    = "local_analyses.csv"
	NormsFile            = "norms.csv"
	CyclesFolder         = "cycles"
	TruthFile            = "truth.nc"
	TruthFolder          = "truth" // in place of the file, if a state is several
	ForecastErrorFile    = "forecast-error.nc"
	BalanceFile          = "balance.csv"
	MemberParametersFile = "member-parameters.csv"
	PredictionFolder     = "prediction"

	// Of a prediction, besides its cycles:
	LeadsFile        = "leads.csv"
	EventsFile       = "events.csv"
	ReliabilityFile  = "reliability.csv"
	SingularFile     = "singular-vectors.csv"
	OptionsFile      = "options.csv"
	ImpactsFile      = "impacts.csv"
	ImpactTotalsFile = "impact-totals.csv"
	CandidatesFile   = "candidates.csv"
	TargetsFile      = "targets.csv"
	TargetTotalsFile = "target-totals.csv"
	ReductionFile    = "reduction.nc" // in the folder of a cycle

	// Of a folder for many runs:
	SweepFile  = "sweep.csv"
	ClaimsFile = "claims.csv"
)

// entries lists all that a run may put into its folder. They are moved into place in this order,
// so a folder with a summary is complete.
var entries = []string{
	inventoryFile, JobFile,
	ScoresFile, VariableScoresFile, ObservationsFile, InnovationsFile, RanksFile, ParametersFile, SmoothedFile,
	MinimizationFile, IterationsFile, LocalAnalysesFile, NormsFile, BalanceFile, BiasFile, MemberParametersFile,
	LeadsFile, EventsFile, ReliabilityFile, SingularFile, OptionsFile, ImpactsFile, ImpactTotalsFile,
	CandidatesFile, TargetsFile, TargetTotalsFile, PredictionFolder,
	AnalysisFolder, CyclesFolder, IncrementsFolder, SmoothedFolder, ForecastsFolder,
	MeanFile, SpreadFile, IncrementFile, ErrorFile, TruthFile, TruthFolder, ForecastErrorFile, InflationFile,
	ReportFile, SummaryFile,
}

// CycleEntries are the entries of the last analysis that a kept cycle has too.
var CycleEntries = []string{
	AnalysisFolder, MeanFile, SpreadFile, IncrementFile, ErrorFile, TruthFile, TruthFolder, ForecastErrorFile,
	MemberParametersFile,
}

// DepartureColumns are the columns that an analysis adds to each row of observations.csv.
var DepartureColumns = []string{"prior_mean", "prior_spread", "status"}

// staging is the folder within an output folder that holds a run until it is committed.
const staging = ".partial"

// Staged returns where an entry is written, by any rank, until the run is committed.
func Staged(folder, entry string) string { return filepath.Join(folder, staging, entry) }

// KeptFolder returns where an output folder keeps the members of a cycle, in a run of some number of cycles.
func KeptFolder(folder string, cycle, cycles int) string {
	return filepath.Join(folder, CyclesFolder, CycleName(cycle, cycles))
}

// MemberName returns the name of a member's file or folder without an extension, such as mem001 for member 0.
func MemberName(member, members int) string {
	return fmt.Sprintf("mem%0*d", max(3, len(strconv.Itoa(members))), member+1)
}

// Dummy starts the name of a model option that changes nothing, and so measures the sampling noise of the others.
const Dummy = "dummy "

// CycleName returns the name of a cycle's folder. It pads the number, so that the names sort.
func CycleName(cycle, cycles int) string {
	return fmt.Sprintf("%s%0*d", cyclePrefix, len(strconv.Itoa(cycles)), cycle)
}
