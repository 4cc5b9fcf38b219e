package ensemble

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// inFormat makes a file with the points x, two levels z, and further dimensions, variables and data.
func inFormat(t *testing.T, path, format string, c writerCase) {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	must(0, os.MkdirAll(filepath.Dir(path), 0o777))(t)
	command := exec.Command("ncgen", "-k", format, "-o", path)
	const cdl = "netcdf member {dimensions: x = 3; z = 2; %s variables: double x(x); %s data: x = 0, 1, 2; %s}"
	command.Stdin = strings.NewReader(fmt.Sprintf(cdl, c.dimensions, c.variables, c.data))
	testenv.Run(t, command)
}

type writerCase struct {
	name, dimensions, variables, data string
	sets                              []string
	inFolder, increments              bool
}

var writerCases = []writerCase{
	{name: "fixed", variables: "float t(z, x); double u(x);", data: "t = 1, 2, _, 4, 5, 6; u = 7, 8, 9;"},
	{
		name: "records", dimensions: "time = unlimited;", sets: []string{"cycle.start=2020-01-01T06:00:00Z"},
		variables: "float t(time, z, x); short u(time, x); u:scale_factor = 0.25; double time(time); time" + hours,
		data:      "time = 0, 6; t = 1, 2, 3, 4, 5, 6, 7, _, 9, 10, 11, 12; u = 1, 2, 3, 4, 5, _;",
	},
	{
		name:      "packed and transposed",
		variables: "short t(x, z); t:scale_factor = 0.5; t:add_offset = 10.; t:_FillValue = -99s;",
		data:      "t = 0, 2, 4, _, 8, 10;",
	},
	{
		name: "member dimension", dimensions: "member = unlimited;",
		variables: "float t(member, z, x);", data: "t = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, _, 12;",
	},
	{name: "folder", inFolder: true, variables: "float t(z, x);", data: "t = 1, 2, _, 4, 5, 6;"},
	{
		name: "increments", increments: true,
		variables: "float t(z, x), u(x); t:valid_range = 1.f, 5.f; u:valid_min = 7.f;",
		data:      "t = 1, 2, _, 4, 5, 6; u = 7, 8, 9;",
	},
}

func (c writerCase) open(t *testing.T, format string) *Files {
	t.Helper()
	path := filepath.Join(t.TempDir(), "member")
	if !c.inFolder {
		inFormat(t, path, format, c)
		return open(t, path, c.sets...)
	}
	inFormat(t, filepath.Join(path, "a.nc"), format, c)
	inFormat(t, filepath.Join(path, "b.nc"), format, writerCase{variables: "double u(x);", data: "u = 7, 8, 9;"})
	must(0, os.WriteFile(filepath.Join(path, "namelist"), []byte("text"), 0o666))(t)
	return open(t, path, c.sets...)
}

// writeInPasses adds 1.5 to all members. Each of two passes writes every other value, and the writers
// take the levels in turn, at the same time. A lone writer makes its own files.
func writeInPasses(t *testing.T, e *Files, count int, newWriter func() *Writer[float64]) {
	t.Helper()
	writers := make([]*Writer[float64], count)
	for i := range writers {
		writers[i] = newWriter()
	}
	var states [][]float64
	for m := range e.Members() {
		states = append(states, stateOf(t, e, m))
		if count > 1 && !must(writers[0].Create(m))(t) {
			t.Fatal("a classic file cannot be shared")
		}
	}
	errs := make([]error, count)
	for pass := range 2 {
		var group sync.WaitGroup
		for i, w := range writers {
			if count > 1 {
				w.Join()
			}
			group.Go(func() { errs[i] = writeShare(w, states, pass, func(k int) bool { return (k+pass)%count == i }) })
		}
		group.Wait()
		must(0, errors.Join(errs...))(t)
	}
	for _, w := range writers {
		must(0, w.Close())(t)
	}
}

func writeShare(w *Writer[float64], states [][]float64, pass int, isOwn func(slab int) bool) (err error) {
	for m, state := range states {
		for k, slab := range w.layout.Grid.Slabs(1) {
			values := slices.Clone(state[slab.Offset:][:slab.Len])
			for i, x := range values {
				if i%2 != pass {
					values[i] = nan
				} else if !isNaN(x) {
					values[i] += 1.5
				}
			}
			if isOwn(k) {
				err = errors.Join(err, w.Write(m, slab, values))
			}
		}
	}
	return err
}

// contents returns the bytes of all files in a folder, and the numbers that the library finds in them.
func contents(t *testing.T, folder string) (all []byte, dump string) {
	t.Helper()
	must(0, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		all = append(all, must(os.ReadFile(path))(t)...)
		if netcdf.Sniff(path) {
			dump += string(must(exec.Command("ncdump", "-p", "9,17", path).Output())(t))
		}
		return nil
	}))(t)
	return all, dump
}

func TestWritersThatShareAClassicFileAgreeWithTheLibrary(t *testing.T) {
	for i, c := range writerCases {
		t.Run(c.name, func(t *testing.T) {
			written := func(e *Files, writers int) ([]byte, string) {
				folder := t.TempDir()
				writeInPasses(t, e, writers, func() *Writer[float64] {
					w := NewCopier[float64](e, []string{filepath.Join(folder, "member")}, "test")
					w.Increments = c.increments
					return w
				})
				writeInPasses(t, e, writers, func() *Writer[float64] {
					return NewCreator[float64](e.Layout, "test", func(m int) Product {
						return Product{Path: filepath.Join(folder, fmt.Sprint("product", m))}
					})
				})
				return contents(t, folder)
			}
			_, want := written(c.open(t, "nc4"), 1) // which the library reads and writes
			classic := c.open(t, []string{"nc3", "nc6", "nc5"}[i%3])
			alone, _ := written(classic, 1)
			shared, got := written(classic, 3)
			if got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			if !bytes.Equal(shared, alone) {
				t.Error("three writers give other bytes than one")
			}
		})
	}
}

func TestMembersThatCannotBeSharedAreWrittenByTheirCreator(t *testing.T) {
	scattered := filepath.Join(t.TempDir(), "member.nc")
	inFormat(t, scattered, "nc3", writerCase{
		dimensions: "y = 100;", variables: "double y(y); float t(y, x, z);", data: "y = " + counting(100) + ";",
	})
	for _, e := range []*Files{writerCases[0].open(t, "nc4"), open(t, scattered)} {
		to := []string{filepath.Join(t.TempDir(), "analysis.nc")}
		w := NewCopier[float64](e, to, "test")
		if must(w.Create(0))(t) {
			t.Errorf("%s can be shared", e.Path(0))
		}
		state := make([]float64, e.Grid.Len())
		for i := range state {
			state[i] = float64(i)
		}
		write(t, w, e, 0, state)
		expect(t, stateOf(t, e.CopiedTo(to), 0), 0, state...)
	}
}

// counting returns the list 0, 1, …, n−1.
func counting(n int) string {
	numbers := make([]string, n)
	for i := range numbers {
		numbers[i] = fmt.Sprint(i)
	}
	return strings.Join(numbers, ", ")
}
