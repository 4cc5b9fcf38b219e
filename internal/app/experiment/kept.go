package experiment

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// Kept are the analyses that a finished run has on disk.
type Kept struct {
	Job    *job.Job
	Model  model.Twin // nil if it is not a twin
	Cycles []int      // the last included

	folder string
	first  *ensemble.Files
	names  []string // of the members within a folder
}

// OpenKept opens an output folder, with some keys of its job set.
func OpenKept(folder string, sets ...string) (k *Kept, err error) {
	summary, err := output.ReadSummary(folder)
	if err != nil {
		return nil, fault.Input("%s holds no finished run: %s: %w", folder, output.SummaryFile, fault.Cause(err))
	}
	if summary.Prediction != nil {
		return nil, fault.Input("%s holds forecasts, and no analyses: give the folder of their run", folder)
	}
	k = &Kept{folder: folder}
	if k.Job, err = job.Load(job.Request{Name: filepath.Join(folder, output.JobFile), Sets: sets}); err != nil {
		return nil, err
	}
	if k.Model, err = k.Job.NewModel(); err != nil {
		return nil, err
	}
	last := max(k.Job.Cycle.Count, 1)
	for every, cycle := k.Job.Output.Every, k.Job.Output.Every; every > 0 && cycle < last; cycle += every {
		k.Cycles = append(k.Cycles, cycle)
	}
	k.Cycles = append(k.Cycles, last)
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	if k.names, err = k.findNames(summary.Members); err != nil {
		return nil, fault.Input("%w", err)
	}
	return k, k.openLast(last, summary.Members)
}

// openLast opens the members of the last cycle, whose layout all cycles share.
func (k *Kept) openLast(cycle, members int) (err error) {
	if k.Model != nil {
		layout, err := ensemble.LayoutOf(k.Model.Grid(), netcdf.Double)
		if err == nil {
			k.first = ensemble.Created(layout, k.paths(cycle))
		}
		return err
	}
	k.first, err = ensemble.OpenWith(k.Job, k.paths(cycle), ensemble.Options{When: k.date(cycle)})
	if err == nil && k.first.Members() != members {
		return fault.Input("%s has %s, but the run had %d",
			filepath.Join(k.folder, output.AnalysisFolder), fault.Count(k.first.Members(), "member"), members)
	}
	return err
}

// findNames returns the names of the job's own members or, if those have changed, the names that the folder has.
func (k *Kept) findNames(members int) (names []string, err error) {
	folder := filepath.Join(k.folder, output.AnalysisFolder)
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; the run must have written its members", folder, fault.Cause(err))
	}
	if priors, err := job.Expand(k.Job.Ensemble.Files); err == nil && priors != nil {
		names := ensemble.RelativePaths(priors)
		if (len(names) == members || k.Job.Ensemble.MemberDim != "") && !slices.ContainsFunc(within(folder, names), isAbsent) {
			return names, nil
		}
	}
	if k.Model != nil {
		for m := range members {
			names = append(names, output.MemberName(m, members)+".nc")
		}
		return names, nil
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s is empty", folder)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	job.SortNaturally(names)
	return names, nil
}

func isAbsent(path string) bool {
	_, err := os.Stat(path)
	return err != nil
}

// Folder returns the folder of one of the Cycles, which has its moments and its folder of members.
func (k *Kept) Folder(cycle int) string {
	if cycle == k.Cycles[len(k.Cycles)-1] {
		return k.folder
	}
	return output.KeptFolder(k.folder, cycle, k.Job.Cycle.Count)
}

func (k *Kept) paths(cycle int) []string {
	return within(filepath.Join(k.Folder(cycle), output.AnalysisFolder), k.names)
}

// Members returns the members of one of the Cycles.
func (k *Kept) Members(cycle int) *ensemble.Files {
	members := k.first.CopiedTo(k.paths(cycle))
	if when := k.date(cycle); when != nil {
		return members.Of(*when)
	}
	return members
}

// date returns the date of an analysis of an external model, and nil for any other job.
func (k *Kept) date(cycle int) *calendar.Date {
	c := &k.Job.Cycle
	start, err := calendar.Parse(c.Start)
	if err != nil || !k.Job.HasOwnModel() {
		return nil
	}
	date := c.Calendar.Date(c.Calendar.Seconds(start) + float64(cycle-1)*c.Interval.Value)
	return &date
}

// Product returns one state of a cycle, such as its mean, by the name of its file.
func (k *Kept) Product(cycle int, name string) ([]float64, error) {
	file, err := k.first.OpenState(filepath.Join(k.Folder(cycle), name), name == output.InflationFile)
	if err != nil {
		return nil, err
	}
	state := make([]float64, file.Grid.Len())
	return state, file.ReadState(0, state)
}

// Read returns a twin's truth at one of the Cycles, and the members from first to end−1.
func (k *Kept) Read(cycle, first, end int) (truth []float64, members [][]float64, err error) {
	truth, err = k.Product(cycle, output.TruthFile)
	if err == nil {
		members, err = readMembers(k.Members(cycle), first, end)
	}
	return truth, members, err
}

func readMembers(files *ensemble.Files, first, end int) (members [][]float64, err error) {
	for m := first; m < end && err == nil; m++ {
		members = append(members, make([]float64, files.Grid.Len()))
		err = files.ReadState(m, members[m-first])
	}
	return members, err
}

// parameters returns those of a twin's members from first to end−1, at one of the Cycles. Each is nil if the job sets none.
func (k *Kept) parameters(cycle, first, end int) ([][]float64, error) {
	parameters := make([][]float64, end-first)
	if len(k.Job.Parameters) == 0 {
		return parameters, nil
	}
	path := filepath.Join(k.Folder(cycle), output.MemberParametersFile)
	table, err := output.ReadTable(path)
	if err != nil || len(table.Cells) != k.first.Members() {
		return nil, fault.Input("%s is absent or damaged", path)
	}
	for i := range parameters {
		for _, cell := range table.Cells[first+i][1:] {
			parameters[i] = append(parameters[i], output.Number(cell))
		}
	}
	return parameters, nil
}
