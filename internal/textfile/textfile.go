// Package textfile reads text however it was saved, and writes numbers so that they read back the same.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/limit"
)

// Read returns a file's text as UTF-8, with no byte-order mark and with lines
// that end in "\n". What is not Unicode is taken for Windows-1252: the names and
// numbers that matter are the same in every code page.
func Read(path string) (string, error) {
	data, err := readBounded(path)
	if err != nil {
		return "", fault.Input("%s: %w", path, fault.Cause(err))
	}
	if e := encodingOf(data); e != nil {
		if data, err = e.NewDecoder().Bytes(data); err != nil {
			return "", fault.Input("%s: %w", path, err)
		}
	}
	text := strings.TrimRight(string(data), "\x00\x1a") // padding, and the end mark of DOS
	if strings.Contains(text, "\x00") {
		return "", fault.Input("%s: not a text file", path)
	}
	// Files that were joined have marks in the middle too.
	for _, change := range [][2]string{{"\ufeff", ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}} {
		text = strings.ReplaceAll(text, change[0], change[1])
	}
	return text, nil
}

// readBounded stops at a line that is too long, or when the text and its decoded copy cannot fit in memory.
func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	const chunk = 1 << 20
	var data bytes.Buffer
	for lineStart := 0; ; {
		done := data.Len()
		if err := limit.Fit(2 * float64(max(info.Size(), int64(done)))); err != nil {
			return nil, fmt.Errorf("its text %w", err)
		}
		if lineStart > chunk { // it is text, so it gets all its room
			data.Grow(max(int(info.Size())-done, 0) + bytes.MinRead)
		}
		n, err := data.ReadFrom(io.LimitReader(f, chunk))
		if n == 0 || err != nil {
			return data.Bytes(), err
		}
		fresh := data.Bytes()[done:]
		if first := uint(bytes.IndexAny(fresh, "\r\n")); done-lineStart+int(min(first, uint(n))) > limit.Line {
			return nil, fmt.Errorf("line %d is longer than the limit of %d bytes", 1+bytes.Count(data.Bytes()[:done], []byte("\n")), limit.Line)
		} else if first < uint(n) {
			lineStart = done + bytes.LastIndexAny(fresh, "\r\n") + 1
		}
	}
}

// encodingOf returns nil for UTF-8.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	zeros := func(first int) bool {
		return len(data) >= 4 && data[first] == 0 && data[first+2] == 0 && data[1-first] != 0
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !utf8.Valid(data) && !starts("\ufeff"):
		return charmap.Windows1252
	}
	return nil
}
