package main

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"enkf-mpi": main, "linear": linear})
}

// TestScripts runs the program as a user does. Besides testscript's own, the scripts have these commands:
//
//	need TOOL...                   skips or fails without them; "shared/NAME" sets $SHARED, and "new-mpich" $NEW_MPICH
//	mpirun openmpi|mpich N ARG...  runs a command on N ranks of a real MPI, on loopback
//	refuses PATTERN ARG...         enkf-mpi must exit with 2 and one matching line, and leave no "out"
//	members CDL DIR DATA...        makes DIR/memK.nc from the CDL text, with the K-th DATA for "@"
//	values FILE VAR TOL NUMBER...  compares a variable with numbers
//	near FILE... VAR TOL           compares the files' values, in a row, with those of the last
//	rms FILE [FILE] VAR WANT TOL   compares the area-weighted rms of a field or a difference
//	same DIR...                    compares output folders byte by byte, but for what has times in it
func TestScripts(t *testing.T) { runScripts(t, "testdata/script", nil) }

func TestScienceScripts(t *testing.T) { runScripts(t, "testdata/science", nil) }

func runScripts(t *testing.T, folder string, variables map[string]string) {
	testscript.Run(t, testscript.Params{
		Dir: folder,
		Setup: func(env *testscript.Env) error {
			// MPI's sockets need a short path, and Open MPI a folder that no other job is creating.
			short, err := os.MkdirTemp("", "mpi") //nolint:usetesting // t.TempDir is too long
			env.Defer(func() { os.RemoveAll(short) })
			env.Setenv("TMPDIR", short)
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("ROOT", testenv.Root())
			env.Setenv("Z500", filepath.Join(testenv.Root(), "cmd/enkf-mpi/testdata/z500"))
			env.Setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
			env.Setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
			for _, name := range []string{"LD_LIBRARY_PATH", "ENKF_NETCDF_LIB"} {
				env.Setenv(name, os.Getenv(name))
			}
			for name, value := range variables {
				env.Setenv(name, value)
			}
			env.Values["test"] = env.T()
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"need": need, "mpirun": mpirun, "refuses": refuses, "members": members,
			"values": values, "near": near, "rms": rms, "same": same,
		},
	})
}

func need(ts *testscript.TestScript, _ bool, tools []string) {
	t := ts.Value("test").(testscript.T)
	for _, tool := range tools {
		switch data, isData := strings.CutPrefix(tool, "shared/"); {
		case isData:
			ts.Setenv("SHARED", testenv.Shared(t, data))
		case tool == "netcdf":
			testenv.Need(t, netcdf.Load())
			testenv.NeedProgram(t, "ncgen")
		case tool == "new-mpich":
			ts.Setenv("NEW_MPICH", testenv.NewMPICH(t))
		case tool == "slurm":
			testenv.NeedSlurm(t)
		case tool == "root":
			testenv.NeedNamespaces(t)
		case filepath.IsAbs(tool):
			_, err := os.Stat(tool)
			testenv.Need(t, err)
		case tool == "xarray" || tool == "mpi4py":
			if err := exec.Command("/usr/bin/python3", "-c", "import netCDF4, "+tool).Run(); err != nil {
				testenv.Need(t, fmt.Errorf("/usr/bin/python3 cannot import netCDF4 and %s: %w", tool, err))
			}
		default:
			testenv.NeedProgram(t, tool)
		}
	}
}

func mpirun(ts *testscript.TestScript, wantFailure bool, args []string) {
	options := map[string]string{
		"openmpi": "--oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo -np",
		"mpich":   "-hosts 127.0.0.1 -iface lo -np",
	}
	// A hang ends as a failure of its own kind.
	err := ts.Exec("timeout", slices.Concat([]string{"120", "mpirun." + args[0]}, strings.Fields(options[args[0]]), args[1:])...)
	if (err != nil) != wantFailure || exitStatus(err) == 124 {
		ts.Fatalf("mpirun: %v", err)
	}
}

func exitStatus(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	return 0
}

func refuses(ts *testscript.TestScript, _ bool, args []string) {
	status, text := exitStatus(ts.Exec("enkf-mpi", args[1:]...)), ts.ReadFile("stderr")
	_, message, _ := strings.Cut(text, "enkf-mpi: ")
	if status != 2 || !strings.Contains(message, args[0]) || strings.Count(message, "\n") != 1 || ts.ReadFile("stdout") != "" {
		ts.Fatalf("exit status %d; want 2, and one message with %q", status, args[0])
	}
	if _, err := os.Stat(ts.MkAbs("out")); err == nil {
		ts.Fatalf("the output folder was left behind")
	}
}

