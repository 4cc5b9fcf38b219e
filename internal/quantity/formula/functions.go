package formula

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/seawater"
)

// A laneKernel sets each lane of out from the same lane of up to three operands.
type laneKernel func(out, a, b, c []float64)

// A function is pointwise if it has a kernel, and otherwise has an operation over levels, or is expanded by name.
type function struct {
	parameters string
	kernel     laneKernel
	op         operation
}

var functions = map[string]function{
	"abs":     {parameters: "x", kernel: map1(math.Abs)},
	"floor":   {parameters: "x", kernel: map1(math.Floor)},
	"sqrt":    {parameters: "x", kernel: map1(math.Sqrt)},
	"exp":     {parameters: "x", kernel: map1(math.Exp)},
	"log":     {parameters: "x", kernel: logarithm},
	"log10":   {parameters: "x", kernel: map1(math.Log10)},
	"sin":     {parameters: "x", kernel: map1(math.Sin)},
	"cos":     {parameters: "x", kernel: map1(math.Cos)},
	"tan":     {parameters: "x", kernel: map1(math.Tan)},
	"tanh":    {parameters: "x", kernel: map1(math.Tanh)},
	"sinh":    {parameters: "x", kernel: map1(math.Sinh)},
	"cosh":    {parameters: "x", kernel: map1(math.Cosh)},
	"atan2":   {parameters: "y, x", kernel: map2(math.Atan2)},
	"hypot":   {parameters: "x, y", kernel: map2(math.Hypot)},
	"min":     {parameters: "a, b", kernel: map2(func(a, b float64) float64 { return min(a, b) })},
	"max":     {parameters: "a, b", kernel: map2(func(a, b float64) float64 { return max(a, b) })},
	"clip":    {parameters: "x, low, high", kernel: map3(clip)},
	"where":   {parameters: "condition, a, b", kernel: map3(where)},
	"missing": {parameters: "x", kernel: map1(func(x float64) float64 { return truth(math.IsNaN(x)) })},

	"in_situ_temperature":         {parameters: "theta, salinity, dbar", kernel: map3(inSitu)},
	"potential_temperature":       {parameters: "t, salinity, dbar", kernel: map3(potential)},
	"sea_pressure":                {parameters: "depth, latitude", kernel: map2(seawater.Pressure)},
	"potential_from_conservative": {parameters: "t, salinity", kernel: map2(seawater.PotentialFromConservative)},

	"sum":         {parameters: "x", op: opSum},
	"cumsum":      {parameters: "x", op: opCumsum},
	"rcumsum":     {parameters: "x", op: opRcumsum},
	"interfaces":  {parameters: "thickness", op: opInterfaces},
	"rinterfaces": {parameters: "thickness", op: opRinterfaces},
	"destagger":   {parameters: "x", op: opDestagger},
	"diff":        {parameters: "x", op: opDiff},
	"first":       {parameters: "x", op: opLevel},
	"last":        {parameters: "x", op: opLevel},
	"level":       {parameters: "x, k", op: opLevel},

	"index":     {parameters: "x"},
	"prior":     {parameters: "x"},
	"increment": {parameters: "x"},
}

// negation is the name of the unary minus among the operators.
const negation = "unary -"

var operators = map[string]laneKernel{
	negation: negate,
	"+":      add,
	"-":      subtract,
	"*":      multiply,
	"/":      divide,
	"^":      map2(power),
	"<":      compare(func(a, b float64) bool { return a < b }),
	"<=":     compare(func(a, b float64) bool { return a <= b }),
	">":      compare(func(a, b float64) bool { return a > b }),
	">=":     compare(func(a, b float64) bool { return a >= b }),
	"==":     compare(func(a, b float64) bool { return a == b }),
	"!=":     compare(func(a, b float64) bool { return a != b }),
}

func negate(out, a, _, _ []float64) {
	for i, x := range a[:len(out)] {
		out[i] = -x
	}
}

func logarithm(out, a, _, _ []float64) { kernel.Log(out, a) }
func add(out, a, b, _ []float64)       { kernel.Add(out, a, b) }
func subtract(out, a, b, _ []float64)  { kernel.Subtract(out, a, b) }
func multiply(out, a, b, _ []float64)  { kernel.Multiply(out, a, b) }
func divide(out, a, b, _ []float64)    { kernel.Divide(out, a, b) }

func map1(f func(a float64) float64) laneKernel {
	return func(out, a, _, _ []float64) {
		for i := range out {
			out[i] = f(a[i])
		}
	}
}

func map2(f func(a, b float64) float64) laneKernel {
	return func(out, a, b, _ []float64) {
		for i := range out {
			out[i] = f(a[i], b[i])
		}
	}
}

func map3(f func(a, b, c float64) float64) laneKernel {
	return func(out, a, b, c []float64) {
		for i := range out {
			out[i] = f(a[i], b[i], c[i])
		}
	}
}

// compare gives 1 where a relation holds and 0 where it does not. A missing value stays missing.
func compare(holds func(a, b float64) bool) laneKernel {
	return map2(func(a, b float64) float64 {
		if math.IsNaN(a) || math.IsNaN(b) {
			return math.NaN()
		}
		return truth(holds(a, b))
	})
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func where(condition, a, b float64) float64 {
	switch {
	case math.IsNaN(condition):
		return condition
	case condition != 0:
		return a
	}
	return b
}

func clip(x, low, high float64) float64 { return min(max(x, low), high) }

// power is math.Pow, with shorter ways for a square and for an exponent such as R/cp.
func power(x, y float64) float64 {
	switch {
	case y == 2:
		return x * x
	case x > 0 && y != 0 && math.Abs(y) < 0.5:
		return math.Exp(y * math.Log(x))
	case math.IsNaN(x) || math.IsNaN(y):
		return math.NaN()
	}
	return math.Pow(x, y)
}

func inSitu(theta, salinity, dbar float64) float64 {
	return seawater.Adiabatic(theta, salinity, 0, dbar)
}

func potential(t, salinity, dbar float64) float64 { return seawater.Adiabatic(t, salinity, dbar, 0) }
