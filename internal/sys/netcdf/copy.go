package netcdf

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// Copy copies a file, adds a line to the copy's history, and opens it for update. The copy is whole once it is closed.
func Copy(to, from, history string) (*File, error) {
	f, err := copyHeader(to, from, history)
	if f != nil || err != nil {
		return f, err
	}
	if err := CopyBytes(to, from); err != nil {
		return nil, err
	}
	return addHistory(to, history)
}

// copyHeader is Copy for a classic file, whose values become the copy's backlog.
// It returns nil for another format, or if the library moves the values as it adds the history.
func copyHeader(to, from, history string) (f *File, err error) {
	in, err := os.Open(from)
	if err != nil {
		return nil, copyError(to, from, err)
	}
	defer func() {
		if f == nil {
			in.Close()
		}
	}()
	h, isClassic := readClassicHeader(in)
	if !isClassic || len(h.vars) == 0 {
		return nil, nil
	}
	values, shift, err := writeStart(to, in, h, history)
	if err != nil {
		return nil, copyError(to, from, err)
	}
	f, err = addHistory(to, history)
	if err != nil {
		return nil, err
	}
	placed := f.direct.header
	hasStayed := func(old, now classicVar) bool { return placed.begin(now) == h.begin(old)+shift }
	if !slices.EqualFunc(h.vars, placed.vars, hasStayed) {
		return nil, f.Close()
	}
	f.direct.backlog = backlog{runs: []run{values}, original: copiedFile{in, shift}}
	return f, nil
}

// writeStart makes a file with the header of a classic one, room for a line of history, and a hole for the values.
// It returns the hole, and how much further on it lies than the original's values.
func writeStart(to string, in *os.File, h *classicHeader, line string) (hole run, shift int64, err error) {
	info, err := in.Stat()
	if err != nil {
		return run{}, 0, err
	}
	first := min(h.firstValue(), info.Size())
	start, startBytes := io.Reader(in), first
	if header := h.withRoom(h.historyBytes(extended(h.history, line)) - h.oldHistoryBytes); header != nil {
		start = bytes.NewReader(header)
		startBytes = int64(len(header))
	}
	out, err := os.Create(to)
	if err != nil {
		return run{}, 0, err
	}
	hole = run{startBytes, int(info.Size() - first)}
	_, err = io.CopyN(out, start, startBytes)
	return hole, startBytes - first, cmp.Or(err, out.Truncate(hole.end()), out.Close())
}

// addHistory opens a file for update, and adds a line to its history.
func addHistory(path, history string) (*File, error) {
	f, err := Update(path)
	if err != nil {
		return nil, err
	}
	history = extended(f.Attrs.Find("history").Text, history)
	err = f.redefine(func() error { return check(c.putAttText(f.id, global, "history", uint(len(history)), history)) })
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// extended returns a history with one more line.
func extended(history, line string) string {
	if history = strings.TrimRight(history, "\n\x00"); history == "" {
		return line
	}
	return history + "\n" + line
}

// CopyBytes copies any file.
func CopyBytes(to, from string) error {
	in, err := os.Open(from)
	if err != nil {
		return copyError(to, from, err)
	}
	defer in.Close()
	out, err := os.Create(to)
	if err != nil {
		return copyError(to, from, err)
	}
	_, err = io.Copy(out, in)
	return copyError(to, from, cmp.Or(err, out.Close()))
}

func copyError(to, from string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("copying %s to %s: %w", from, to, fault.Cause(err))
}
