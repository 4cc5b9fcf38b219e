package obsfile

import (
	"errors"
	"os"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Shelf deals out files among the ranks, and holds this rank's parts of them, so that none is read twice.
// Every rank has one, and makes the same calls on it.
type Shelf struct {
	SplitFrom int64 // the size in bytes from which a file is read in parts
	Options

	files map[string]*dealt
}

// NewShelf returns an empty shelf.
func NewShelf() *Shelf { return &Shelf{SplitFrom: 1 << 18, files: map[string]*dealt{}} }

// dealt is a file that has been given to some consecutive ranks.
type dealt struct {
	path       string
	size       int64
	first, end int   // the ranks that share it
	reader     int   // the one among them that reads it whole, if it is not read in parts
	from, to   int64 // this rank's part

	part *File // nil if this rank has none
	err  error
}

// Open returns this rank's part of each file, or nil where it has none. The parts of rank 0, then those of rank 1
// and so on have all rows in the order of the files. A file that is on the shelf stays with its ranks.
func (s *Shelf) Open(c comm.Comm, paths []string) ([]*File, error) {
	sizes, err := sizesOf(c, paths)
	if err != nil {
		return nil, err
	}
	fresh := s.deal(c, paths, sizes)
	s.openParts(c, fresh)
	if err := collective.Agree(c, s.openWholes(c, fresh)); err != nil {
		s.Forget(paths...)
		return nil, err
	}
	parts := make([]*File, len(paths))
	for k, path := range paths {
		parts[k] = s.files[path].part
	}
	return parts, nil
}

// Forget takes files off the shelf.
func (s *Shelf) Forget(paths ...string) {
	for _, path := range paths {
		delete(s.files, path)
	}
}

// Bytes returns the size of all the files on the shelf.
func (s *Shelf) Bytes() (total int64) {
	for _, d := range s.files {
		total += d.size
	}
	return total
}

// sizesOf returns the sizes that rank 0 finds. A file without one fails when it is read.
func sizesOf(c comm.Comm, paths []string) ([]int64, error) {
	sizes := make([]int64, len(paths))
	for k := 0; k < len(paths) && c.Rank() == 0; k++ {
		if info, err := os.Stat(paths[k]); err == nil && info.Mode().IsRegular() {
			sizes[k] = info.Size()
		}
	}
	return sizes, collective.Broadcast(c, 0, sizes)
}

// deal puts the new files on the shelf, and returns them. Each run of new files goes to the ranks between those of
// the files before and after it.
func (s *Shelf) deal(c comm.Comm, paths []string, sizes []int64) (fresh []*dealt) {
	lowest, start := 0, 0 // the first rank for the current run, and its start in fresh
	for k, path := range paths {
		kept := s.files[path]
		if kept == nil || kept.first < lowest {
			s.files[path] = &dealt{path: path, size: sizes[k]}
			fresh = append(fresh, s.files[path])
			continue
		}
		s.cut(fresh[start:], lowest, kept.first+1, c.Rank())
		lowest, start = kept.end-1, len(fresh)
	}
	s.cut(fresh[start:], lowest, c.Size(), c.Rank())
	return fresh
}

// cut gives each of the ranks from first to end−1 an equal part of the bytes of some files.
// A small file goes whole to the rank that has its middle.
func (s *Shelf) cut(files []*dealt, first, end, me int) {
	var total, start int64
	for _, d := range files {
		total += d.size
	}
	cuts := decomp.Even(int(total)+1, end-first) // the extra byte gives an empty last file an owner
	owner := func(offset int64) int { return first + cuts.Owner(int(offset)) }
	for _, d := range files {
		d.reader = owner(start + d.size/2)
		d.first, d.end = d.reader, d.reader+1
		if d.size > 0 && d.size >= s.SplitFrom {
			d.first, d.end = owner(start), owner(start+d.size-1)+1
		}
		d.to = textfile.ToTheEnd
		if d.first < me && me < d.end {
			d.from = int64(cuts[me-first]) - start
		}
		if d.first <= me && me < d.end-1 {
			d.to = int64(cuts[me-first+1]) - start
		}
		start += d.size
	}
}

// openParts opens this rank's parts of the files that several ranks share. A rank may end one such file and start
// the next, so every other file comes first; in their order, each would wait for the one before.
func (s *Shelf) openParts(c comm.Comm, files []*dealt) {
	var shared []*dealt
	for _, d := range files {
		if d.end-d.first > 1 {
			shared = append(shared, d)
		}
	}
	for turn := range 2 {
		for k := turn; k < len(shared); k += 2 {
			if d := shared[k]; d.first <= c.Rank() && c.Rank() < d.end {
				d.part, d.err = s.openPart(collective.Among(c, d.first, d.end), d)
			}
		}
	}
}

// openWholes opens the files that this rank reads whole, and returns the error of the first file that has one.
func (s *Shelf) openWholes(c comm.Comm, files []*dealt) error {
	for _, d := range files {
		isWhole := d.end-d.first == 1 || errors.Is(d.err, errIndivisible)
		switch {
		case isWhole && d.reader == c.Rank():
			d.part, d.err = s.Options.Open(d.path)
		case isWhole:
			d.part, d.err = nil, nil
		}
		if d.err != nil {
			return d.err
		}
	}
	return nil
}
