package ensemble

import (
	"cmp"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A tiling says which of a member's files are tiles of one grid. The first tile's file stands for all: opening it gives
// a file with the rows of one tile after another's. The zero tiling has no tiles.
type tiling struct {
	profile *conventions.Tiles
	names   map[string][]string // of all tiles' files, by that of the first
}

// tilePattern matches the names of tiles' files, and captures what precedes the number, the number and the rest.
func tilePattern(t *conventions.Tiles) *regexp.Regexp {
	return regexp.MustCompile(`^(.*` + regexp.QuoteMeta(t.Number) + `)(\d{1,6})([^/]*)$`)
}

// stackTiles replaces the tiles among some open files by their stacks. It also returns the tiling of the files.
func stackTiles(t *conventions.Tiles, files []*netcdf.File) (stacked []*netcdf.File, found tiling, err error) {
	found = tiling{profile: t, names: map[string][]string{}}
	pattern := tilePattern(t)
	sets := map[[2]string]map[int]*netcdf.File{} // by the name around the number
	for _, f := range files {
		parts := pattern.FindStringSubmatch(f.Path)
		if parts == nil {
			stacked = append(stacked, f)
			continue
		}
		around := [2]string{parts[1], parts[3]}
		if sets[around] == nil {
			sets[around] = map[int]*netcdf.File{}
		}
		number, _ := strconv.Atoi(parts[2])
		sets[around][number] = f
	}
	byName := func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }
	for _, around := range slices.SortedFunc(maps.Keys(sets), byName) {
		var tiles []*netcdf.File
		var names []string
		for _, number := range slices.Sorted(maps.Keys(sets[around])) {
			tiles = append(tiles, sets[around][number])
			names = append(names, filepath.Base(sets[around][number].Path))
		}
		found.names[names[0]] = names
		f, err := found.stack(tiles)
		if err != nil {
			return nil, found, err
		}
		stacked = append(stacked, f)
	}
	return stacked, found, nil
}

// checkTileCounts refuses stacks of different numbers of tiles, since one of them lacks a file.
func checkTileCounts(t *conventions.Tiles, files []*netcdf.File) error {
	pattern := tilePattern(t)
	most := slices.MaxFunc(files, func(a, b *netcdf.File) int { return cmp.Compare(a.Layers(), b.Layers()) })
	for _, f := range files {
		if pattern.MatchString(f.Path) && f.Layers() < most.Layers() {
			return fault.Input("%s: is the first of %s, but %s is the first of %d; a member and grid.file need every tile",
				f.Path, fault.Count(f.Layers(), "tile"), most.Path, most.Layers())
		}
	}
	return nil
}

// joinTiles stacks the tiles among the first member's files and the grid files, and leaves one part for each stack.
func (e *Files) joinTiles(t *conventions.Tiles, member, gridFiles []*netcdf.File) (_, _ []*netcdf.File, err error) {
	if e.AreFolders() {
		member, e.tiles, err = stackTiles(t, member)
		if err != nil {
			return nil, nil, err
		}
		e.parts = nil
		for _, f := range member {
			e.parts = append(e.parts, filepath.Base(f.Path))
		}
	}
	gridFiles, _, err = stackTiles(t, gridFiles)
	if err != nil {
		return nil, nil, err
	}
	return member, gridFiles, checkTileCounts(t, slices.Concat(member, gridFiles))
}

func (t tiling) stack(tiles []*netcdf.File) (*netcdf.File, error) {
	return netcdf.Stack(tiles, t.profile.Renamer(filepath.Base(tiles[0].Path)), t.profile.Rows.Match)
}

// filesOf returns the names of the files for which a part of a member stands.
func (t tiling) filesOf(part string) []string {
	if names := t.names[part]; names != nil {
		return names
	}
	return []string{part}
}

// open opens a file with a function such as netcdf.Open. For a first tile it opens all tiles, and returns their stack.
func (t tiling) open(path string, open func(path string) (*netcdf.File, error)) (f *netcdf.File, err error) {
	names := t.names[filepath.Base(path)]
	if names == nil {
		return open(path)
	}
	var tiles []*netcdf.File
	defer func() {
		for i := 0; i < len(tiles) && err != nil; i++ {
			tiles[i].Close()
		}
	}()
	for _, name := range names {
		tile, err := open(filepath.Join(filepath.Dir(path), name))
		if err != nil {
			return nil, err
		}
		tiles = append(tiles, tile)
	}
	return t.stack(tiles)
}

// copy is netcdf.Copy for a part of a member.
func (t tiling) copy(to, from, history string) (*netcdf.File, error) {
	if t.names[filepath.Base(from)] == nil {
		return netcdf.Copy(to, from, history)
	}
	return t.open(from, func(tile string) (*netcdf.File, error) {
		return netcdf.Copy(filepath.Join(filepath.Dir(to), filepath.Base(tile)), tile, history)
	})
}

// tilesAttr is the attribute of a product's longitude that counts the tiles in its rows.
const tilesAttr = "tiles"

// tilesOf returns the number of tiles whose rows a longitude has.
func tilesOf(lon *entry) int {
	if isCreated(lon.file) {
		return int(lon.Attrs.Number(tilesAttr, 1))
	}
	return lon.file.Layers()
}
