package netcdf

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestStackCutsARegionAtItsFiles(t *testing.T) {
	testenv.Need(t, Load())
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var files []*File
	for k := range 3 {
		dims := []Dim{{"z", 2}, {"j", 2}, {"i", 1}}
		header := Header{Dims: dims, Vars: []*Var{{Name: "t", Type: Double, Dims: dims}}}
		f, err := Create(filepath.Join(t.TempDir(), fmt.Sprint(k)), header)
		check(err)
		check(Write(f, f.Vars[0], Region{}, make([]float64, 4)))
		check(f.Close())
		f, err = Update(f.Path)
		check(err)
		files = append(files, f)
	}
	stack, err := Stack(files, func(dim string) string { return dim + "2" }, func(dim string) bool { return dim == "j2" })
	check(err)
	defer stack.Close()

	rows := Region{Start: []int{0, 1, 0}, Count: []int{2, 4, 1}}
	written := []float64{1, 2, 3, 4, 5, 6, 7, 8}
	check(Write(stack, stack.Var("t"), rows, written))
	for k, want := range [][]float64{{0, 1, 0, 5}, {2, 3, 6, 7}, {4, 0, 8, 0}} {
		got, err := ReadAll(files[k], files[k].Var("t"))
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("file %d has %v (%v), want %v", k, got, err, want)
		}
	}
	got := make([]float64, len(written))
	check(Read(stack, stack.Var("t"), rows, got))
	if !slices.Equal(got, written) {
		t.Errorf("read %v, want %v", got, written)
	}
}
