package ensemble

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A content is what a file holds, as far as the program can tell of a file that it wrote itself.
type content int8

const (
	aMember      content = iota
	anotherState         // such as the mean, which somebody may want as a member
	noState              // such as the spread
)

const program = "enkf-mpi"

// The titles of the program's products.
var (
	stateTitle   = regexp.MustCompile(`^(Mean of the (analysis ensemble|forecasts)|The truth|Quantile \S+ of the forecasts)$`)
	noStateTitle = regexp.MustCompile(`^(Spread of |Mean of .* less |Factors of |Share of |The .* singular vectors$)`)
)

// An origin is what a file holds, and its title if it is one of the program's products.
type origin struct {
	content content
	title   string
}

// isCreated reports whether the program has made a file, other than as the copy of a member.
func isCreated(f *netcdf.File) bool { return strings.HasPrefix(f.Attrs.Text("source"), program) }

func originOf(f *netcdf.File) origin {
	title := f.Attrs.Text("title")
	history := f.Attrs.Text("history")
	if i := strings.LastIndex(history, program+" "); i >= 0 {
		// The program has analysed or perturbed the file, which keeps the title of what it was made from.
		line, _, _ := strings.Cut(history[i:], "\n")
		if strings.HasSuffix(line, " increments") {
			return origin{noState, "Increments of a member"}
		}
		return origin{}
	}
	switch {
	case !isCreated(f):
	case stateTitle.MatchString(title):
		return origin{anotherState, title}
	case noStateTitle.MatchString(title):
		return origin{noState, title}
	}
	return origin{}
}

// explainIntruder checks whether a file, or the first member, is a product that a pattern has caught among the members.
// A product that holds no state is an error. One that does, such as the mean, is only added to an existing misfit.
func (e *Files) explainIntruder(f *netcdf.File, misfit error) error {
	own := originOf(f)
	if !e.namedByJob || own == e.origin {
		return misfit
	}
	intruder, path := own, f.Path
	if e.origin.content > own.content {
		intruder, path = e.origin, e.first
	}
	text := fmt.Sprintf("%s is no member, but this program's own output (%q); leave it out of ensemble.files",
		path, intruder.title)
	switch {
	case intruder.content == noState:
		return fault.Input("%s", text)
	case misfit != nil:
		return fmt.Errorf("%w; %s", misfit, text)
	}
	return nil
}
