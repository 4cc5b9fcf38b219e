package output

import (
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// tablesOfMany has the tables that mark a folder as one for many runs.
var tablesOfMany = map[string]Kind{SweepFile: SweepTable, ClaimsFile: ClaimsTable}

func holdsMany(path, table string) bool { return tablesOfMany[table].holds(filepath.Join(path, table)) }

// ClaimForMany makes a folder for many runs and their common report. The table is SweepFile or ClaimsFile.
func ClaimForMany(path, table string) error {
	holdsOthers := summaryKind.holds(filepath.Join(path, SummaryFile))
	for other := range tablesOfMany {
		holdsOthers = holdsOthers || other != table && holdsMany(path, other)
	}
	if holdsOthers || Page.Check(filepath.Join(path, ReportFile)) != nil {
		return fault.Input("%s holds other results, whose report this would replace: choose another folder with --out", path)
	}
	if err := tablesOfMany[table].Check(filepath.Join(path, table)); err != nil {
		return err
	}
	_, err := makeFolder(path)
	return err
}
