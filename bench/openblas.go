package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
)

// The constants of cblas.h.
const (
	rowMajor   = 101
	plain      = 111
	transposed = 112
	upper      = 121
)

type openBLAS struct {
	core    func() string
	threads func(int32)
	dsyrk   func(order, triangle, trans, n, k int32, alpha float64,
		a *float64, lda int32, beta float64, c *float64, ldc int32)
	dgemm func(order, transA, transB, m, n, k int32, alpha float64,
		a *float64, lda int32, b *float64, ldb int32, beta float64, c *float64, ldc int32)
	dsyevd func(job, triangle string, n *int32, a *float64, lda *int32,
		values, work *float64, workLen, ints, intsLen, info *int32, jobLen, triangleLen int)
	dpotrf func(triangle string, n *int32, a *float64, lda, info *int32, triangleLen int)
	dtrsm  func(order, side, triangle, trans, diagonal, m, n int32, alpha float64,
		a *float64, lda int32, b *float64, ldb int32)
}

func loadOpenBLAS() (*openBLAS, error) {
	lib, err := dynlib.Open("ENKF_OPENBLAS_LIB", []string{"libopenblas.so.0", "libopenblas.dylib"}, dynlib.Local)
	if err != nil {
		return nil, err
	}
	b := new(openBLAS)
	for symbol, function := range map[string]any{
		"openblas_get_corename": &b.core, "openblas_set_num_threads": &b.threads,
		"cblas_dsyrk": &b.dsyrk, "cblas_dgemm": &b.dgemm, "cblas_dtrsm": &b.dtrsm, "dsyevd_": &b.dsyevd, "dpotrf_": &b.dpotrf,
	} {
		lib.Bind(function, symbol)
	}
	if lib.Err() == nil {
		b.threads(1)
	}
	return b, lib.Err()
}

// cores are OpenBLAS's kernels for each of our families. Left to itself, it
// takes slow ones on a processor that is newer than it is.
var cores = map[kernel.Family]string{kernel.AVX512: "SkylakeX", kernel.AVX2: "Haswell"}

// besideOpenBLAS makes a measurement in a process of its own, since OpenBLAS
// chooses its kernels once, from the environment. It reports whether OpenBLAS is there.
func besideOpenBLAS(measurement string, family kernel.Family, result any) bool {
	if _, err := loadOpenBLAS(); err != nil {
		fmt.Println("left out:", err)
		return false
	}
	command := exec.Command(must(os.Executable()), "-child", measurement+"/"+string(family))
	command.Env = blasEnvironment(family)
	check(json.Unmarshal(must(command.Output()), result))
	return true
}

func blasEnvironment(family kernel.Family) []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") })
	if cores[family] != "" {
		env = append(env, "OPENBLAS_CORETYPE="+cores[family])
	}
	return append(env, "OPENBLAS_NUM_THREADS=1")
}

// measureBesideOpenBLAS is the other end of besideOpenBLAS.
func measureBesideOpenBLAS(request string) any {
	measurement, family, _ := strings.Cut(request, "/")
	check(kernel.Use(kernel.Family(family)))
	blas := must(loadOpenBLAS())
	if want := cores[kernel.Active()]; want != "" && !strings.EqualFold(blas.core(), want) {
		check(fmt.Errorf("OpenBLAS runs its %s kernels, not %s", blas.core(), want))
	}
	if measurement == "g1" {
		return timeG1Arithmetic(blas)
	}
	return timeCells(blas)
}

// A dense is a matrix by rows, without padding.
type dense struct {
	data       []float64
	rows, cols int32
	trans      int32
}

func newDense(rows, cols int) dense {
	return dense{kernel.Aligned(rows * cols), int32(rows), int32(cols), plain}
}

func (m dense) t() dense { m.trans = transposed; return m }

func (m dense) row(i int) []float64 { return m.data[i*int(m.cols):][:m.cols] }

// mul sets c to alpha a b.
func (l *openBLAS) mul(c dense, alpha float64, a, b dense) {
	depth := a.cols
	if a.trans == transposed {
		depth = a.rows
	}
	l.dgemm(rowMajor, a.trans, b.trans, c.rows, c.cols, depth, alpha, &a.data[0], a.cols, &b.data[0], b.cols, 0,
		&c.data[0], c.cols)
}
