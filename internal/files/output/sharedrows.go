package output

import (
	"cmp"
	"os"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/sharedfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// mostHeld is how many bytes of rows a rank holds while it learns where they go. More are formatted a second time.
const mostHeld = 32 << 20

// AddShares adds the rows of all ranks to a table, in the order of the ranks. Every rank calls it, and all fail or none.
// Rank 0 has the table open, and the others give nil and its path. format may be called twice, and must then give
// the same rows.
func AddShares(c comm.Comm, t *Table, path string, format func(*RowWriter) error) error {
	return addShares(c, t, path, format, mostHeld)
}

func addShares(c comm.Comm, t *Table, path string, format func(*RowWriter) error, mostHeld int) error {
	own := share{format: format}
	var err error
	if c.Rank() == 0 { // its place is known, so it writes at once
		t.isShared = c.Size() > 1
		err = format(&t.RowWriter)
		t.flush()
		err = cmp.Or(err, t.err)
		own.size = int(t.size)
	} else {
		err = own.measure(mostHeld)
	}
	if err := collective.Agree(c, err); err != nil {
		return err
	}
	offsets, err := collective.Counts(c, own.size)
	if err != nil {
		return err
	}
	if c.Rank() == 0 {
		t.size = int64(offsets[c.Size()])
	} else if own.size > 0 {
		err = own.write(path, int64(offsets[c.Rank()]))
	}
	return collective.Agree(c, err)
}

// A share is one rank's rows of a table.
type share struct {
	format func(*RowWriter) error
	size   int
	held   [][]byte // the text, unless it is too long
}

func (s *share) formatTo(take func(text []byte)) error {
	w := RowWriter{take: take}
	err := s.format(&w)
	w.flush()
	return err
}

func (s *share) measure(mostHeld int) error {
	return s.formatTo(func(text []byte) {
		s.size += len(text)
		if s.size <= mostHeld {
			s.held = append(s.held, slices.Clone(text))
		} else {
			s.held = nil
		}
	})
}

// write gets the rows onto the disk, at an offset in the file.
func (s *share) write(path string, offset int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	var writing error
	take := func(text []byte) {
		if writing == nil {
			writing = sharedfile.WriteAt(file, text, offset)
			offset += int64(len(text))
		}
	}
	for _, text := range s.held {
		take(text)
	}
	if s.held == nil {
		err = s.formatTo(take)
	}
	return cmp.Or(err, writing, file.Sync(), file.Close())
}
