package output

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

func TestRanksWriteWhatPackageCSVWrites(t *testing.T) {
	const ranks, rounds = 4, 2
	odd := []string{"", "a,b", `5" of rain`, "two\nlines", "\r", " x", "\u00a0x", `\.`, "é"}
	rowsOf := func(rank, round int) (rows [][]string) {
		for i := range []int{3, 0, 20_000, 10}[(rank+round)%ranks] {
			rows = append(rows, []string{fmt.Sprint(rank, "-", round, "-", i), odd[i%len(odd)]})
		}
		return rows
	}
	all := [][]string{{"row", "text"}}
	for turn := range rounds * ranks {
		all = append(all, rowsOf(turn%ranks, turn/ranks)...)
	}
	var want bytes.Buffer
	must(t, csv.NewWriter(&want).WriteAll(all))

	for _, held := range []int{mostHeld, 100} {
		path := filepath.Join(t.TempDir(), ObservationsFile)
		tables := make([]*Table, ranks)
		var err error
		tables[0], err = NewTable(path, all[0]...)
		must(t, err)
		for round := range rounds {
			must(t, comm.Run(ranks, func(c comm.Comm) error {
				return addShares(c, tables[c.Rank()], path, func(w *RowWriter) error {
					for _, row := range rowsOf(c.Rank(), round) {
						w.Row(row...)
					}
					return nil
				}, held)
			}))
			var c Checkpoint
			must(t, c.AddTable("t", tables[0]))
			text, err := os.ReadFile(path)
			must(t, err)
			if c.Tables["t"] != int64(len(text)) || c.TableChecksums["t"] != formatChecksum(xxh3.Hash(text)) {
				t.Errorf("the checkpoint has %v and %v, for %d bytes", c.Tables, c.TableChecksums, len(text))
			}
		}
		must(t, tables[0].Close())
		if got, _ := os.ReadFile(path); !bytes.Equal(got, want.Bytes()) {
			t.Errorf("holding %d bytes, the table has %d bytes that differ from the %d wanted", held, len(got), want.Len())
		}
	}
}
