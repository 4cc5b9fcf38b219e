package nodememory

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

const rows, columns = 3, 50

// fill has the ranks of some nodes make a table whose values count from 1, and returns each rank's.
func fill(t *testing.T, nodes []int) []*Table {
	t.Helper()
	tables := make([]*Table, len(nodes))
	err := comm.Run(len(nodes), func(c comm.Comm) error {
		team := collective.Team{Comm: c, Context: t.Context(), Nodes: nodes}
		table, err := New(team, rows, columns)
		if err != nil {
			return err
		}
		tables[c.Rank()] = table
		owners := decomp.Even(columns, c.Size())
		for i := range table.Values {
			if owners.Owner(i%columns) == c.Rank() {
				table.Values[i] = float32(i + 1)
			}
		}
		return table.Merge(team, owners)
	})
	if err != nil {
		t.Fatal(err)
	}
	for rank, table := range tables {
		for i := range rows * columns {
			if table.Values[i] != float32(i+1) {
				t.Fatalf("nodes %v: rank %d has %g at %d", nodes, rank, table.Values[i], i)
			}
		}
	}
	return tables
}

func useFolder(t *testing.T, path string) {
	t.Helper()
	usualFolder, usualRelay := folder, relayValues
	folder, relayValues = path, 4*rows
	t.Cleanup(func() { folder, relayValues = usualFolder, usualRelay })
}

func TestRanksShareATableExactlyIfTheyShareANode(t *testing.T) {
	useFolder(t, t.TempDir())
	for _, nodes := range [][]int{{0}, {0, 0, 0}, {0, 1, 2}, {0, 1, 0, 1, 1, 2}, {2, 2, 0, 0}} {
		tables := fill(t, nodes)
		tables[0].Values[0] = -1
		for rank, table := range tables {
			if sees := table.Values[0] == -1; sees != (nodes[rank] == nodes[0]) {
				t.Errorf("nodes %v: that rank %d sees the change of rank 0 is %v", nodes, rank, sees)
			}
		}
		runtime.KeepAlive(tables)
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("%s is left", left[0].Name())
	}
}

func TestWithoutSharedMemoryEachRankHasAWholeTable(t *testing.T) {
	useFolder(t, filepath.Join(t.TempDir(), "absent"))
	fill(t, []int{0, 0, 1, 1, 1})
}

func TestAMappingLastsAsLongAsItsHolder(t *testing.T) {
	useFolder(t, t.TempDir())
	mappings := func() int {
		all, err := os.ReadFile("/proc/self/maps")
		if err != nil {
			t.Skip(err)
		}
		return strings.Count(string(all), folder)
	}
	collect := func() {
		runtime.GC()
		time.Sleep(time.Millisecond) // in which the cleanups run
	}
	holder := &struct{ values []float32 }{}
	table := fill(t, []int{0, 0})[0]
	holder.values = table.Values
	KeepFor(table, holder)
	for mappings() > 1 { // the test's timeout ends this if nothing is ever unmapped
		collect()
	}
	for range 5 {
		collect()
		if mappings() != 1 || holder.values[1] != 2 {
			t.Fatal("the holder has lost its values")
		}
	}
	runtime.KeepAlive(holder)
	for mappings() > 0 {
		collect()
	}
}
