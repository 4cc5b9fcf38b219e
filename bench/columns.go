package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

var (
	memberCounts      = []int{16, 32, 64, 128, 256}
	observationCounts = []int{30, 100, 300, 1000, 3000}
	rowCounts         = []int{3, 16, 100, 500}
)

// A cell is the seconds of one size of column.
type cell struct {
	Family         kernel.Family
	Method         filter.Method
	N, P, Rows     int
	Ours, OpenBLAS float64
	Peak           float64 // in operations a second
}

func (c cell) speedup() float64 { return c.OpenBLAS / c.Ours }

// shareOfPeak counts the operations that any method needs: the symmetric
// product, the factorization, and the cheapest way to apply it.
func (c cell) shareOfPeak() float64 {
	n, p, r := float64(c.N), float64(c.P), float64(c.Rows)
	k := min(n, p)
	apply := func(r float64) float64 {
		switch {
		case p < n:
			return 2*k*k*r + 4*n*p*r
		case c.Method == filter.EnKF:
			return 2*k*k*r + 2*n*min(2*p*r, n*(p+r))
		}
		return 2 * k * k * r
	}
	operations := k*k*max(n, p) + k*k*k/3 + min(apply(r), apply(n)+2*n*n*r)
	if c.Method == filter.LETKF {
		operations += k * k * k
	}
	return operations / c.Ours / c.Peak
}

func peak() float64 {
	const rounds = 100000
	return float64(kernel.Spin(rounds)) / race(20, func() { kernel.Spin(rounds) })[0]
}

func timeCells(blas *openBLAS) (cells []cell) {
	rate := 0.0
	for _, method := range localMethods {
		for _, n := range memberCounts {
			rate = max(rate, peak())
			for _, p := range observationCounts {
				for _, rows := range rowCounts {
					c := newColumn(method, n, p, rows)
					b := newBaseline(blas, c)
					seconds := race(7, c.update, func() { b.run(method) })
					c.verify(b)
					cells = append(cells, cell{kernel.Active(), method, n, p, rows, seconds[0], seconds[1], 0})
				}
			}
		}
	}
	for i := range cells {
		cells[i].Peak = rate
	}
	return cells
}

// measureColumns times one local analysis against OpenBLAS and gonum, for each kernel family.
func measureColumns(r *report) {
	var all []cell
	for _, family := range kernel.Supported() {
		if family == kernel.Go {
			continue
		}
		check(kernel.Use(family))
		s, a := kernel.NewMatrix(280, 64), kernel.NewMatrix(64, 64)
		rate := peak()
		r.note(fmt.Sprintf("%s: FMA peak of a core, GFlop/s", family), rate/1e9)
		r.atLeast(fmt.Sprintf("%s: YtY at N = 64, p = 280, as a share of peak", family),
			64*65*280/race(50, func() { kernel.Gram(a, 0, s) })[0]/rate, 0.6)

		var cells []cell
		if besideOpenBLAS("columns", family, &cells) {
			printCells(cells)
			worst := slices.MinFunc(cells, func(a, b cell) int { return cmp.Compare(a.speedup(), b.speedup()) })
			r.atLeast(
				fmt.Sprintf("%s: worst cell against OpenBLAS (%s, %d, %d, %d)", family, worst.Method, worst.N, worst.P,
					worst.Rows),
				worst.speedup(), 1)
			all = append(all, cells...)
		}
	}
	check(kernel.Use(kernel.Supported()[0]))
	measureAgainstGonum(r)
	if all != nil {
		writeCells(all)
		plotCells(all)
	}
}

func measureAgainstGonum(r *report) {
	c := newColumn(filter.LETKF, 64, 280, 16)
	s := mat.NewDense(280, 64, c.s.data)
	var (
		a       mat.SymDense
		eigen   mat.EigenSym
		product mat.Dense
	)
	product.Mul(s.T(), s)
	seconds := race(30, c.update, func() { a.SymOuterK(1, s.T()) }, func() { product.Mul(s.T(), s) },
		func() { eigen.Factorize(&a, true) })
	r.note("a letkf column (N = 64, p = 280, 16 rows), microseconds", 1e6*seconds[0])
	r.atLeast("the same against gonum's product and eigenvectors", (min(seconds[1], seconds[2])+seconds[3])/seconds[0], 12)
}

func printCells(cells []cell) {
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Printf("\n%s: times as fast as OpenBLAS, and share of peak, at %v rows\n", cells[0].Family, rowCounts)
	for line := range slices.Chunk(cells, len(rowCounts)) {
		fmt.Fprintf(w, "%s\tN = %d\tp = %d\t", line[0].Method, line[0].N, line[0].P)
		for _, c := range line {
			fmt.Fprintf(w, "  %.2f\t%.0f%%\t", c.speedup(), 100*c.shareOfPeak())
		}
		fmt.Fprintln(w)
	}
	w.Flush()
	fmt.Println()
}

func writeCells(cells []cell) {
	table := must(output.NewTable(filepath.Join(*out, "columns.csv"),
		"kernel", "filter", "members", "observations", "rows", "seconds", "openblas_seconds", "speedup", "share_of_peak"))
	for _, c := range cells {
		row := []string{string(c.Family), string(c.Method)}
		for _, x := range []float64{
			float64(c.N),
			float64(c.P),
			float64(c.Rows),
			c.Ours,
			c.OpenBLAS,
			c.speedup(),
			c.shareOfPeak(),
		} {
			row = append(row, textfile.Number(x))
		}
		table.Row(row...)
	}
	check(table.Close())
}

// localMethods are those that OpenBLAS is timed for.
var localMethods = []filter.Method{filter.DEnKF, filter.EnKF, filter.LETKF}
