package ensemble

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

var nan = math.NaN()

// ncgen makes a NetCDF-4 file of CDL, and returns its path.
func ncgen(t *testing.T, cdl string) string {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	path := filepath.Join(t.TempDir(), "member.nc")
	command := exec.Command("ncgen", "-k", "nc4", "-o", path)
	command.Stdin = strings.NewReader("netcdf member {" + cdl + "}")
	testenv.Run(t, command)
	return path
}

// onLine makes a file with the line x of four points, and further dimensions, variables and data.
func onLine(t *testing.T, dimensions, variables, data string) string {
	t.Helper()
	const cdl = "dimensions: x = 4; %s variables: double x(x); %s data: x = 0, 1, 2, 3; %s"
	return ncgen(t, fmt.Sprintf(cdl, dimensions, variables, data))
}

func jobWith(t *testing.T, sets ...string) *job.Job {
	t.Helper()
	needed := []string{"ensemble.files=unused", "observations.files=unused", "localization.cutoff=none"}
	return must(job.Load(job.Request{Kind: job.Analyze, Sets: append(needed, sets...)}))(t)
}

// must returns a function that gives the value, or fails the test with the error.
func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func open(t *testing.T, path string, sets ...string) *Files {
	t.Helper()
	return must(Open(jobWith(t, sets...), []string{path}))(t)
}

func stateOf(t *testing.T, e *Files, member int) []float64 {
	t.Helper()
	state := make([]float64, e.Grid.Len())
	return must(state, e.ReadState(member, state))(t)
}

func write(t *testing.T, w *Writer[float64], e *Files, member int, state []float64) {
	t.Helper()
	must(0, WriteState(w, e.Grid, member, state))(t)
	must(0, w.Close())(t)
}

// rewritten returns a copy of a lone member that has been given a state.
func rewritten(t *testing.T, e *Files, state ...float64) *Files {
	t.Helper()
	to := []string{filepath.Join(t.TempDir(), "analysis.nc")}
	write(t, NewCopier[float64](e, to, "test"), e, 0, state)
	return e.CopiedTo(to)
}

// asProduct writes the first member as a product, and returns its path.
func asProduct(t *testing.T, e *Files, p Product) string {
	t.Helper()
	p.Path = filepath.Join(t.TempDir(), "product.nc")
	write(t, NewCreator[float64](e.Layout, "enkf-mpi 0", func(int) Product { return p }), e, 0, stateOf(t, e, 0))
	return p.Path
}

// asMean returns the first member as the report finds it in mean.nc, with no job to help.
func asMean(t *testing.T, e *Files) *Files {
	t.Helper()
	return must(Open(new(job.Job), []string{asProduct(t, e, Product{Title: "Mean of the analysis ensemble"})}))(t)
}

// raw returns the numbers of a variable as they are stored.
func raw(t *testing.T, path, name string) []float64 {
	t.Helper()
	f := must(netcdf.Open(path))(t)
	defer f.Close()
	must(0, f.ReadGroups())(t)
	return must(netcdf.ReadAll(f, f.Var(name)))(t)
}

func expect(t *testing.T, got []float64, tolerance float64, want ...float64) {
	t.Helper()
	agree := len(got) == len(want)
	for i := 0; agree && i < len(got); i++ {
		agree = math.Abs(got[i]-want[i]) <= tolerance || math.IsNaN(got[i]) && math.IsNaN(want[i])
	}
	if !agree {
		t.Errorf("got %v, want %v", got, want)
	}
}

// expectText requires a text or an error to have a part, or to be empty if the part is.
func expectText(t *testing.T, got any, part string) {
	t.Helper()
	if text := fmt.Sprint(got); !strings.Contains(text, part) || part == "" && text != "" {
		t.Errorf("got %q, want %q", text, part)
	}
}
