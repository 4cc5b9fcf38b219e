// Package netcdf binds the site's libnetcdf, which it loads at run time.
// Any goroutine may call it. The values of classic files bypass the library (direct.go).
package netcdf

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
)

// c holds the functions of netcdf.h.
var c struct {
	version  func() string
	strerror func(status int32) string

	open    func(path string, mode int32, bufferSize *uint, file *int32) int32
	create  func(path string, mode int32, initialSize uint, bufferSize *uint, file *int32) int32
	close   func(file int32) int32
	redef   func(file int32) int32
	enddef  func(file int32) int32
	setFill func(file, mode int32, oldMode *int32) int32

	inq          func(file int32, dims, vars, attrs, unlimited *int32) int32
	inqGroup     func(file int32, name string, group *int32) int32
	inqGroups    func(file int32, count, groups *int32) int32
	inqGroupName func(group int32, name *byte) int32
	getInt64s    func(file, v int32, values *int64) int32
	getRaw       func(file, v int32, values unsafe.Pointer) int32
	inqFormat    func(file int32, format *int32) int32
	inqDim       func(file, dim int32, name *byte, length *uint) int32
	inqDimIDs    func(file int32, count, dims *int32, parents int32) int32
	inqVar       func(file, v int32, name *byte, t *Type, rank, dims, attrs *int32) int32
	inqChunking  func(file, v int32, storage *int32, lengths *uint) int32
	inqAttName   func(file, v, number int32, name *byte) int32
	inqAtt       func(file, v int32, name string, t *Type, length *uint) int32
	getAttText   func(file, v int32, name string, text *byte) int32
	getAttString func(file, v int32, name string, texts **byte) int32
	getAttDouble func(file, v int32, name string, values *float64) int32
	freeString   func(count uint, texts **byte) int32

	defGroup     func(parent int32, name string, group *int32) int32
	deleteAtt    func(file, v int32, name string) int32
	defDim       func(file int32, name string, length uint, dim *int32) int32
	defVar       func(file int32, name string, t Type, rank int32, dims, v *int32) int32
	putAttText   func(file, v int32, name string, length uint, text string) int32
	putAttDouble func(file, v int32, name string, t Type, length uint, values *float64) int32

	inqUnlimited func(group int32, count, dims *int32) int32
	copyAtt      func(from, v int32, name string, to, copied int32) int32

	getRegion, putRegion func(file, v int32, start, count *int, values unsafe.Pointer) int32

	getFloat, getDouble, putFloat, putDouble func(file, v int32, start, count *int, values unsafe.Pointer) int32
}

// functions has the fields of c by their names in C.
var functions = map[string]any{
	"nc_inq_libvers": &c.version, "nc_strerror": &c.strerror,
	"nc__open": &c.open, "nc__create": &c.create, "nc_close": &c.close,
	"nc_redef": &c.redef, "nc_enddef": &c.enddef, "nc_set_fill": &c.setFill,
	"nc_inq": &c.inq, "nc_inq_format": &c.inqFormat,
	"nc_inq_dim": &c.inqDim, "nc_inq_dimids": &c.inqDimIDs, "nc_inq_var": &c.inqVar,
	"nc_inq_var_chunking": &c.inqChunking,
	"nc_inq_grp_ncid":     &c.inqGroup, "nc_get_var": &c.getRaw,
	"nc_inq_grps": &c.inqGroups, "nc_inq_grpname": &c.inqGroupName, "nc_def_grp": &c.defGroup,
	"nc_get_var_longlong": &c.getInt64s, "nc_del_att": &c.deleteAtt,
	"nc_inq_attname": &c.inqAttName, "nc_inq_att": &c.inqAtt, "nc_get_att_text": &c.getAttText,
	"nc_get_att_string": &c.getAttString, "nc_get_att_double": &c.getAttDouble, "nc_free_string": &c.freeString,
	"nc_def_dim": &c.defDim, "nc_def_var": &c.defVar, "nc_put_att_text": &c.putAttText, "nc_put_att_double": &c.putAttDouble,
	"nc_inq_unlimdims": &c.inqUnlimited, "nc_copy_att": &c.copyAtt, "nc_get_vara": &c.getRegion, "nc_put_vara": &c.putRegion,
	"nc_get_vara_float": &c.getFloat, "nc_get_vara_double": &c.getDouble,
	"nc_put_vara_float": &c.putFloat, "nc_put_vara_double": &c.putDouble,
}

var (
	libraryName string
	calls       = make(chan func())
)

var load = sync.OnceValue(func() error {
	lib, err := dynlib.Open("ENKF_NETCDF_LIB", candidates(), dynlib.Local)
	if err != nil {
		return err
	}
	for symbol, function := range functions {
		lib.Bind(function, symbol)
	}
	libraryName = lib.Name
	keepFreedBuffers(lib)
	skipCleanUpAtExit(lib)

	// The library is not thread-safe, and HDF5 keeps quiet about errors only
	// on the thread that first called it.
	go func() {
		runtime.LockOSThread()
		for call := range calls {
			call()
		}
	}()
	return lib.Err()
})

// keepFreedBuffers stops glibc from returning each file's buffers to the system,
// which would fault their pages in again for the next file.
func keepFreedBuffers(lib *dynlib.Library) {
	const trimThreshold, mmapThreshold = -1, -3 // of malloc.h
	if lib.Has("mallopt") {
		var mallopt func(parameter, value int32) int32
		lib.Bind(&mallopt, "mallopt")
		mallopt(mmapThreshold, 8*largeBuffer)
		mallopt(trimThreshold, 32*largeBuffer)
	}
}

// Load loads the library, and says how to get it if that fails.
func Load() error {
	if err := load(); err != nil {
		return fmt.Errorf("%w: install libnetcdf (on Debian, apt-get install netcdf-bin), or load your site's netcdf module", err)
	}
	return nil
}

// Library returns the file and the version of the library, once it is loaded.
func Library() string {
	version, _, _ := strings.Cut(c.version(), " ")
	return libraryName + ", version " + version
}

// do runs calls of the library on its thread.
func do(f func() error) error {
	if err := Load(); err != nil {
		return err
	}
	done := make(chan error, 1)
	calls <- func() { done <- f() }
	return <-done
}

// check returns the error of the first status that is one.
func check(statuses ...int32) error {
	for _, status := range statuses {
		if status != 0 {
			return errors.New(strings.TrimPrefix(c.strerror(status), "NetCDF: "))
		}
	}
	return nil
}
