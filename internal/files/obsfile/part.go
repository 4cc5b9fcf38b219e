package obsfile

import (
	"errors"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/product"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// errIndivisible is the error, on all the ranks that share a file, for one that a single rank must read whole.
// That is a workbook or DART's file, one with a cut inside a quoted cell, or one whose fault only the whole shows.
var errIndivisible = errors.New("the file cannot be read in parts")

// headLines reaches the header and any row of units.
const headLines = 2 * mostTitleLines

// openPart is Open for a file of which each of some ranks reads the rows between two offsets, or as much of a NetCDF
// file. Those ranks all call it, with consecutive parts. Whatever depends on the whole file they decide together.
func (o *Options) openPart(parts comm.Comm, d *dealt) (*File, error) {
	f := o.newFile(d.path, parts)
	isNetCDF, err := f.inAnyPart(netcdf.Sniff(d.path))
	if err != nil {
		return nil, err
	}
	if isNetCDF {
		err = o.readNetCDFPart(f, d)
	} else {
		err = o.readTextPart(f, d)
	}
	if err != nil {
		return nil, err
	}
	if err := collective.Agree(parts, f.countLines()); err != nil {
		return nil, err
	}
	f.dropComments()
	// A quoted cell may run on into the next part, and a wind's direction may stand anywhere in the file.
	endsInQuotes := strings.Count(f.body, `"`)%2 != 0
	if err := refuseParts(f, endsInQuotes || newWindResolver(f, &o.Winds).hasWork()); err != nil {
		return nil, err
	}
	return f, f.findStyles()
}

// refuseParts returns errIndivisible if any part has cause. The ranks of all parts call it.
func refuseParts(f *File, hasCause bool) error {
	hasCause, err := f.inAnyPart(hasCause)
	if err == nil && hasCause {
		return errIndivisible
	}
	return err
}

func (o *Options) readNetCDFPart(f *File, d *dealt) error {
	share := product.Share{From: float64(d.from) / float64(d.size), To: min(float64(d.to)/float64(d.size), 1)}
	part, err := o.readNetCDF(f, share)
	return takeContent(f, part, err)
}

func (o *Options) readTextPart(f *File, d *dealt) error {
	head, text, err := readPart(f.parts, d.path, d.from, d.to)
	if err != nil {
		return err
	}
	if isDART(head) || strings.TrimSpace(head) == "" {
		return errIndivisible
	}
	if f.readHeader(head) == nil { // which all ranks find alike
		return f.takeRows(text)
	}
	before, err := linesBefore(f.parts, text)
	if err != nil {
		return err
	}
	var csv *product.CSV
	table, err := o.Products.FindTable(d.path, head)
	if err == nil {
		csv, err = table.Read(text, before)
	}
	return takeContent(f, productContent{csv}, err)
}

// takeContent makes a part in another format the body. If any rank has failed to read its own, the reader of the whole
// file finds the first cause.
func takeContent(f *File, part content, failure error) error {
	if err := refuseParts(f, failure != nil); err != nil {
		return err
	}
	header, rows, err := part.asCSV(f)
	if err != nil {
		return err
	}
	if err := collective.Agree(f.parts, f.readHeader(header)); err != nil {
		return err
	}
	if f.parts.Rank() == 0 {
		rows = header + rows
	}
	return f.takeRows(rows)
}

// readPart returns the first lines of a file, and this rank's.
func readPart(parts comm.Comm, path string, from, to int64) (head, text string, err error) {
	type extent struct {
		start, end      int64
		isWhole, isUTF8 bool // isWhole: it was read without a gap
	}
	var mine extent
	part, err := loadPart(path, from, to)
	if err == nil { // otherwise the reader of the whole file finds the cause
		mine = extent{start: part.Start, end: part.End, isWhole: true, isUTF8: part.IsUTF8()}
	}
	all, err := collective.Reduce(parts, mine, func(a, b extent) extent {
		isWhole := a.isWhole && b.isWhole && a.end == b.start
		return extent{start: a.start, end: b.end, isWhole: isWhole, isUTF8: a.isUTF8 && b.isUTF8}
	})
	if err != nil {
		return "", "", err
	}
	if !all.isWhole {
		return "", "", errIndivisible
	}
	head, text = part.Text(all.isUTF8)
	return head, text, nil
}

func loadPart(path string, from, to int64) (*textfile.Part, error) {
	source, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return source.Part(from, to, headLines)
}

// takeRows makes a part's text the body, less any lines down to the header and its units.
func (f *File) takeRows(text string) error {
	before, err := linesBefore(f.parts, text)
	if err != nil {
		return err
	}
	for ; before < f.line; before++ {
		_, text, _ = strings.Cut(text, "\n")
	}
	f.line = before
	f.body = text
	return nil
}

// linesBefore returns the number of lines in the parts before this rank's. The ranks of all parts call it.
func linesBefore(parts comm.Comm, text string) (int, error) {
	starts, err := collective.Counts(parts, strings.Count(text, "\n"))
	if err != nil {
		return 0, err
	}
	return starts[parts.Rank()], nil
}

// inAnyPart reports whether something is so in any part of the file. The ranks of all parts call it.
func (f *File) inAnyPart(isSo bool) (bool, error) {
	return collective.Reduce(f.parts, isSo, func(a, b bool) bool { return a || b })
}

// GatherWarnings moves the warnings of all parts of the file to the last, and keeps the first of each kind.
// The ranks of all parts call it.
func (f *File) GatherWarnings() (err error) {
	f.warnings, err = collective.Combine(f.parts, f.warnings, func(earlier, later []warning) []warning {
		isKnown := func(w warning) bool {
			return slices.ContainsFunc(earlier, func(e warning) bool { return e.Format == w.Format })
		}
		return append(earlier, slices.DeleteFunc(later, isKnown)...)
	})
	if f.parts.Rank() < f.parts.Size()-1 {
		f.warnings = nil
	}
	return err
}
