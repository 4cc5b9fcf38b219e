package job

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

var (
	unquoted    = regexp.MustCompile(`^[^#"']*=\s*[^\s"'[{]`)
	bareStart   = regexp.MustCompile(`(?m)^[^#"'\n]*`) // up to a line's first text or comment
	curlyQuotes = regexp.MustCompile(`^[^#]*[“”‘’]`)
)

// parseTOML returns the settings of a file in its order.
func parseTOML(text, name, folder string) ([]entry, error) {
	if err := checkSize(text); err != nil {
		return nil, fault.Input("%s, %w", name, err)
	}
	text = bareStart.ReplaceAllStringFunc(text, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") })
	var tree map[string]any
	if err := toml.Unmarshal([]byte(text), &tree); err != nil {
		return nil, syntaxError(text, name, err)
	}
	lines, at := keyLines(text), map[string]int{}
	var entries []entry
	var walk func(prefix string, table map[string]any, line int) error
	walk = func(prefix string, table map[string]any, line int) error {
		for _, part := range slices.Sorted(maps.Keys(table)) {
			path, line := prefix+part, max(lines[prefix+part], line)
			if inner, ok := table[part].(map[string]any); ok {
				if err := walk(path+".", inner, line); err != nil {
					return err
				}
				continue
			}
			e := entry{FoldKey(path), fmt.Sprintf("%s, line %d", name, line), settingOf(table[part], folder)}
			if other, twice := at[e.key]; twice {
				return fault.Input("%s: %s is also set on line %d", e.origin, e.key, other)
			}
			entries, at[e.key] = append(entries, e), line
		}
		return nil
	}
	err := walk("", tree, 0)
	slices.SortStableFunc(entries, func(a, b entry) int { return at[a.key] - at[b.key] })
	return entries, err
}

func settingOf(v any, folder string) setting {
	items, isList := v.([]any)
	if !isList {
		items = []any{v}
	}
	s := setting{isList: isList, folder: folder}
	for _, item := range items {
		if x, ok := item.(float64); ok {
			item = strconv.FormatFloat(x, 'f', -1, 64)
		}
		if t, ok := item.(time.Time); ok {
			item = t.UTC().Format(time.RFC3339Nano)
		}
		s.texts = append(s.texts, fmt.Sprint(item))
	}
	return s
}

func syntaxError(text, name string, err error) error {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	located, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fault.Input("%s: %s", name, cause)
	}
	number, _ := located.Position()
	lines := strings.Split(text, "\n")
	switch line := lines[min(number, len(lines))-1]; {
	case strings.Contains(cause, "already"):
	case curlyQuotes.MatchString(line):
		cause = `the quotes are curly; use straight ones, as in "20deg"`
	case unquoted.MatchString(line):
		cause = fmt.Sprintf(`cannot read %q: text needs quotes, as in "20deg", and a number a decimal point`, strings.TrimSpace(line))
	}
	return fault.Input("%s, line %d: %s", name, number, cause)
}

// keyLines returns the line of each key that starts one, in a valid document.
func keyLines(text string) map[string]int {
	var parser unstable.Parser
	lines, table := map[string]int{}, ""
	for parser.Reset([]byte(text)); parser.NextExpression(); {
		node, line := parser.Expression(), 0
		var parts []string
		for keys := node.Key(); keys.Next(); {
			parts, line = append(parts, string(keys.Node().Data)), parser.Shape(keys.Node().Raw).Start.Line
		}
		if path := strings.Join(parts, "."); node.Kind == unstable.KeyValue {
			lines[table+path] = line
		} else if table = path + "."; node.Kind == unstable.ArrayTable {
			lines[path] = line
		}
	}
	return lines
}

// Banner is the first line of a job that the program wrote.
const Banner = "# The job as enkf-mpi ran it, with every default filled in."

// TOML returns the job with every key that has a use in it.
func (j *Job) TOML() []byte { return append([]byte(Banner+"\n"), j.format(nil)...) }

// format writes the keys, each after its comment if there are comments.
func (j *Job) format(comment func(*key) string) (text []byte) {
	table := ""
	for _, k := range j.keys() {
		v := k.written(j)
		if v == nil && (comment == nil || !k.serves(j.mode())) {
			continue
		}
		dot := strings.LastIndex(k.name, ".")
		if dot > 0 && k.name[:dot] != table {
			table = k.name[:dot]
			heading := table
			if group, name, named := strings.Cut(table, "."); named {
				heading = group + "." + QuoteName(name)
			}
			text = fmt.Appendf(text, "\n[%s]\n", heading)
		}
		if comment != nil {
			text = append(text, comment(&k)...)
		}
		if v != nil {
			line, _ := toml.Marshal(map[string]any{k.name[dot+1:]: v}) // texts, numbers and lists cannot fail
			text = append(text, line...)
		}
	}
	return text
}

// written returns the key's value, or nil if it has none or no use.
func (k *key) written(j *Job) any {
	v := k.value.get()
	if list, isList := v.([]string); isList && list == nil || !k.serves(j.mode()) || !k.matters() {
		return nil
	}
	return v
}

// QuoteName writes a name as a key of TOML.
func QuoteName(name string) string {
	line, _ := toml.Marshal(map[string]int{name: 0})
	return strings.TrimSuffix(string(line), " = 0\n")
}

// IsAsWritten reports whether the job's file holds just what TOML returns.
func (j *Job) IsAsWritten() bool {
	got, err := os.ReadFile(j.Path)
	return err == nil && bytes.Equal(got, j.TOML())
}

// Commented returns the job with each key's meaning, and with those that are not set as comments.
func (j *Job) Commented() string {
	return string(j.format(func(k *key) string {
		if k.written(j) == nil {
			return fmt.Sprintf("\n# %s\n# %s = (%s)\n", k.doc, k.name[strings.LastIndex(k.name, ".")+1:], k.value.describe())
		}
		return "\n# " + k.doc + "\n"
	}))
}
