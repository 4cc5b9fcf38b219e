package obsfile

import (
	"errors"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// errIndivisible is the error, on all the ranks that share a file, for one that a single rank must read whole.
// That is a file in another format, one with a cut inside a quoted cell, or one whose fault only the whole shows.
var errIndivisible = errors.New("the file cannot be read in parts")

// headLines reaches the header and any row of units.
const headLines = 2 * mostTitleLines

// openPart is Open for a file of which each of some ranks reads the rows between two offsets.
// Those ranks all call it, with consecutive parts. Whatever depends on the whole file they decide together.
func openPart(parts comm.Comm, path string, from, to int64, isNetwork bool) (*File, error) {
	head, text, err := readPart(parts, path, from, to)
	if err != nil {
		return nil, err
	}
	if isDART(head) || strings.TrimSpace(head) == "" {
		return nil, errIndivisible
	}
	f := &File{path: path, parts: parts, header: header{isNetwork: isNetwork}}
	if err := collective.Agree(parts, f.readHeader(head)); err != nil {
		return nil, err
	}
	if err := f.takeRows(text); err != nil {
		return nil, err
	}
	if err := collective.Agree(parts, f.countLines()); err != nil {
		return nil, err
	}
	f.dropComments()
	endsInQuotes, err := f.inAnyPart(strings.Count(f.body, `"`)%2 != 0)
	if err != nil {
		return nil, err
	}
	if endsInQuotes {
		return nil, errIndivisible
	}
	return f, f.findStyles()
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
	counts, err := collective.Collect(f.parts, strings.Count(text, "\n"))
	if err != nil {
		return err
	}
	before := 0
	for _, count := range counts[:f.parts.Rank()] {
		before += count
	}
	for ; before < f.line; before++ {
		_, text, _ = strings.Cut(text, "\n")
	}
	f.line = before
	f.body = text
	return nil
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
