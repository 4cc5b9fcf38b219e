// Package textfile reads text however it was saved, and writes numbers so that they read back the same.
package textfile

import (
	"bytes"
	"strings"
	"unicode/utf8"
	"unsafe"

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
	if wide := wideEncodingOf(data); wide != nil {
		data, err = wide.NewDecoder().Bytes(data)
		if err != nil {
			return "", fault.Input("%s: %w", s.path, err)
		}
	} else if !utf8.Valid(data) && !bytes.HasPrefix(data, []byte(byteOrderMark)) {
		data = fromCodePage(data)
	}
	data = bytes.TrimRight(data, padding)
	if before, _, found := bytes.Cut(data, []byte{0}); found {
		return "", fault.Input("%s: not a text file, since line %d has a zero byte", s.path, 1+bytes.Count(before, []byte("\n")))
	}
	return withPlainLines(data), nil
}

const (
	byteOrderMark = "\ufeff"
	padding       = "\x00\x1a" // zeros, and the end mark of DOS
)

func fromCodePage(data []byte) []byte {
	decoded, _ := charmap.Windows1252.NewDecoder().Bytes(data) // every byte stands for something
	return decoded
}

// withPlainLines returns UTF-8 with no byte-order marks, which files that were joined have in the middle too, and
// with lines that end in "\n". The text may share the memory of data, which must not change afterwards.
func withPlainLines(data []byte) string {
	text := unsafe.String(unsafe.SliceData(data), len(data))
	for _, change := range [][2]string{{byteOrderMark, ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}} {
		text = strings.ReplaceAll(text, change[0], change[1])
	}
	return text
}

// wideEncodingOf returns the UTF-16 or UTF-32 that the first bytes show, or nil.
func wideEncodingOf(data []byte) encoding.Encoding {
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
	}
	return nil
}
