package external

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Template is a file with placeholders. What is made from it has its bytes, but for the placeholders.
type Template struct {
	Path string
	Text string // the file's bytes, or UTF-8 if the file has wide characters
	Mode fs.FileMode

	encoding encoding.Encoding
}

// largestTemplate is far beyond any namelist, and keeps a data file that is named by mistake out of memory.
const largestTemplate = 64 << 20

// ReadTemplate reads a template.
func ReadTemplate(path string) (*Template, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, fault.Cause(err))
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: not a file; model.links takes folders", path)
	case info.Size() == 0:
		return nil, fmt.Errorf("%s: the template is empty", path)
	case info.Size() > largestTemplate:
		return nil, fmt.Errorf("%s: too large for a template; model.links takes files of data", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, fault.Cause(err))
	}
	t := &Template{Path: path, Mode: info.Mode().Perm()}
	t.Text, t.encoding = decode(data)
	return t, nil
}

// wideEncodings are those in which a placeholder is not ASCII. They keep a byte-order mark as a character.
var wideEncodings = []encoding.Encoding{
	utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
	utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
}

// decode returns a text in which placeholders can be found, and the encoding that turns it into the same bytes again.
func decode(data []byte) (string, encoding.Encoding) {
	if !bytes.Contains(data, []byte{0}) {
		return string(data), encoding.Nop
	}
	for _, wide := range wideEncodings {
		text, _ := wide.NewDecoder().Bytes(data)
		again, _ := wide.NewEncoder().Bytes(text)
		if bytes.Equal(again, data) && HasBraces(string(text)) {
			return string(text), wide
		}
	}
	return string(data), encoding.Nop
}

// Fill returns the bytes of the file that the template makes.
func (t *Template) Fill(v Values) ([]byte, error) {
	for _, u := range v.Uses(t.Text) {
		if u.Err != nil {
			return nil, fmt.Errorf("%s, line %d: %s: %w", t.Path, u.Line, u.Text, u.Err)
		}
	}
	return t.encoding.NewEncoder().Bytes([]byte(v.Fill(t.Text)))
}
