package netcdf

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A backlog is the bytes of a new classic file that have not been written yet. They are read from an original
// meanwhile, and those that nothing replaces are written when the file is closed. So no byte is written twice.
type backlog struct {
	runs     []run // in order
	original original
}

// An original gives the first contents of a new file, by their offsets in that file.
type original interface {
	readAt(data []byte, offset int64) error
	writeTo(file *os.File, r run) error
	close()
}

// overlap returns the range of the backlog's runs that have bytes in r.
func (b *backlog) overlap(r run) (first, end int) {
	first, _ = slices.BinarySearchFunc(b.runs, r.offset+1, func(x run, at int64) int { return cmp.Compare(x.end(), at) })
	end = first
	for end < len(b.runs) && b.runs[end].offset < r.end() {
		end++
	}
	return first, end
}

// read fills data from the original where the backlog has it, and elsewhere by readWritten.
func (b *backlog) read(data []byte, offset int64, readWritten func(data []byte, offset int64) error) error {
	wanted := run{offset, len(data)}
	first, end := b.overlap(wanted)
	at := offset
	for _, r := range b.runs[first:end] {
		from, to := max(r.offset, offset), min(r.end(), wanted.end())
		err := cmp.Or(readWritten(data[at-offset:from-offset], at), b.original.readAt(data[from-offset:to-offset], from))
		if err != nil {
			return err
		}
		at = to
	}
	return readWritten(data[at-offset:], at)
}

// remove takes a run that has been written out of the backlog.
func (b *backlog) remove(written run) {
	first, end := b.overlap(written)
	if first == end {
		return
	}
	before := run{b.runs[first].offset, int(written.offset - b.runs[first].offset)}
	after := run{written.end(), int(b.runs[end-1].end() - written.end())}
	left := slices.DeleteFunc([]run{before, after}, func(r run) bool { return r.bytes <= 0 })
	b.runs = slices.Replace(b.runs, first, end, left...)
}

// flush writes what is left of the backlog.
func (b *backlog) flush(file *os.File) error {
	if b.original == nil {
		return nil
	}
	defer b.original.close()
	for _, r := range b.runs {
		if err := b.original.writeTo(file, r); err != nil {
			return err
		}
	}
	return nil
}

// A copiedFile is the original of a copy.
type copiedFile struct {
	file  *os.File
	shift int64 // by which the values lie further on in the copy
}

func (c copiedFile) readAt(data []byte, offset int64) error {
	return c.explain(readFull(c.file, data, offset-c.shift))
}

func (c copiedFile) writeTo(file *os.File, r run) error {
	_, errFrom := c.file.Seek(r.offset-c.shift, io.SeekStart)
	_, errTo := file.Seek(r.offset, io.SeekStart)
	if err := cmp.Or(errFrom, errTo); err != nil {
		return c.explain(err)
	}
	_, err := io.CopyN(file, c.file, int64(r.bytes))
	return c.explain(explainEOF(err, r.end()-c.shift))
}

func (c copiedFile) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("copying %s: %w", c.file.Name(), fault.Cause(err))
}

func (c copiedFile) close() { c.file.Close() }

// fills are the original of a created file.
type fills []fill

// A fill repeats the bytes of one number over the values of a variable.
type fill struct {
	run
	number []byte
}

// deferFills makes the fill values of a new file's variables its backlog. All variables hold floats or doubles.
func (f *File) deferFills() error {
	var all fills
	d := f.direct
	for i, v := range f.Vars {
		placed := d.header.vars[i]
		number := make([]byte, types[v.Type].size)
		if err := encode(number, []float64{v.Fill()}, v.Type); err != nil {
			return err
		}
		values := run{d.header.begin(placed), int(placed.bytes)}
		if v.Len() > 0 {
			all = append(all, fill{values, number})
			d.backlog.runs = append(d.backlog.runs, values)
		}
	}
	d.backlog.original = all
	return nil
}

// readAt fills data, which lies within one variable.
func (fs fills) readAt(data []byte, offset int64) error {
	f := fs[slices.IndexFunc(fs, func(f fill) bool { return offset < f.end() })]
	for done := copy(data, f.number); done < len(data); {
		done += copy(data[done:], data[:done])
	}
	return nil
}

func (fs fills) writeTo(file *os.File, r run) error {
	piece := borrow(min(r.bytes, pieceBytes))
	defer piece.release()
	err := fs.readAt(piece.bytes, r.offset)
	for done := 0; done < r.bytes && err == nil; done += pieceBytes {
		_, err = file.WriteAt(piece.bytes[:min(pieceBytes, r.bytes-done)], r.offset+int64(done))
	}
	return fault.Cause(err)
}

func (fills) close() {}
