package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"os"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A Source is the content of a file, unpacked if gzip or bzip2 has compressed it.
type Source struct {
	path        string
	file        *os.File
	size        int64          // of the file
	packed      countingReader // of the file
	content     *bufio.Reader
	start       string
	compression string // empty if there is none
}

// startLength reaches the mark of a tar archive.
const startLength = 512

// Open opens a file, and tells its compression from its first bytes. All errors of a Source are of bad input.
func Open(path string) (*Source, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.Input("%s: %w", path, fault.Cause(err))
	}
	s := &Source{path: path, file: file}
	if err := s.begin(); err != nil {
		file.Close()
		return nil, s.explain(err)
	}
	return s, nil
}

func (s *Source) begin() error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.size = info.Size()
	s.packed = countingReader{Reader: s.file}
	if err := s.readFrom(&s.packed); err != nil {
		return err
	}
	switch {
	case strings.HasPrefix(s.start, "\x1f\x8b"):
		s.compression = "gzip"
		unpacked, err := gzip.NewReader(s.content)
		if err != nil {
			return err
		}
		return s.readFrom(unpacked)
	case strings.HasPrefix(s.start, "BZh") && hasAt(s.start, 4, "1AY&SY"):
		s.compression = "bzip2"
		return s.readFrom(bzip2.NewReader(s.content))
	}
	return nil
}

func (s *Source) readFrom(r io.Reader) error {
	s.content = bufio.NewReader(r)
	start, err := s.content.Peek(startLength)
	s.start = string(start)
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (s *Source) explain(err error) error {
	if s.compression != "" {
		return fault.Input("%s: its %s compression is damaged or cut short (%w)", s.path, s.compression, err)
	}
	return fault.Input("%s: %w", s.path, fault.Cause(err))
}

// Close closes the file.
func (s *Source) Close() { s.file.Close() }

// Start returns the first few hundred bytes of the content.
func (s *Source) Start() string { return s.start }

// IsCompressed reports whether the content differs from the bytes of the file.
func (s *Source) IsCompressed() bool { return s.compression != "" }

// Bytes returns the whole content.
func (s *Source) Bytes() ([]byte, error) { return s.read(math.MaxInt) }

// read stops at a line that is too long, or when the content and its decoded copy cannot fit in memory.
func (s *Source) read(longestLine int) ([]byte, error) {
	const chunk = 1 << 20
	var data bytes.Buffer
	for lineStart := 0; ; {
		done := data.Len()
		if err := limit.Fit(2 * float64(max(s.size, int64(done)))); err != nil {
			return nil, fault.Input("%s: its text %w", s.path, err)
		}
		if lineStart > chunk { // it has lines, so it gets all its room
			data.Grow(max(int(s.size)-done, 0) + bytes.MinRead)
		}
		n, err := data.ReadFrom(io.LimitReader(s.content, chunk))
		if err != nil {
			return nil, s.explain(err)
		}
		if n == 0 {
			return data.Bytes(), nil
		}
		fresh := data.Bytes()[done:]
		lineEnd := bytes.IndexAny(fresh, "\r\n")
		if lineEnd < 0 {
			lineEnd = len(fresh)
		}
		if done+lineEnd-lineStart > longestLine {
			line := 1 + bytes.Count(data.Bytes()[:done], []byte("\n"))
			return nil, fault.Input("%s: line %d is longer than the limit of %d bytes", s.path, line, longestLine)
		}
		if lineEnd < len(fresh) {
			lineStart = done + bytes.LastIndexAny(fresh, "\r\n") + 1
		}
	}
}

// A Format is a kind of file that is not text, as a message names it.
type Format string

// The formats that some caller reads.
const (
	Unknown Format = ""
	Zip     Format = "a zip archive"
	NetCDF  Format = "NetCDF or HDF5"
)

var marks = []struct {
	format Format
	offset int
	mark   string
	remedy string
}{
	{Zip, 0, "PK\x03\x04", unpack},
	{NetCDF, 0, "\x89HDF", "see whether the right file is named"},
	{NetCDF, 0, "CDF\x01", ""},
	{NetCDF, 0, "CDF\x02", ""},
	{NetCDF, 0, "CDF\x05", ""},
	{"a tar archive", 257, "ustar\x00", unpack},
	{"a tar archive", 257, "ustar  \x00", unpack},
	{"a 7z archive", 0, "7z\xbc\xaf", unpack},
	{"a RAR archive", 0, "Rar!\x1a", unpack},
	{"compressed twice", 0, "\x1f\x8b", unpack},
	{"compressed with xz", 0, "\xfd7zXZ", repack},
	{"compressed with zstd", 0, "\x28\xb5\x2f\xfd", repack},
	{"compressed with lz4", 0, "\x04\x22\x4d\x18", repack},
	{"compressed with Unix's compress", 0, "\x1f\x9d", repack},
	{"an old .xls workbook, or one with a password", 0, "\xd0\xcf\x11\xe0", "save it as .xlsx or CSV, with no password"},
	{"Parquet", 0, "PAR1\x15", export},
	{"Arrow or Feather", 0, "ARROW1\x00", export},
	{"an SQLite database", 0, "SQLite format 3\x00", export},
	{"BUFR", 0, "BUFR\x00", "convert it to CSV or IODA"},
}

const (
	unpack = "unpack it, and name the file within"
	repack = "unpack it, or compress it with gzip"
	export = "export it as CSV"
)

// Format returns the format that the content's first bytes show, or Unknown.
func (s *Source) Format() Format {
	for _, m := range marks {
		if hasAt(s.start, m.offset, m.mark) {
			return m.format
		}
	}
	return Unknown
}

// remedy returns that of the format's first mark.
func (f Format) remedy() string {
	for _, m := range marks {
		if m.format == f {
			return m.remedy
		}
	}
	return ""
}

func hasAt(text string, offset int, mark string) bool {
	return len(text) >= offset && strings.HasPrefix(text[offset:], mark)
}
