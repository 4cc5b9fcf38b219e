// Package textfile reads text however it was saved, and writes numbers so that they read back the same.
package textfile

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// Read returns the text of a file, as Source.Text does.
func Read(path string) (string, error) {
	source, err := Open(path)
	if err != nil {
		return "", err
	}
	defer source.Close()
	return source.Text()
}

// Text returns the content as UTF-8, with no byte-order mark and with lines
// that end in "\n". What is not Unicode is taken for Windows-1252: the names and
// numbers that matter are the same in every code page.
func (s *Source) Text() (string, error) {
	if format := s.Format(); format != Unknown {
		return "", fault.Input("%s: not a text file, but %s; %s", s.path, format, format.remedy())
	}
	data, err := s.read(limit.Line)
	if err != nil {
		return "", err
	}
	if e := encodingOf(data); e != nil {
		data, err = e.NewDecoder().Bytes(data)
		if err != nil {
			return "", fault.Input("%s: %w", s.path, err)
		}
	}
	text := strings.TrimRight(string(data), "\x00\x1a") // padding, and the end mark of DOS
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", fault.Input("%s: not a text file, since line %d has a zero byte", s.path, 1+strings.Count(before, "\n"))
	}
	// Files that were joined have marks in the middle too.
	for _, change := range [][2]string{{"\ufeff", ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}} {
		text = strings.ReplaceAll(text, change[0], change[1])
	}
	return text, nil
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
