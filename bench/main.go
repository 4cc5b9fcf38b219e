// Command bench measures the figures of docs/performance.md. Each is a ratio
// of times from one run of this program, and each time is the best of several.
//
//	go run ./bench [flags] [section ...]
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

var (
	out     = flag.String("out", "out/bench", "the `folder` for tables and plots")
	program = flag.String("program", "bin/enkf-mpi", "the program to time")
	enkfC   = flag.String("enkf-c", "", "the `folder` with EnKF-C's enkf_prep, enkf_calc and enkf_update")
	release = flag.String("release", "", "an earlier release's `program`, to time beside this one")
	repeats = flag.Int("repeat", 5, "runs of a whole process, of which the fastest counts")
	child   = flag.String("child", "", "(internal) print this measurement as JSON")
)

type section struct {
	name string
	run  func(*report)
}

var sections = []section{
	{"columns", measureColumns},
	{"g1", measureG1},
	{"weights", measureWeights},
	{"g2", measureG2},
	{"filters", measureFilters},
	{"enoi", measureEnOI},
	{"hybrid", measureHybrid},
	{"models", measureModels},
	{"coupling", measureCoupling},
	{"parallel", measureParallel},
	{"memory", measureMemory},
	{"balance", measureBalance},
	{"counts", measureCounts},
	{"plan", measurePlan},
	{"observations", measureObservations},
	{"shares", measureShares},
	{"perturb", measurePerturb},
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("bench: ")
	flag.Parse()
	if *child != "" {
		check(json.NewEncoder(os.Stdout).Encode(measureBesideOpenBLAS(*child)))
		return
	}
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	for _, name := range flag.Args() {
		if !slices.Contains(names, name) {
			log.Fatalf("no section %q (there are %s)", name, strings.Join(names, ", "))
		}
	}

	*out, *program = must(filepath.Abs(*out)), must(filepath.Abs(*program))
	check(os.MkdirAll(scratch(), 0o777))
	defer os.RemoveAll(scratch())
	r := &report{table: must(output.NewTable(filepath.Join(*out, "figures.csv"), "section", "figure", "value", "target", "met"))}
	for _, s := range sections {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), s.name) {
			fmt.Printf("\n== %s\n", s.name)
			r.section = s.name
			s.run(r)
		}
	}
	check(r.table.Close())
	fmt.Printf("\nThe tables and plots are in %s\n", *out)
}

func scratch(names ...string) string { return filepath.Join(*out, "scratch", filepath.Join(names...)) }

func check(err error) {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w\n%s", err, exit.Stderr)
	}
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// A report prints figures, and keeps them in a table.
type report struct {
	section string
	table   *output.Table
}

func (r *report) add(figure string, value float64, target, met string) {
	fmt.Println(strings.TrimSpace(fmt.Sprintf("%-66s %9.3g  %s  %s", figure, value, target, met)))
	r.table.Row(r.section, figure, textfile.Number(value), target, met)
}

func (r *report) note(figure string, value float64) { r.add(figure, value, "", "") }

// outcomeOf returns the cell of the column "met" in figures.csv.
func outcomeOf(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

func (r *report) atLeast(figure string, value, target float64) {
	r.add(figure, value, fmt.Sprintf("at least %.3g", target), outcomeOf(value >= target))
}

func (r *report) atMost(figure string, value, target float64) {
	r.add(figure, value, fmt.Sprintf("at most %.3g", target), outcomeOf(value <= target))
}

func (r *report) within(figure string, ratio, tolerance float64) {
	r.add(figure, ratio, fmt.Sprintf("1 within %g%%", 100*tolerance), outcomeOf(math.Abs(ratio-1) <= tolerance))
}

// race returns the seconds that a call of each function takes. They take turns,
// so that a noisy moment cannot favour one.
func race(rounds int, functions ...func()) []float64 {
	const turn = 3 * time.Millisecond
	best := slices.Repeat([]float64{math.Inf(1)}, len(functions))
	for range rounds {
		for i, f := range functions {
			start, calls := time.Now(), 0.0
			for ; time.Since(start) < turn; calls++ {
				f()
			}
			best[i] = min(best[i], time.Since(start).Seconds()/calls)
		}
	}
	return best
}
