package job

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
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

// Lines has the line of each key that starts one. The tables of an array count from 1, as in "levels.2.height".
type Lines map[string]int

// Place returns the file, the line and the key, for a message. A table stands where its first key does.
func (l Lines) Place(file, key string) string {
	for prefix := key; prefix != ""; prefix = prefix[:max(strings.LastIndex(prefix, "."), 0)] {
		first := math.MaxInt
		for name, line := range l {
			if name == prefix || strings.HasPrefix(name, prefix+".") {
				first = min(first, line)
			}
		}
		if first < math.MaxInt {
			return fmt.Sprintf("%s, line %d: %s", file, first, key)
		}
	}
	return file + ": " + key
}

// DecodeTOML returns the tables of a file that a user has written, and where its keys stand.
func DecodeTOML(text, name string) (tree map[string]any, lines Lines, err error) {
	if err := checkSize(text); err != nil {
		return nil, nil, fault.Input("%s, %w", name, err)
	}
	text = bareStart.ReplaceAllStringFunc(text, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") })
	if err := toml.Unmarshal([]byte(text), &tree); err != nil {
		return nil, nil, syntaxError(text, name, err)
	}
	return tree, keyLines(text), nil
}

// parseTOML returns the settings of a file in its order.
func parseTOML(text, name, folder string) ([]entry, error) {
	tree, lines, err := DecodeTOML(text, name)
	if err != nil {
		return nil, err
	}
	at := map[string]int{} // the line of each key, in its usual spelling
	var entries []entry
	var walk func(prefix string, table map[string]any, line int) error
	walk = func(prefix string, table map[string]any, line int) error {
		for _, part := range slices.Sorted(maps.Keys(table)) {
			path := prefix + part
			line := max(lines[path], line)
			if inner, ok := table[part].(map[string]any); ok && FoldKey(path) != templatesKey {
				if err := walk(path+".", inner, line); err != nil {
					return err
				}
				continue
			}
			e := entry{FoldKey(path), fmt.Sprintf("%s, line %d", name, line), settingOf(table[part], folder)}
			if other, twice := at[e.key]; twice {
				return fault.Input("%s: %s is also set on line %d", e.origin, e.key, other)
			}
			entries = append(entries, e)
			at[e.key] = line
		}
		return nil
	}
	err = walk("", tree, 0)
	slices.SortStableFunc(entries, func(a, b entry) int { return at[a.key] - at[b.key] })
	return entries, err
}

func settingOf(v any, folder string) setting {
	if table, isTable := v.(map[string]any); isTable {
		s := setting{names: []string{}, isList: true, folder: folder}
		s.addTable("", table)
		return s
	}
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

// addTable adds the rows of a table. TOML takes a bare name with a dot, such as ocean.in, for a table within the table.
func (s *setting) addTable(prefix string, table map[string]any) {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		if inner, isTable := table[name].(map[string]any); isTable {
			s.addTable(prefix+name+".", inner)
			continue
		}
		s.names = append(s.names, prefix+name)
		s.texts = append(s.texts, fmt.Sprint(table[name]))
	}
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
		const advice = `text needs quotes, as in "20deg", and a number a decimal point`
		cause = fmt.Sprintf("cannot read %q: %s", strings.TrimSpace(line), advice)
	}
	return fault.Input("%s, line %d: %s", name, number, cause)
}

// keyLines returns the line of each key that starts one, in a valid document.
func keyLines(text string) Lines {
	var parser unstable.Parser
	lines := Lines{}
	counts := map[string]int{} // of the tables in each array
	table := ""
	parser.Reset([]byte(text))
	for parser.NextExpression() {
		node := parser.Expression()
		var parts []string
		line := 0
		for keys := node.Key(); keys.Next(); {
			parts = append(parts, string(keys.Node().Data))
			line = parser.Shape(keys.Node().Raw).Start.Line
		}
		path := strings.Join(parts, ".")
		if node.Kind == unstable.KeyValue {
			lines[table+path] = line
			continue
		}
		table = path + "."
		if node.Kind == unstable.ArrayTable {
			lines[path] = line
			counts[path]++
			table = fmt.Sprintf("%s.%d.", path, counts[path])
		}
	}
	return lines
}

// Banner is the first line of a job that the program wrote.
const Banner = "# The job as enkf-mpi ran it, with every default filled in."

// TOML returns the job with every key that has a use in it.
func (j *Job) TOML() []byte { return append([]byte(Banner+"\n"), j.format(j.keys(), false)...) }

// Commented returns a short job for a user to edit: the keys that were given and the essential ones, with their meanings.
func (j *Job) Commented() string {
	keys := slices.DeleteFunc(j.keys(), func(k key) bool { return !k.essential && j.origins[k.name] == "" })
	return "#\n# Other keys keep their defaults. The manual lists them all in docs/jobs.md.\n" + string(j.format(keys, true))
}

// format writes the keys that have a value and a use, under the headings of their tables.
func (j *Job) format(keys []key, withComments bool) (text []byte) {
	current := ""
	for _, k := range keys {
		v := k.written(j)
		if v == nil {
			continue
		}
		table, leaf := splitKey(k.name)
		if table != current {
			current = table
			text = fmt.Appendf(text, "\n[%s]\n", heading(table))
		}
		if withComments {
			text = fmt.Appendf(text, "# %s\n", k.doc)
		}
		var line bytes.Buffer
		_ = toml.NewEncoder(&line).SetTablesInline(true).Encode(map[string]any{leaf: v}) // these types cannot fail
		text = append(text, line.Bytes()...)
	}
	return text
}

// heading quotes the user's part of a table's name, where TOML requires it.
func heading(table string) string {
	if group, name, isNamed := strings.Cut(table, "."); isNamed {
		return group + "." + QuoteName(name)
	}
	return table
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

// QuoteText writes a text as a value of TOML.
func QuoteText(text string) string {
	line, _ := toml.Marshal(map[string]string{"x": text})
	return strings.TrimSuffix(strings.TrimPrefix(string(line), "x = "), "\n")
}
