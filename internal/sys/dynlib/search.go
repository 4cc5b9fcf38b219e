package dynlib

import (
	"debug/elf"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// libraryFolders are where an installation keeps its libraries. The last three are Intel MPI's.
var libraryFolders = []string{
	"lib", "lib64", "lib/x86_64-linux-gnu", "lib/aarch64-linux-gnu", "lib/release", "intel64/lib/release", "intel64/lib",
}

// Under returns the paths of the libraries with some names that are installed under a prefix, in the names' order.
func Under(prefix string, names []string) (paths []string) {
	for _, folder := range libraryFolders {
		paths = append(paths, In(filepath.Join(prefix, folder), names)...)
	}
	return paths
}

// In returns the paths of the libraries with some names that are in a folder.
func In(folder string, names []string) (paths []string) {
	for _, name := range names {
		path := filepath.Join(folder, name)
		if _, err := os.Stat(path); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}

// Beside returns the libraries that were installed with a program. If the program is a link, the installation
// that it points into comes first.
func Beside(program string, names []string) []string {
	prefixOf := func(program string) string { return filepath.Dir(filepath.Dir(program)) }
	if resolved, err := filepath.EvalSymlinks(program); err == nil {
		if paths := Under(prefixOf(resolved), names); paths != nil {
			return paths
		}
	}
	return Under(prefixOf(program), names)
}

// IsSystems reports whether a program belongs to the operating system, whose libraries the loader finds by name.
func IsSystems(program string) bool {
	resolved, _ := filepath.EvalSymlinks(program)
	return slices.Contains([]string{"/usr/bin", "/usr/sbin", "/bin"}, filepath.Dir(resolved))
}

// OnPath lists the programs with some names, in the order of the PATH, that come before the system's own.
// They are those of a module or a conda environment, or wrappers of them.
func OnPath(names ...string) (programs []string) {
	for _, folder := range filepath.SplitList(os.Getenv("PATH")) {
		if !filepath.IsAbs(folder) { // the present folder must not choose what code is loaded
			continue
		}
		for _, program := range In(folder, names) {
			if IsSystems(program) {
				return programs
			}
			programs = append(programs, program)
		}
	}
	return programs
}

// Needs reports whether a library is linked to another, whose name starts as given. It loads neither.
func Needs(path, other string) bool {
	file, err := elf.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	needed, _ := file.ImportedLibraries()
	return slices.ContainsFunc(needed, func(name string) bool { return strings.HasPrefix(name, other) })
}
