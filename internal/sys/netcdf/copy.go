package netcdf

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// Copy copies a file, adds a line to the copy's history, and opens it for update.
func Copy(to, from, history string) (*File, error) {
	if err := copyFile(to, from, history); err != nil {
		return nil, err
	}
	return addHistory(to, history)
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
func CopyBytes(to, from string) error { return copyFile(to, from, "") }

// copyFile copies a file. Given a line of history, it leaves room for that line after the header of a classic file.
// The library would otherwise make the room by moving all the values, which takes longer than the copy.
func copyFile(to, from, history string) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("copying %s to %s: %w", from, to, fault.Cause(err))
		}
	}()
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	if history != "" {
		err = copyHeaderWithRoom(out, in, history)
	}
	if err == nil {
		_, err = io.Copy(out, in)
	}
	return errors.Join(err, out.Close())
}

// copyHeaderWithRoom leaves both files at their first value. It does nothing if the header has room or is not classic.
func copyHeaderWithRoom(out, in *os.File, line string) error {
	h, isClassic := readClassicHeader(in)
	if !isClassic {
		return nil
	}
	header, firstValue := h.withRoom(h.historyBytes(extended(h.history, line)) - h.oldHistoryBytes)
	if header == nil {
		return nil
	}
	if _, err := out.Write(header); err != nil {
		return err
	}
	_, err := in.Seek(firstValue, io.SeekStart)
	return err
}
