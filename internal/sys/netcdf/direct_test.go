package netcdf

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func ncgen(t *testing.T, format, cdl string) string {
	t.Helper()
	testenv.Need(t, Load())
	testenv.NeedProgram(t, "ncgen")
	path := filepath.Join(t.TempDir(), "file.nc")
	command := exec.Command("ncgen", "-k", format, "-o", path)
	command.Stdin = strings.NewReader("netcdf file {" + cdl + "}")
	testenv.Run(t, command)
	return path
}

// throughLibrary makes the library read and write the values of a classic file that is open for update.
func throughLibrary(t *testing.T, f *File) {
	t.Helper()
	checker(t)(f.closeDirect())
	checker(t)(do(func() error { return f.reopenInLibrary(modeWrite, largeBuffer) }))
}

func randomRegion(v *Var, random *rand.Rand) (r Region, size int) {
	size = 1
	for _, d := range v.Dims {
		start, count := 0, d.Len
		if random.IntN(2) == 0 {
			start = random.IntN(d.Len)
			count = 1 + random.IntN(d.Len-start)
		}
		r.Start = append(r.Start, start)
		r.Count = append(r.Count, count)
		size *= count
	}
	return r, size
}

// exercise reads and writes the same regions of two files, and requires the same numbers.
func exercise[T float32 | float64](t *testing.T, own, library *File, random *rand.Rand) {
	t.Helper()
	check := checker(t)
	for step := range 3 * len(own.Vars) {
		name := own.Vars[random.IntN(len(own.Vars))].Name
		r, size := randomRegion(own.Var(name), random)
		got, want := make([]T, size), make([]T, size)
		check(Read(own, own.Var(name), r, got))
		check(Read(library, library.Var(name), r, want))
		if !slices.Equal(got, want) {
			t.Fatalf("step %d: %s differs in %v", step, name, r)
		}
		r, size = randomRegion(own.Var(name), random)
		values := make([]T, size)
		for i := range values {
			values[i] = T(120 * random.Float64())
			if !strings.HasPrefix(own.Var(name).Type.String(), "u") {
				values[i] -= 60
			}
		}
		check(Write(own, own.Var(name), r, values))
		check(Write(library, library.Var(name), r, values))
	}
}

func compareWithLibrary(t *testing.T, create func(path string) (*File, error), isShared bool) {
	t.Helper()
	var files [2]*File
	for i := range files {
		f, err := create(filepath.Join(t.TempDir(), "new.nc"))
		checker(t)(err)
		files[i] = f
	}
	own, library := files[0], files[1]
	own.direct.isShared = isShared
	throughLibrary(t, library)
	random := rand.New(rand.NewPCG(1, 1))
	exercise[float32](t, own, library, random)
	exercise[float64](t, own, library, random)
	if !bytes.Equal(bytesOnceClosed(t, own), bytesOnceClosed(t, library)) {
		t.Error("the bytes are not the library's")
	}
}

func TestDirectValuesAreTheLibrarys(t *testing.T) {
	const dimensions = "dimensions: time = unlimited; z = 3; y = 7; x = 5; wide = 40001; variables: "
	var everyType string
	for _, kind := range strings.Fields("byte short int float double ubyte ushort uint int64 uint64") {
		everyType += fmt.Sprintf("%[1]s fixed_%[1]s(z, y, x), record_%[1]s(time, y, x); ", kind)
	}
	for _, c := range []struct{ format, cdl string }{
		{"nc5", everyType + "double time(time), scalar; data: time = 1, 2, 3;"},
		{"nc3", "short lone(time, x); data: lone = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11;"},
		{"nc6", "double rows(z, wide); float columns(wide, z), time(time); data: time = 1, 2;"},
	} {
		from := ncgen(t, c.format, dimensions+c.cdl)
		for _, isShared := range []bool{false, true} {
			compareWithLibrary(t, func(path string) (*File, error) { return Copy(path, from, "new") }, isShared)
		}
	}
}

func TestWhatIsNotWrittenToANewFileIsMissing(t *testing.T) {
	testenv.Need(t, Load())
	check := checker(t)
	x := []Dim{{"x", 100_000}}
	own := Attrs{{Name: "_FillValue", Type: Double, Numbers: []float64{-9}}}
	path := filepath.Join(t.TempDir(), "new.nc")
	vars := []*Var{{Name: "a", Type: Float, Dims: x}, {Name: "b", Type: Double, Dims: x, Attrs: own}}
	f, err := Create(path, Header{Dims: x, Vars: vars})
	check(err)
	for _, v := range f.Vars {
		check(Write(f, v, Region{Start: []int{1}, Count: []int{2}}, []float64{1, 2}))
		got := make([]float64, 4)
		check(Read(f, v, Region{Start: []int{0}, Count: []int{4}}, got))
		if want := []float64{v.Fill(), 1, 2, v.Fill()}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	want, err := os.ReadFile(ncgen(t, "nc6",
		"dimensions: x = 100000; variables: float a(x); double b(x); b:_FillValue = -9.; data: a = _, 1, 2; b = _, 1, 2;"))
	check(err)
	if got := bytesOnceClosed(t, f); len(got) < 12*x[0].Len || !bytes.HasPrefix(want, got) {
		t.Error("the bytes are not ncgen's")
	}
}

func TestDirectFailuresAreExplained(t *testing.T) {
	from := ncgen(t, "nc3", "dimensions: x = 2; variables: short s(x); float f(x); double d(x); data: d = 1e300, 0;")
	check := checker(t)
	expect := func(err error, text string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
	f, err := Copy(filepath.Join(t.TempDir(), "copy.nc"), from, "new")
	check(err)
	expect(Write(f, f.Var("s"), Region{}, []float64{0, 32768}), "copy.nc: s: 32768 is beyond the range of the type short")
	expect(Read(f, f.Var("d"), Region{}, make([]float32, 2)), "d: 1e+300 is beyond the range of the type float")
	expect(Write(f, f.Var("f"), Region{Start: []int{1}, Count: []int{2}}, []float64{0, 0}), "beyond the 2 entries of x")

	source, err := Open(from)
	check(err)
	defer source.Close()
	check(os.Truncate(from, source.direct.header.firstValue()))
	expect(Read(source, source.Var("f"), Region{}, make([]float32, 2)), from+": f: the file is cut short")
	expect(f.Close(), "copy.nc: copying "+from+": the file is cut short")
}
