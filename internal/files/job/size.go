package job

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// structure finds the marks that nest in TOML, and passes over the texts and the comments that may hold them.
var structure = regexp.MustCompile(`(?s:""".*?"""|'''.*?''')|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|[][{}.,=\n]`)

// checkSize keeps the parser, which recurses, from a document beyond the limits. The error starts with its line.
func checkSize(text string) error {
	var depth, dots, keys int
	line := 1
	for rest := text; ; {
		at := structure.FindStringIndex(rest)
		if at == nil {
			return nil
		}
		mark := rest[at[0]:at[1]]
		rest = rest[at[1]:]
		switch mark {
		case "[", "{":
			depth++
		case "]", "}":
			depth = max(depth-1, 0)
		case ".":
			dots++
		case "=":
			keys++
			fallthrough
		case ",", "\n":
			dots = 0
		}
		line += strings.Count(mark, "\n")
		switch {
		case depth+dots > limit.Nesting:
			return fmt.Errorf("line %d: tables and lists are nested deeper than the limit of %d", line, limit.Nesting)
		case keys > limit.Keys:
			return fmt.Errorf("line %d: there are more keys than the limit of %d", line, limit.Keys)
		case len(text)-len(rest) > limit.Job:
			return fmt.Errorf("line %d: the job is longer than the limit of %d bytes", line, limit.Job)
		}
	}
}
