package netcdf

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/sharedfile"
)

// A directFile reads and writes the values of a classic file at the offsets that its header gives. The library is
// slower, and its buffers reach beyond the values that it is asked to write, so two processes cannot use it at once.
type directFile struct {
	file     *os.File
	header   *classicHeader
	backlog  backlog
	isShared bool
}

const (
	pieceBytes       = 256 << 10 // what is converted at a time, which fits in a processor's cache
	sharedPieceBytes = 4 << 20   // the same in a shared file, where each piece costs a lock
	widestGap        = 16 << 10  // between two runs, which costs about as much to pass over as a system call
)

// openDirect opens the values of a file, if it has a classic format.
func (f *File) openDirect(flag int) error {
	if !f.isClassic() {
		return nil
	}
	file, err := os.OpenFile(f.Path, flag, 0)
	if err != nil {
		return fault.Cause(err)
	}
	header, ok := readClassicHeader(file)
	if !ok || len(header.vars) != len(f.Vars) {
		file.Close()
		return errors.New("its header is damaged, or another program is writing it")
	}
	f.direct = &directFile{file: file, header: header}
	return nil
}

// Share declares that other processes write other values of a classic file while this one has it open.
func (f *File) Share() error {
	if f.direct == nil {
		return f.errorf(errors.New("only one process can write a NetCDF-4 file"))
	}
	f.direct.isShared = true
	return nil
}

// IsWorthSharing reports whether a region of a classic file lies in few enough runs of bytes for a shared file,
// where each run is written by itself.
func (f *File) IsWorthSharing(v *Var, r Region) bool {
	const mostRuns = 256
	if f.direct == nil || len(r.Count) != len(v.Dims) {
		return false
	}
	count := 0
	for range f.direct.runs(v, r) {
		count++
		if count > mostRuns {
			return false
		}
	}
	return true
}

// A run is some consecutive bytes of a file.
type run struct {
	offset int64
	bytes  int
}

func (r run) end() int64 { return r.offset + int64(r.bytes) }

// runs yields the bytes of a region that is not empty, in order.
func (d *directFile) runs(v *Var, r Region) iter.Seq[run] {
	placed := d.header.vars[v.id]
	next := run{offset: d.header.begin(placed), bytes: types[v.Type].size}
	steps := make([]int64, len(v.Dims))
	outer := len(v.Dims) // the dimensions before this one are not within a run
	step := int64(next.bytes)
	for i, dim := range slices.Backward(v.Dims) {
		if i == 0 && placed.hasRecords {
			step = d.header.recordBytes
		}
		steps[i] = step
		next.offset += int64(r.Start[i]) * step
		if outer == i+1 && (step == int64(next.bytes) || r.Count[i] == 1) {
			next.bytes *= r.Count[i]
			outer = i
		}
		step *= int64(dim.Len)
	}
	return func(yield func(run) bool) {
		index := make([]int, outer)
		for yield(next) {
			i := outer - 1
			for ; i >= 0 && index[i] == r.Count[i]-1; i-- {
				next.offset -= int64(index[i]) * steps[i]
				index[i] = 0
			}
			if i < 0 {
				return
			}
			index[i]++
			next.offset += steps[i]
		}
	}
}

// A piece is the runs that one system call moves, together with the gaps between them.
type piece struct {
	runs  []run
	bytes int // of the runs alone
}

func (p *piece) span() run {
	first := p.runs[0].offset
	return run{first, int(p.runs[len(p.runs)-1].end() - first)}
}

// pieces cuts a region's long runs, and joins its short ones. In a shared file the gaps belong to others.
func (d *directFile) pieces(v *Var, r Region) iter.Seq[*piece] {
	most, gap := pieceBytes, int64(widestGap)
	if d.isShared {
		most, gap = sharedPieceBytes, 0
	}
	return func(yield func(*piece) bool) {
		p := new(piece)
		for whole := range d.runs(v, r) {
			for done := 0; done < whole.bytes; done += most {
				part := run{whole.offset + int64(done), min(most, whole.bytes-done)}
				if p.bytes > 0 && (part.offset-p.span().end() > gap || part.end()-p.runs[0].offset > int64(most)) {
					if !yield(p) {
						return
					}
					*p = piece{runs: p.runs[:0]}
				}
				p.runs = append(p.runs, part)
				p.bytes += part.bytes
			}
		}
		yield(p)
	}
}

func (d *directFile) readAt(data []byte, offset int64) error {
	return d.backlog.read(data, offset, func(data []byte, offset int64) error { return readFull(d.file, data, offset) })
}

func readFull(file *os.File, data []byte, offset int64) error {
	_, err := file.ReadAt(data, offset)
	return explainEOF(err, offset+int64(len(data)))
}

func explainEOF(err error, end int64) error {
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the file is cut short: it ends before byte %d", end)
	}
	return fault.Cause(err)
}

func (d *directFile) writeAt(data []byte, offset int64) error {
	d.backlog.remove(run{offset, len(data)})
	if d.isShared {
		return fault.Cause(sharedfile.WriteAt(d.file, data, offset))
	}
	_, err := d.file.WriteAt(data, offset)
	return fault.Cause(err)
}

// readPiece fills data with the runs of a piece.
func (d *directFile) readPiece(p *piece, data []byte) error {
	span := p.span()
	if len(p.runs) == 1 {
		return d.readAt(data, span.offset)
	}
	window := borrow(span.bytes)
	defer window.release()
	if err := d.readAt(window.bytes, span.offset); err != nil {
		return err
	}
	for _, r := range p.runs {
		data = data[copy(data, window.bytes[r.offset-span.offset:][:r.bytes]):]
	}
	return nil
}

// writePiece is the reverse of readPiece.
func (d *directFile) writePiece(p *piece, data []byte) error {
	span := p.span()
	if span.bytes == p.bytes {
		return d.writeAt(data, span.offset)
	}
	window := borrow(span.bytes)
	defer window.release()
	if err := d.readAt(window.bytes, span.offset); err != nil {
		return err
	}
	for _, r := range p.runs {
		data = data[copy(window.bytes[r.offset-span.offset:][:r.bytes], data):]
	}
	return d.writeAt(window.bytes, span.offset)
}

func readDirect[T float32 | float64](d *directFile, v *Var, r Region, values []T) error {
	for p := range d.pieces(v, r) {
		count := p.bytes / types[v.Type].size
		stored := borrow(p.bytes)
		err := d.readPiece(p, stored.bytes)
		if err == nil {
			err = decode(values[:count], stored.bytes, v.Type)
		}
		stored.release()
		if err != nil {
			return err
		}
		values = values[count:]
	}
	return nil
}

func writeDirect[T float32 | float64](d *directFile, v *Var, r Region, values []T) error {
	for p := range d.pieces(v, r) {
		count := p.bytes / types[v.Type].size
		stored := borrow(p.bytes)
		err := encode(stored.bytes, values[:count], v.Type)
		if err == nil {
			err = d.writePiece(p, stored.bytes)
		}
		stored.release()
		if err != nil {
			return err
		}
		values = values[count:]
	}
	return nil
}
