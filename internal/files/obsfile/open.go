package obsfile

import (
	"errors"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/files/product"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Options are what a job says about reading its files. The zero value suits a file that no job names.
type Options struct {
	IsNetwork bool     // the files need no column of values
	IsLumped  bool     // the files need no positions, since the model has no grid
	Extra     []string // the names of further columns of numbers, which the records give where a file has them
	Products  product.Library
	Winds     WindOptions
}

// newFile returns a file, or one of its parts, that has yet to be read.
func (o *Options) newFile(path string, parts comm.Comm) *File {
	exempt := exemptions{values: o.IsNetwork, positions: o.IsLumped}
	return &File{path: path, parts: parts, header: header{exemptions: exempt}, extraNames: o.Extra}
}

// Open reads a file without a job.
func Open(path string) (*File, error) { return new(Options).Open(path) }

// Open reads a file, and finds its format, its header and its way of writing numbers.
func (o *Options) Open(path string) (*File, error) {
	f := o.newFile(path, collective.Alone{})
	text, err := o.readAsCSV(f)
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	err = f.readHeader(text)
	if err != nil && f.format == csvFormat {
		err = o.readTable(f, text, err)
	}
	if err != nil {
		return nil, err
	}
	if err := f.countLines(); err != nil {
		return nil, err
	}
	f.dropComments()
	if err := f.findStyles(); err != nil {
		return nil, err
	}
	return f, resolveWinds(f, &o.Winds)
}

// readAsCSV tells the format by the content, whatever the file's name.
func (o *Options) readAsCSV(f *File) (string, error) {
	source, err := textfile.Open(f.path)
	if err != nil {
		return "", err
	}
	defer source.Close()
	switch {
	case source.Format() == textfile.NetCDF && source.IsCompressed():
		return "", fmt.Errorf("%s: a NetCDF file cannot be read while it is compressed as a whole; unpack it", f.path)
	case source.Format() == textfile.NetCDF:
		content, err := o.readNetCDF(f, product.Share{To: 1})
		if err != nil {
			return "", err
		}
		header, rows, err := content.asCSV(f)
		return header + rows, err
	case source.Format() == textfile.Zip:
		f.format = workbookFormat
		data, err := source.Bytes()
		if err != nil {
			return "", err
		}
		return f.readWorkbook(data)
	case isUnformattedDART(source.Start()):
		data, err := source.Bytes()
		if err != nil {
			return "", err
		}
		return f.sequenceAsCSV(readUnformattedDART(data))
	}
	text, err := source.Text()
	if isDART(text) {
		return f.sequenceAsCSV(readDART(text))
	}
	return text, err
}

// content is the observations of a file in another format, or of one rank's part of it.
type content interface {
	// asCSV returns the header of the whole file and the part's rows. The ranks of all parts call it.
	asCSV(f *File) (header, rows string, err error)
}

// readNetCDF reads a share of an IODA file, or else of a product.
func (o *Options) readNetCDF(f *File, share product.Share) (content, error) {
	file, err := netcdf.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	ioda, err := readIODA(file, share, o.Extra)
	if !errors.Is(err, errNotIODA) {
		return ioda, err
	}
	csv, err := o.Products.ReadNetCDF(file, share)
	if unknown, ok := errors.AsType[*product.UnknownError](err); ok {
		hint := unknown.Hint
		if hint == "" {
			hint = "observations.products can name a description of it"
		}
		return nil, fmt.Errorf("%s: %w. It is no known product either: %s", f.path, errNotIODA, hint)
	}
	return productContent{csv}, err
}

// readTable reads a text whose header is not that of observations as a product, or else returns that header's fault.
func (o *Options) readTable(f *File, text string, fromHeader error) error {
	table, err := o.Products.FindTable(f.path, text)
	if unknown, ok := errors.AsType[*product.UnknownError](err); ok {
		if unknown.Hint != "" {
			return fault.Input("%w; and %s", fromHeader, unknown.Hint)
		}
		return fromHeader
	}
	csv, err := table.Read(text, 0)
	if err != nil {
		return fault.Input("%w", err)
	}
	header, rows, _ := productContent{csv}.asCSV(f)
	return f.readHeader(header + rows)
}

type productContent struct{ *product.CSV }

func (c productContent) asCSV(f *File) (header, rows string, err error) {
	f.format = productFormat
	if c.Unlisted != "" {
		f.warnf("it has %s; the observations of such a station are invalid", c.Unlisted)
	}
	return c.Header, c.Rows, nil
}
