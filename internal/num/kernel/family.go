package kernel

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/cpu"
)

// A Family is one implementation of all the kernels.
type Family string

// The families, fastest first.
const (
	AVX512 Family = "avx512"
	AVX2   Family = "avx2"
	Go     Family = "go"
)

// The assembly reads useAVX512 too.
var useAsm, useAVX512 bool

func init() { activate(Supported()[0]) }

func activate(f Family) { useAsm, useAVX512 = f != Go, f == AVX512 }

// Supported lists the families that this processor can run, fastest first.
func Supported() []Family {
	switch x := cpu.X86; {
	case is64Bit && x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasAVX2 && x.HasFMA:
		return []Family{AVX512, AVX2, Go}
	case is64Bit && x.HasAVX2 && x.HasFMA:
		return []Family{AVX2, Go}
	}
	return []Family{Go}
}

const is64Bit = ^uint(0)>>32 != 0

// Active returns the family in use.
func Active() Family {
	switch {
	case useAVX512:
		return AVX512
	case useAsm:
		return AVX2
	}
	return Go
}

// Use selects a family. No kernel may be running.
func Use(f Family) error {
	if !slices.Contains([]Family{AVX512, AVX2, Go}, f) {
		return fmt.Errorf("unknown kernel family %q (choose avx512, avx2 or go)", f)
	}
	if !slices.Contains(Supported(), f) {
		supported := strings.Trim(fmt.Sprint(Supported()), "[]")
		return fmt.Errorf("this processor cannot run the %s kernels (it can run: %s)", f, supported)
	}
	activate(f)
	return nil
}

// vectorLanes is the number of values that the active family handles at once.
func vectorLanes() int {
	if useAVX512 {
		return 8
	}
	return 4
}

// Spin does nothing but independent fused multiply-adds, and returns how many
// floating-point operations that was: none in plain Go. Timing it gives the
// peak rate of a core.
func Spin(rounds int) (flops int) {
	if !useAsm {
		return 0
	}
	peakAsm(rounds)
	return rounds * 12 * 2 * vectorLanes()
}
