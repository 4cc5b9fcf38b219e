// Package limit has the sizes beyond which input is refused. They lie far above real use, and
// keep a slip of the finger or a damaged header from exhausting the machine. docs/limits.md lists them.
package limit

import (
	"fmt"
	"math"
	"os"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
)

// The most of each.
const (
	Members      = 10_000 // each thread holds several N × N matrices
	Observations = 500_000_000
	Ranks        = 4096 // in one process, and as many threads
	Runs         = 100_000

	Line    = 16_000_000 // bytes
	Columns = 20_000     // of a CSV file
	Job     = 16_000_000 // bytes
	Keys    = 10_000
	Nesting = 32

	Points = math.MaxInt32 // of a level
	Values = 1 << 40       // of a variable

	// Packing is the values of a variable for each byte of its file. Deflate reaches 1032.
	Packing = 4096
)

// BytesPerPoint is about the least that a grid takes for each point of a level, while it is built.
const BytesPerPoint = 100

const memoryVariable = "ENKF_MEMORY"

// memory returns the bytes that all ranks on this node may take together.
var memory = sync.OnceValues(func() (bytes float64, err error) {
	if text := os.Getenv(memoryVariable); text != "" {
		bytes, err = units.Size.Parse(text)
		if err != nil {
			return math.Inf(1), fmt.Errorf("%s: %w", memoryVariable, err)
		}
		return bytes, nil
	}
	bytes = math.Inf(1)
	for _, provider := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup} {
		if most, err := provider(); err == nil {
			bytes = min(bytes, float64(most))
		}
	}
	return bytes, nil
})

// CheckSetting returns an error if the environment gives the memory in a way that cannot be read.
func CheckSetting() error {
	_, err := memory()
	return err
}

// Spare returns what each of a node's ranks may spend on a cache: its share of a quarter of the memory,
// or zero if that is unknown.
func Spare(ranks int) int64 {
	if bytes, _ := memory(); !math.IsInf(bytes, 1) {
		return int64(bytes) / 4 / int64(ranks)
	}
	return 0
}

// Fit returns an error, which starts with "needs", if this node cannot hold some bytes.
// They must be a lower bound, so that nothing is refused that could run.
func Fit(bytes float64) error {
	if available, _ := memory(); bytes > available {
		return fmt.Errorf("needs at least %s of memory, but this node has %s", units.Bytes(bytes), units.Bytes(available))
	}
	return nil
}
