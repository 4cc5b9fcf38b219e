package preprocess

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// An Input is one of the files of an analysis.
type Input struct {
	Path    string
	Columns []string
	Part    *obsfile.File // this rank's rows, or nil. In a cycle it no longer has their text.
}

// A source is this rank's part of a file, which one cycle hands on to the next.
type source struct {
	file     *obsfile.File
	times    *obsfile.TimeReader // nil if the records' times are not needed
	timeline *timeline           // nil until the part has been read for a cycle

	pressures barePressures // of the part
}

// A listing is the files that the patterns of a job name at one time.
type listing struct {
	Paths   []string
	IsDated []bool   // for each path: its name holds the time of the analysis
	Absent  []string // why each optional file that was not found is absent
}

// list finds the files of a window.
func list(j *job.Job, w *Window) (l listing, err error) {
	for _, pattern := range j.Observations.Files {
		found, err := w.Files(j, "observations.files", pattern)
		if errors.Is(err, job.ErrNoFile) && j.Observations.Optional {
			l.Absent = append(l.Absent, err.Error())
		} else if err != nil {
			return l, err
		}
		l.Paths = append(l.Paths, found...)
		l.IsDated = append(l.IsDated, slices.Repeat([]bool{pattern.IsDated()}, len(found))...)
	}
	return l, job.Distinct(l.Paths)
}

// listTogether has rank 0 list the files, so that all ranks take the same even while more are arriving.
func (b *Batch) listTogether() (l listing, err error) {
	c := b.request.Comm
	if c.Rank() == 0 {
		l, err = list(b.request.Job, &b.request.Window)
	}
	if err := collective.Agree(c, err); err != nil {
		return l, err
	}
	return collective.Share(c, l)
}

// openFiles opens this rank's parts of the job's files, unless an earlier cycle has done so. It returns a reader of each.
func (b *Batch) openFiles(earlier *Batch) (readers []*fileReader, err error) {
	l, err := b.listTogether()
	if err != nil {
		return nil, err
	}
	b.Absent = l.Absent
	parts, err := b.request.Shelf.Open(b.request.Comm, l.Paths)
	if err != nil {
		return nil, err
	}
	var unfit error
	for k, part := range parts {
		b.Inputs = append(b.Inputs, Input{Path: l.Paths[k], Part: part})
		if part == nil {
			continue
		}
		s := earlier.sources[part]
		if s == nil {
			s = &source{file: part}
			unfit = cmp.Or(unfit, b.prepare(s, l.IsDated[k]))
		}
		b.sources[part] = s
		readers = append(readers, b.newReader(s, k))
	}
	b.shelveOnlyReusable(earlier)
	if err := collective.Agree(b.request.Comm, unfit); err != nil {
		return nil, err
	}
	for _, f := range readers {
		if l.IsDated[f.input] && f.timeline == nil {
			err = cmp.Or(err, f.tryTimes())
		}
	}
	return readers, collective.Agree(b.request.Comm, err)
}

// shelveOnlyReusable takes off the shelf the files that the cycles have left behind, and those of a single analysis.
func (b *Batch) shelveOnlyReusable(earlier *Batch) {
	isReusable := map[string]bool{}
	for _, input := range b.Inputs {
		isReusable[input.Path] = b.request.Drop
	}
	for _, input := range slices.Concat(earlier.Inputs, b.Inputs) {
		if !isReusable[input.Path] {
			b.request.Shelf.Forget(input.Path)
		}
	}
}

// prepare checks that a file has the positions and the times that the analysis needs.
func (b *Batch) prepare(s *source, isDated bool) error {
	switch plane := b.request.Members.Grid.Space().Plane; {
	case b.request.Members.IsLumped() && s.file.HasPositions():
		return fault.Input("%s has positions, but no coordinates were found in the members; name those with grid.longitude "+
			"and grid.latitude, or grid.x and grid.y, and their file with grid.file; for a model without a grid, "+
			"remove the positions", s.file.Path())
	case b.request.Members.IsLumped():
	case plane == slices.Contains(s.file.Columns(), "x"):
	case plane:
		return fault.Input("%s: the grid needs positions as x and y", s.file.Path())
	default:
		return fault.Input("%s: the grid needs positions as lon and lat", s.file.Path())
	}
	switch w := &b.request.Window; {
	case !w.IsLimited() && !w.NeedsTimes:
	case s.file.HasTimes():
		s.times = s.file.Times(w.Calendar, w.Centre)
	case !isDated && !b.request.Job.Observations.Simulate:
		return fault.Input("%s: no column \"time\", which a window needs", s.file.Path())
	}
	return nil
}

// tryTimes gives up the times of a dated file if its columns are no better a guide than its name.
func (f *fileReader) tryTimes() (err error) {
	if f.times == nil || f.file.HasPlainTimes() {
		return nil
	}
	cause := "its columns give no hour"
	if f.file.HasTimesOfDay() {
		cause, err = f.times.TryFirst()
	}
	if cause != "" {
		f.warn(fmt.Sprintf("its observations are taken to be of the time in its name, since %s", cause))
		f.times = nil
	}
	return err
}

// readFiles adds the observations of this rank's parts.
func (b *Batch) readFiles(readers []*fileReader) (err error) {
	if !b.request.Drop {
		b.reserve(readers)
	}
	for _, f := range readers {
		if err == nil {
			err = f.read()
		}
	}
	// Only now does a rank wait for those that share its files, so that all ranks read at the same time.
	for _, f := range readers {
		err = cmp.Or(err, f.finish())
	}
	return collective.Agree(b.request.Comm, err)
}

// reserve makes room for all the rows of some parts.
func (b *Batch) reserve(readers []*fileReader) {
	rows := 0
	for _, f := range readers {
		rows += f.file.Lines()
	}
	b.Items = slices.Grow(b.Items, rows)
	b.typeOf = slices.Grow(b.typeOf, rows)
	b.continuesProfile = slices.Grow(b.continuesProfile, rows)
}