func members(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.MkdirAll(ts.MkAbs(args[1]), 0o777))
	for k, data := range args[2:] {
		ts.Check(os.WriteFile(ts.MkAbs("member.cdl"), []byte(strings.ReplaceAll(ts.ReadFile(args[0]), "@", data)), 0o666))
		ts.Check(ts.Exec("ncgen", "-o", fmt.Sprintf("%s/mem%d.nc", args[1], k+1), "member.cdl"))
	}
}

func read(ts *testscript.TestScript, path, name string) []float64 {
	f, err := netcdf.Open(ts.MkAbs(path))
	ts.Check(err)
	defer f.Close()
	if f.Var(name) == nil {
		ts.Fatalf("%s has no %s", path, name)
	}
	values, err := netcdf.ReadAll(f, f.Var(name))
	ts.Check(err)
	return values
}

func numbers(ts *testscript.TestScript, texts ...string) (xs []float64) {
	for _, text := range texts {
		x, err := strconv.ParseFloat(text, 64)
		ts.Check(err)
		xs = append(xs, x)
	}
	return xs
}

func compare(ts *testscript.TestScript, got, want []float64, tolerance string) {
	if len(got) != len(want) {
		ts.Fatalf("got %d values, want %d", len(got), len(want))
	}
	worst := 0.0
	for i := range got {
		if !math.IsNaN(got[i]) || !math.IsNaN(want[i]) {
			worst = max(worst, math.Abs(got[i]-want[i]))
		}
	}
	ts.Logf("largest difference: %.3g", worst)
	if !(worst <= numbers(ts, tolerance)[0]) {
		ts.Fatalf("got %.8g", got[:min(len(got), 20)])
	}
}

func values(ts *testscript.TestScript, _ bool, args []string) {
	compare(ts, read(ts, args[0], args[1]), numbers(ts, args[3:]...), args[2])
}

func near(ts *testscript.TestScript, _ bool, args []string) {
	n := len(args)
	var got []float64
	for _, pattern := range args[:n-3] {
		paths, _ := filepath.Glob(ts.MkAbs(pattern))
		for _, path := range paths {
			got = append(got, read(ts, path, args[n-2])...)
		}
	}
	compare(ts, got, read(ts, args[n-3], args[n-2]), args[n-1])
}

func rms(ts *testscript.TestScript, _ bool, args []string) {
	n := len(args)
	field, lat := read(ts, args[0], args[n-3]), read(ts, args[0], "lat")
	if n == 5 {
		for i, v := range read(ts, args[1], args[n-3]) {
			field[i] -= v
		}
	}
	var squares, weights float64
	for i, v := range field {
		w := math.Cos(lat[i*len(lat)/len(field)] * math.Pi / 180)
		squares += w * v * v
		weights += w
	}
	ts.Logf("rms: %.4f", math.Sqrt(squares/weights))
	compare(ts, []float64{math.Sqrt(squares / weights)}, numbers(ts, args[n-2]), args[n-1])
}

func same(ts *testscript.TestScript, wantDifferent bool, folders []string) {
	contents := func(folder string) (files []string) {
		summary, err := output.ReadSummary(ts.MkAbs(folder))
		ts.Check(err)
		ts.Check(fs.WalkDir(os.DirFS(ts.MkAbs(folder)), ".", func(path string, entry fs.DirEntry, err error) error {
			mayDiffer := path == output.SummaryFile || filepath.Ext(path) == ".toml" || filepath.Base(path) == output.ReportFile
			if err == nil && !entry.IsDir() && !mayDiffer {
				files = append(files, path, ts.ReadFile(filepath.Join(folder, path)))
			}
			return err
		}))
		return append(files, summary.Digest)
	}
	want := contents(folders[0])
	for _, folder := range folders[1:] {
		got := contents(folder)
		if wantDifferent && got[len(got)-1] == want[len(want)-1] || !wantDifferent && !slices.Equal(got, want) {
			ts.Fatalf("%s against %s: wanted different: %v", folder, folders[0], wantDifferent)
		}
	}
}
