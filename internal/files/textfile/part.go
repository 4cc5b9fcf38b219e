package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"
	"unicode/utf8"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// ToTheEnd is the end of a file's last part.
const ToTheEnd = math.MaxInt64

// A Part is some whole lines of a file, and the file's first lines, both still in the file's encoding.
type Part struct {
	Start, End int64 // the offsets of the lines in the unpacked content

	head, lines []byte
}

// errIndivisible is the error for a text whose parts cannot be read by themselves.
var errIndivisible = errors.New("the text cannot be read in parts")

// Part reads the first headLines lines, and the part between two cuts, which are offsets in the file. Each cut
// moves on to the next line break, so the parts between consecutive cuts make up the content. A compressed file is
// unpacked from its start, and what precedes the part is thrown away.
//
// Part fails on all but ordinary text in UTF-8 or a code page. Source.Text then reads the file, or says what is wrong.
func (s *Source) Part(from, to int64, headLines int) (*Part, error) {
	if s.Format() != Unknown || wideEncodingOf([]byte(s.start)) != nil {
		return nil, errIndivisible
	}
	var head bytes.Buffer
	for range headLines {
		if err := s.finishLine(&head); err != nil {
			return nil, err
		}
	}
	p := &Part{head: s.trimEnd(head.Bytes())}
	if err := s.readLines(p, from, to); err != nil {
		return nil, err
	}
	if bytes.IndexByte(p.head, 0) >= 0 || bytes.IndexByte(p.lines, 0) >= 0 || hasLongLine(p.lines) {
		return nil, errIndivisible
	}
	return p, nil
}

func (s *Source) readLines(p *Part, from, to int64) (err error) {
	var text bytes.Buffer
	if s.IsCompressed() {
		p.Start, err = s.unpackBetween(&text, from, to)
	} else {
		p.Start = from
		err = s.readBetween(&text, from, to)
	}
	if err != nil {
		return err
	}
	if err := s.finishLine(&text); err != nil {
		return err
	}
	p.End = p.Start + int64(text.Len())
	p.lines = text.Bytes()
	if from > 0 {
		_, p.lines, _ = bytes.Cut(p.lines, []byte("\n"))
		p.Start = p.End - int64(len(p.lines))
	}
	p.lines = s.trimEnd(p.lines)
	return nil
}

// readBetween reads the bytes between two offsets of a file that is not compressed.
func (s *Source) readBetween(text *bytes.Buffer, from, to int64) error {
	const restOfLine = 1 << 16 // room that spares most parts a copy
	length := max(min(to, s.size)-from, 0)
	if err := limit.Fit(float64(length)); err != nil {
		return err
	}
	if _, err := s.file.Seek(from, io.SeekStart); err != nil {
		return err
	}
	s.content.Reset(s.file)
	text.Grow(int(length) + restOfLine)
	_, err := text.ReadFrom(io.LimitReader(s.content, to-from))
	return err
}

// unpackBetween keeps what is unpacked while the reading of the file is between two offsets, and returns where in
// the content that starts. It unpacks in fixed steps, so that all readers of a file place a cut alike.
func (s *Source) unpackBetween(text *bytes.Buffer, from, to int64) (start int64, err error) {
	if _, err := s.file.Seek(0, io.SeekStart); err != nil {
		return 0, err
	}
	if err := s.begin(); err != nil {
		return 0, err
	}
	const step = 1 << 12
	for s.packed.count < from && err == nil {
		var skipped int64
		skipped, err = io.CopyN(io.Discard, s.content, step)
		start += skipped
	}
	for s.packed.count < to && err == nil {
		if err := limit.Fit(float64(text.Len())); err != nil {
			return 0, err
		}
		_, err = io.CopyN(text, s.content, step)
	}
	if errors.Is(err, io.EOF) {
		return start, nil
	}
	return start, err
}

// finishLine reads through the next line break, or to the end of the content.
func (s *Source) finishLine(text *bytes.Buffer) error {
	for start := text.Len(); text.Len()-start <= limit.Line; {
		piece, err := s.content.ReadSlice('\n')
		text.Write(piece)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
	return errIndivisible
}

// trimEnd takes the padding off what has just been read, if the content ends there.
func (s *Source) trimEnd(data []byte) []byte {
	if _, err := s.content.Peek(1); errors.Is(err, io.EOF) {
		return bytes.TrimRight(data, padding)
	}
	return data
}

func hasLongLine(data []byte) bool {
	for len(data) > limit.Line {
		lineEnd := bytes.LastIndexByte(data[:limit.Line], '\n')
		if lineEnd < 0 {
			return true
		}
		data = data[lineEnd+1:]
	}
	return false
}

// IsUTF8 reports whether the part lets the file be taken for UTF-8, as it is if all its parts do.
func (p *Part) IsUTF8() bool {
	return bytes.HasPrefix(p.head, []byte(byteOrderMark)) || utf8.Valid(p.lines)
}

// Text returns the file's first lines and the part's own as Source.Text would, given whether the whole file is UTF-8.
func (p *Part) Text(isUTF8 bool) (head, lines string) {
	if !isUTF8 {
		return withPlainLines(fromCodePage(p.head)), withPlainLines(fromCodePage(p.lines))
	}
	return withPlainLines(p.head), withPlainLines(p.lines)
}

// A countingReader counts the bytes that have been read.
type countingReader struct {
	io.Reader
	count int64
}

func (c *countingReader) Read(data []byte) (int, error) {
	n, err := c.Reader.Read(data)
	c.count += int64(n)
	return n, err
}
