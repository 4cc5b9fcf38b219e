package job

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	runner "github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Path is a file or a pattern of files, and the folder from which it counts.
type Path struct{ folder, pattern string }

// PathOf returns a path or a pattern that counts from the working folder.
func PathOf(pattern string) Path { return Path{pattern: pattern} }

// ErrNoFile is the cause when a path names nothing.
var ErrNoFile = errors.New("no such file")

var wildcards = regexp.MustCompile(`[*?[\\]`)

// Literal returns the pattern that matches a path and nothing else.
func Literal(path string) string { return wildcards.ReplaceAllString(path, `\$0`) }

func (p Path) join(folder string) string {
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(p.pattern, "~/") {
		return filepath.Join(home, p.pattern[2:])
	}
	if filepath.IsAbs(p.pattern) {
		return p.pattern
	}
	return filepath.Join(folder, p.pattern)
}

func (p Path) isLiteral() bool {
	_, err := os.Stat(p.join(p.folder))
	return err == nil || !wildcards.MatchString(p.pattern)
}

// absolute returns a pattern that names the same files from anywhere.
func (p Path) absolute() string {
	folder, _ := filepath.Abs(p.folder)
	if !p.isLiteral() {
		folder = Literal(folder)
	}
	return p.join(folder)
}

// Files returns the files that the path names, with mem2 before mem10.
func (p Path) Files() ([]string, error) {
	name := p.join(p.folder)
	if p.isLiteral() {
		_, err := os.Stat(name)
		if errors.Is(err, fs.ErrNotExist) {
			err = ErrNoFile
		}
		if err != nil {
			return nil, fault.Input("%s: %w", name, fault.Cause(err))
		}
		return []string{name}, nil
	}
	files, err := filepath.Glob(strings.ReplaceAll(p.join(Literal(p.folder)), "[!", "[^"))
	if !strings.HasPrefix(filepath.Base(name), ".") { // as in a shell
		files = slices.DeleteFunc(files, func(f string) bool { return strings.HasPrefix(filepath.Base(f), ".") })
	}
	if err == nil && len(files) == 0 {
		err = ErrNoFile
	}
	if err != nil {
		return nil, fault.Input("%s: %w", name, err)
	}
	SortNaturally(files)
	return files, nil
}

// Expand returns the files of several paths.
func Expand(paths []Path) (files []string, err error) {
	for _, p := range paths {
		found, err := p.Files()
		if err != nil {
			return nil, err
		}
		files = append(files, found...)
	}
	return files, Distinct(files)
}

// At fills in the time of an analysis.
func (p Path) At(d calendar.Date) Path {
	two := func(n int) string { return fmt.Sprintf("%02d", n) }
	p.pattern = strings.NewReplacer(
		"{yyyy}", fmt.Sprintf("%04d", d.Year),
		"{mm}", two(d.Month),
		"{dd}", two(d.Day),
		"{hh}", two(int(d.Second/3600)),
	).Replace(p.pattern)
	return p
}

// Inputs lists the files that the job's keys name, at any date, as far as they are there.
func (j *Job) Inputs() (files []string) {
	for _, k := range j.keys() {
		for _, p := range pathsOf(k.value) {
			files = append(files, p.atAnyDate()...)
		}
	}
	return files
}

// atAnyDate returns the files that the path names at any date, or nil.
func (p Path) atAnyDate() []string {
	anyDate := strings.NewReplacer("{yyyy}", "*", "{mm}", "*", "{dd}", "*", "{hh}", "*")
	files, _ := Path{p.folder, anyDate.Replace(p.pattern)}.Files()
	if files == nil && p.IsDated() { // the rest of a dated path may be literal, and have a bracket in it
		files, _ = Path{p.folder, anyDate.Replace(Literal(p.pattern))}.Files()
	}
	if files == nil && runner.HasBraces(p.pattern) {
		files, _ = p.Filled(runner.AnyValue).Files()
	}
	return files
}

// Filled returns the path with the placeholders of its pattern filled in.
func (p Path) Filled(fill func(pattern string) string) Path { return Path{p.folder, fill(p.pattern)} }

// Pattern returns the path as it was written.
func (p Path) Pattern() string { return p.pattern }

func pathsOf(v value) []Path {
	switch v := v.(type) {
	case paths:
		return *v.into
	case *Templates:
		return v.Sources
	case profile:
		return v.into.File
	}
	return nil
}

// IsDated reports whether the path depends on the time of the analysis.
func (p Path) IsDated() bool { return p.At(calendar.Date{}) != p }

var digits = regexp.MustCompile(`\d+`)

// SortNaturally sorts names with their numbers compared by value.
func SortNaturally(names []string) {
	keys := map[string]string{}
	for _, name := range names {
		keys[name] = digits.ReplaceAllStringFunc(name, func(n string) string { return fmt.Sprintf("%030s", n) })
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), cmp.Compare(a, b)) })
}

// Alike reports whether two files could come from one pattern: they have the same extension, but for numbers.
func Alike(a, b string) bool {
	extension := func(name string) string { return digits.ReplaceAllString(filepath.Ext(name), "0") }
	return extension(a) == extension(b)
}

// Distinct refuses a file that is named twice, and would count twice.
func Distinct(paths []string) error {
	seen := map[string]bool{}
	for _, path := range paths {
		absolute, _ := filepath.Abs(path)
		if seen[absolute] {
			return fault.Input("%s is named twice", path)
		}
		seen[absolute] = true
	}
	return nil
}
