package nodememory

import (
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// folder holds files in memory. It is a variable so that tests can take it away.
var folder = "/dev/shm"

// share maps one file into all ranks of each node, and reports whether that has worked everywhere.
// The file loses its name at once, so its memory is freed with the last mapping.
func (t *Table) share(team collective.Team) (isShared bool, err error) {
	node := collective.AmongListed(team, t.copies[t.copyOf[team.Rank()]])
	bytes := 4 * t.rows * t.columns
	var path string
	if node.Rank() == 0 {
		path = create(bytes)
		defer os.Remove(path)
	}
	if path, err = collective.Share(node, path); err != nil {
		return false, err
	}
	mapping := mapFile(path, bytes)
	isShared, err = collective.Reduce(team, mapping != nil, func(a, b bool) bool { return a && b })
	unmap := func(mapping []byte) { _ = unix.Munmap(mapping) } // which only fails for no mapping
	if !isShared || err != nil {
		unmap(mapping)
		return false, err
	}
	t.Values = unsafe.Slice((*float32)(unsafe.Pointer(&mapping[0])), t.rows*t.columns)
	runtime.AddCleanup(t, unmap, mapping)
	return true, nil
}

// create returns the path of a new file of zeros, or nothing if there is no room. It writes the zeros, since a page
// that found no room later would end the process.
func create(bytes int) (path string) {
	file, err := os.CreateTemp(folder, "enkf-mpi-")
	if err != nil {
		return ""
	}
	defer file.Close()
	zeros := make([]byte, min(bytes, 1<<20))
	for left := bytes; left > 0; left -= len(zeros) {
		if _, err := file.Write(zeros[:min(left, len(zeros))]); err != nil {
			os.Remove(file.Name())
			return ""
		}
	}
	return file.Name()
}

// mapFile returns the memory of a file, or nil.
func mapFile(path string, bytes int) []byte {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	mapping, _ := unix.Mmap(int(file.Fd()), 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return mapping
}
