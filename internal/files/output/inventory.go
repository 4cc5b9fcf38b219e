package output

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// inventoryFile lists the files that the program put into a folder.
const inventoryFile = ".enkf-mpi.json"

// An inventory has the size of each file, by its path within the folder.
type inventory map[string]int64

// anySize stands for the size of a model's log or other file, which differs between runs with equal results.
const anySize = -1

// unlisted has the files that are known by their contents alone. Their sizes differ between equal runs, and the
// command `report` writes one of them again.
var unlisted = map[string]Kind{JobFile: Job, ReportFile: Page, SummaryFile: summaryKind}

// writeInventory lists the files under some entries of a folder.
func writeInventory(folder string, entries []string) error {
	sizes := inventory{}
	for _, entry := range entries {
		if _, isUnlisted := unlisted[entry]; isUnlisted {
			continue
		}
		err := walk(folder, entry, func(name string, info fs.FileInfo) {
			switch {
			case info.IsDir():
			case entry == ForecastsFolder:
				sizes[name] = anySize
			default:
				sizes[name] = info.Size()
			}
		})
		if err != nil {
			return err
		}
	}
	return writeJSON(filepath.Join(folder, inventoryFile), sizes)
}

// readInventory returns the inventory of a folder, or nil if it has none.
func readInventory(folder string) (sizes inventory) {
	text, err := os.ReadFile(filepath.Join(folder, inventoryFile))
	if err != nil || json.Unmarshal(text, &sizes) != nil {
		return nil
	}
	return sizes
}

// owns reports whether the program wrote a file. A listed file that has changed counts only if it still shows its
// origin, as a member does after NCO has edited it. Otherwise it is another file of the same name.
func (sizes inventory) owns(folder, name string, info fs.FileInfo) bool {
	size, isListed := sizes[name]
	return isListed && (size == anySize || size == info.Size() || showsOrigin(filepath.Join(folder, name), info))
}

// showsOrigin reports whether the contents of a table or a NetCDF file show that the program wrote it.
func showsOrigin(path string, info fs.FileInfo) bool {
	switch {
	case !info.Mode().IsRegular():
		return false
	case filepath.Ext(path) == ".csv":
		return resultTable.holds(path)
	}
	return isMarked(path)
}

// isMarked reports whether a NetCDF file names the program, as its attribute source or history does.
// HDF5 may put an attribute anywhere in the file.
func isMarked(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	mark := []byte("enkf-mpi ")
	block := make([]byte, 1<<16)
	for offset := int64(0); ; offset += int64(len(block) - len(mark)) {
		n, err := file.ReadAt(block, offset)
		isNetCDF := offset > 0 || bytes.HasPrefix(block, []byte("CDF")) || bytes.HasPrefix(block, []byte("\x89HDF"))
		if found := bytes.Contains(block[:n], mark); found || !isNetCDF || err != nil {
			return found && isNetCDF
		}
	}
}

// isLitter reports whether a file is one that file managers and NFS leave in any folder.
func isLitter(name string) bool {
	base := filepath.Base(name)
	return base == ".DS_Store" || base == "Thumbs.db" || strings.HasPrefix(base, ".nfs")
}
