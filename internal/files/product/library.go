package product

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// A Library has the descriptions of products. The zero value has those that are built in.
type Library struct {
	Stations []string // the paths of the job's lists of stations

	position     []float64
	descriptions []*description          // the user's own, which come first
	lists        map[listKey]stationList // those that have been needed so far
}

//go:embed known/*.toml
var knownFiles embed.FS

var known = sync.OnceValue(func() (all []*description) {
	names, _ := fs.Glob(knownFiles, "known/*.toml")
	for _, name := range names {
		text, _ := knownFiles.ReadFile(name)
		d, err := parseDescription(string(text), "")
		if err != nil {
			panic(fmt.Sprint(name, err))
		}
		all = append(all, d)
	}
	return all
})

// Add reads and checks a user's description.
func (l *Library) Add(path string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	d, err := parseDescription(text, path)
	if err != nil {
		return err
	}
	l.descriptions = append(l.descriptions, d)
	return nil
}

// SetPosition checks and takes the longitude, the latitude and perhaps the elevation of a station that no list has.
func (l *Library) SetPosition(position []float64) error {
	if n := len(position); n == 1 || n > 3 || n > 0 && !(math.Abs(position[1]) <= 90) {
		return errors.New("takes a longitude, a latitude and perhaps an elevation")
	}
	l.position = position
	return nil
}

// ofFormat lists the descriptions of one format, in the order in which they are tried.
func (l *Library) ofFormat(format string) []*description {
	return slices.DeleteFunc(slices.Concat(l.descriptions, known()), func(d *description) bool { return d.Format != format })
}

// An UnknownError says that no description fits a file.
type UnknownError struct {
	// Hint says what the file lacks of the product that it most resembles. It is empty if there is none.
	Hint string

	resemblance float64
}

func (e *UnknownError) Error() string { return "no description of a product fits" }

// consider takes note of a plan that lacks some names. A description that is built in must have found most of
// its names, and among them one of an observed value.
func (e *UnknownError) consider(p *plan) {
	found := 0
	for _, in := range p.inputs {
		if in.inFile != "" {
			found++
		}
	}
	resemblance := float64(found) / float64(found+len(p.lacking))
	hasValue := slices.ContainsFunc(p.measures, func(m *measure) bool {
		return slices.ContainsFunc(m.value.inputs, func(in *input) bool { return in.inFile != "" })
	})
	switch {
	case p.origin != "":
		resemblance++
	case !hasValue:
		return
	}
	if resemblance > max(e.resemblance, 0.7) {
		e.resemblance = resemblance
		lacking := slices.Compact(slices.Sorted(slices.Values(p.lacking)))
		e.Hint = fmt.Sprintf("for %s it lacks %s", p.title(), strings.Join(lacking, ", "))
	}
}
