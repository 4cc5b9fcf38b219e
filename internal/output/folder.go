// Package output is the output folder and its tables.
package output

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
)

// The entries of an output folder.
const (
	JobFile              = "job.toml"
	ScoresFile           = "scores.csv"
	ObservationsFile     = "observations.csv"
	InnovationsFile      = "innovations.csv"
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
	NormsFile            = "norms.csv"
	CyclesFolder         = "cycles"
	TruthFile            = "truth.nc"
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

	// Of a folder for many runs:
	SweepFile  = "sweep.csv"
	ClaimsFile = "claims.csv"
)

// entries are moved into place in this order, so a folder with a summary is complete.
var entries = []string{
	JobFile, ScoresFile, ObservationsFile, InnovationsFile, RanksFile, ParametersFile, SmoothedFile, MinimizationFile, NormsFile, BalanceFile, MemberParametersFile,
	LeadsFile, EventsFile, ReliabilityFile, SingularFile, OptionsFile, ImpactsFile, ImpactTotalsFile, PredictionFolder,
	AnalysisFolder, CyclesFolder, IncrementsFolder, SmoothedFolder, ForecastsFolder, MeanFile, SpreadFile, IncrementFile, ErrorFile, TruthFile, ForecastErrorFile, InflationFile, ReportFile, SummaryFile,
}

// FitColumns end each row of observations.csv.
var FitColumns = []string{"prior_mean", "prior_spread", "status"}

const staging = ".partial"

// Staged returns where an entry is written, by any rank, until the run is committed.
func Staged(folder, entry string) string { return filepath.Join(folder, staging, entry) }

// KeptFolder returns where an output folder keeps the members of one of some cycles.
func KeptFolder(folder string, cycle, cycles int) string {
	return filepath.Join(folder, CyclesFolder, CycleName(cycle, cycles))
}

// MemberName is that of a member's file or folder, without an ending.
func MemberName(member, members int) string {
	return fmt.Sprintf("mem%0*d", max(3, len(strconv.Itoa(members))), member+1)
}

// Dummy starts the name of an option that changes nothing.
const Dummy = "dummy "

// CycleName pads the number, so that the names sort.
func CycleName(cycle, cycles int) string {
	return fmt.Sprintf("%s%0*d", cyclePrefix, len(strconv.Itoa(cycles)), cycle)
}

// A Folder is an output folder that one process has claimed.
type Folder struct {
	path string
	made []string // the folders that Claim made, the innermost first
	lock *os.File

	Finished bool // it was to be resumed, and is complete
}

// A Policy says what becomes of an earlier run in the folder. By default it is refused.
type Policy struct {
	Overwrite bool // replace it
	Resume    bool // continue it; with Overwrite, only if it is unfinished
}

// EarlierJob returns the job of the run in a folder, an unfinished one first, or "".
func EarlierJob(folder string) string {
	for _, path := range []string{Staged(folder, JobFile), filepath.Join(folder, JobFile)} {
		if exists(path) && (exists(Staged(folder, checkpointFile)) || exists(Staged(folder, SummaryFile)) || exists(filepath.Join(folder, SummaryFile))) {
			return path
		}
	}
	return ""
}

// Claim prepares a folder for a run that reads the given files. Nothing that it
// holds is touched before Commit.
func Claim(path string, policy Policy, inputs []string) (*Folder, error) {
	if path == "" {
		return nil, fault.Input("--out needs a folder")
	}
	if err := spares(path, append(entries, staging), inputs); err != nil {
		return nil, err
	}
	f := &Folder{path: path}
	for p := filepath.Clean(path); !exists(p) && p != filepath.Dir(p); p = filepath.Dir(p) {
		f.made = append(f.made, p)
	}
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		f.lock, err = os.Open(path)
	}
	if err != nil {
		return nil, fault.Input("%s: cannot make the output folder: %w", path, fault.Cause(err))
	}
	if err := f.prepare(policy); err != nil {
		f.lock.Close()
		return nil, err
	}
	return f, nil
}

