package output

import (
	"cmp"
	"errors"
	"io"
	"os"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/sharedfile"
)

// A Table is a CSV file that is being written. Its errors come from Close.
type Table struct {
	RowWriter
	file     *os.File
	size     int64 // of the rows that have left the RowWriter
	err      error // the first in writing
	isShared bool  // other ranks write rows too

	hash   *xxh3.Hasher
	hashed int64 // how many of the file's bytes are in the hash
}

// NewTable starts a table.
func NewTable(path string, columns ...string) (*Table, error) {
	t, err := openTable(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err == nil {
		t.Row(columns...)
	}
	return t, err
}

func openTable(path string, flags int) (*Table, error) {
	file, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return nil, err
	}
	t := &Table{file: file, hash: xxh3.New()}
	t.take = t.write
	return t, nil
}

func (t *Table) write(text []byte) {
	switch {
	case t.err != nil:
	case t.isShared:
		t.err = sharedfile.WriteAt(t.file, text, t.size)
	default:
		_, t.err = t.file.WriteAt(text, t.size)
	}
	t.size += int64(len(text))
}

// sync gets the rows so far onto the disk.
func (t *Table) sync() error {
	t.flush()
	return cmp.Or(t.err, t.file.Sync())
}

// checksum returns that of the rows that have been written. It reads them back, since other ranks may have written
// some, and for that opens the file anew, which makes an NFS client look for their changes.
func (t *Table) checksum() (string, error) {
	file, err := os.Open(t.file.Name())
	if err != nil {
		return "", err
	}
	defer file.Close()
	missing := t.size - t.hashed
	read, err := io.CopyN(t.hash, io.NewSectionReader(file, t.hashed, missing), missing)
	t.hashed += read
	return formatChecksum(t.hash.Sum64()), err
}

// Close finishes the table.
func (t *Table) Close() error {
	t.flush()
	if err := t.file.Close(); !errors.Is(err, os.ErrClosed) {
		return cmp.Or(t.err, err)
	}
	return t.err
}
