// Package fault tells bad input from a failed run, for the exit status.
package fault

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/agnivade/levenshtein"
)

type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// Input formats an error that the user can mend in a call or a file.
func Input(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

// IsInput reports whether err came from Input.
func IsInput(err error) bool { return errors.As(err, new(inputError)) }

// Cause strips the operation and the path from an error of the file system,
// for a message that names the file itself.
func Cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return Cause(e.Err)
	}
	if e, ok := errors.AsType[*os.SyscallError](err); ok {
		return e.Err
	}
	return err
}

// Nearest returns the known word that takes the fewest edits to make word.
func Nearest(word string, known []string) string {
	const longest = 200 // beyond which it is no slip, and the distance would take long
	word = word[:min(len(word), longest)]
	best, least := "", 0
	for _, k := range known {
		d := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(k))
		if len(word) > 1 && strings.HasPrefix(k, word) { // an abbreviation
			d = min(d, 1)
		}
		if best == "" || d < least {
			best, least = k, d
		}
	}
	return best
}

// Count writes a number with its noun, as in "1 level" and "2 levels".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