func (f *Folder) prepare(policy Policy) error {
	// Some cluster file systems have no locks. A run there goes on without.
	if err := unix.Flock(int(f.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return fault.Input("%s: another run is writing to this folder", f.path)
	}
	if exists(Staged(f.path, SummaryFile)) { // a run was killed while it moved its entries in
		if err := f.moveIn(); err != nil {
			return err
		}
	}
	if exists(filepath.Join(f.path, SweepFile)) || exists(filepath.Join(f.path, ClaimsFile)) {
		return fault.Input("%s holds the results of many runs: choose another folder with --out", f.path)
	}
	held := slices.DeleteFunc(slices.Clone(entries), func(e string) bool {
		return !exists(filepath.Join(f.path, e)) || e == ReportFile && IsOurPage(filepath.Join(f.path, e))
	})
	switch unfinished := exists(Staged(f.path, checkpointFile)); {
	case unfinished && policy.Resume:
		return nil
	case policy.Overwrite:
	case unfinished:
		return fault.Input("%s holds an unfinished run: add --resume to continue it, or --overwrite to start again", f.path)
	case policy.Resume && slices.Contains(held, SummaryFile):
		f.Finished = true
	case slices.Contains(held, SummaryFile):
		return fault.Input("%s holds a finished run: add --overwrite to replace it, or choose another folder with --out", f.path)
	case len(held) > 0 && !f.holdsUnfinishedRun():
		return fault.Input("%s already holds %s, which a run would delete: choose another folder with --out, or add --overwrite", f.path, strings.Join(held, ", "))
	}
	err := os.RemoveAll(Staged(f.path, ""))
	if err == nil {
		err = os.Mkdir(Staged(f.path, ""), 0o777)
	}
	if err != nil {
		return fault.Input("%s: cannot write to the output folder: %w", f.path, fault.Cause(err))
	}
	return nil
}

// ClaimForMany makes a folder for many runs and their common report, which goes with a table.
func ClaimForMany(path, table string) error {
	isOthers := func(mark string) bool { return mark != table && exists(filepath.Join(path, mark)) }
	if report := filepath.Join(path, ReportFile); slices.ContainsFunc([]string{SummaryFile, SweepFile, ClaimsFile}, isOthers) || exists(report) && !IsOurPage(report) {
		return fault.Input("%s holds other results, whose report this would replace: choose another folder with --out", path)
	}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return fault.Input("%s: cannot make the output folder: %w", path, fault.Cause(err))
	}
	return nil
}

// spares checks that none of some entries is, or holds, an input.
func spares(folder string, entries, inputs []string) error {
	var replaced []fs.FileInfo
	for _, entry := range entries {
		if info, err := os.Lstat(filepath.Join(folder, entry)); err == nil {
			replaced = append(replaced, info)
		}
	}
	if replaced == nil {
		return nil
	}
	for _, input := range inputs {
		named, _ := filepath.Abs(input)
		resolved, _ := filepath.EvalSymlinks(named)
		for _, p := range []string{named, resolved} {
			for ; p != filepath.Dir(p); p = filepath.Dir(p) {
				info, err := os.Lstat(p)
				if err == nil && slices.ContainsFunc(replaced, func(r fs.FileInfo) bool { return os.SameFile(r, info) }) {
					return fault.Input("%s is an input, and the output in %s would replace it: choose another folder with --out", input, folder)
				}
			}
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// IsOurPage reports whether a file is a report that the program wrote, and can write again.
func IsOurPage(path string) bool {
	text, _ := os.ReadFile(path)
	return bytes.HasPrefix(text, []byte(figure.Banner))
}

// holdsUnfinishedRun recognizes the first entries that Commit moves in, and the last that it removes.
func (f *Folder) holdsUnfinishedRun() bool {
	firstLine := func(entry string) string {
		file, err := os.Open(filepath.Join(f.path, entry))
		if err != nil {
			return ""
		}
		defer file.Close()
		line, _ := bufio.NewReader(file).ReadString('\n')
		return strings.TrimSpace(line)
	}
	return firstLine(JobFile) == job.Banner && strings.HasSuffix(firstLine(ObservationsFile), strings.Join(FitColumns, ","))
}

// Commit replaces the folder's entries by the staged ones and the summary. If
// it is cut short, the next Claim finds the checkpoint or else finishes it.
func (f *Folder) Commit(s *Summary) error {
	for _, entry := range slices.Backward(entries) {
		if err := os.RemoveAll(filepath.Join(f.path, entry)); err != nil {
			return fmt.Errorf("replacing the earlier run: %w", err)
		}
	}
	if err := writeJSON(Staged(f.path, SummaryFile), s); err != nil {
		return err
	}
	f.made = nil
	return f.moveIn()
}

func (f *Folder) moveIn() error {
	os.Remove(Staged(f.path, checkpointFile))
	for _, entry := range entries {
		if staged := Staged(f.path, entry); exists(staged) {
			if err := os.Rename(staged, filepath.Join(f.path, entry)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Release gives up the folder. Unless there is something to resume, it removes
// what is staged and, if the run was not committed, the folders that Claim made.
func (f *Folder) Release() {
	if !exists(Staged(f.path, checkpointFile)) && !exists(Staged(f.path, SummaryFile)) {
		os.RemoveAll(Staged(f.path, ""))
		for _, p := range f.made {
			os.Remove(p)
		}
	}
	f.lock.Close()
}
