package conventions

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A decoder fills a Profile from the tables of its file, by the fields' tags. Unlike the TOML library's own decoder,
// it takes one value for a list of one, and each of its errors has a line and a key.
type decoder struct {
	name       string
	lines      job.Lines
	isEmbedded bool
}

// A validator is a table that checks its keys against each other.
type validator interface{ validate() error }

func sortedKeys[T any](m map[string]T) []string { return slices.Sorted(maps.Keys(m)) }

func (d *decoder) place(key string) string { return d.lines.Place(d.name, key) }

func (d *decoder) errorf(key, format string, args ...any) error {
	return fault.Input("%s: %w", d.place(key), fmt.Errorf(format, args...))
}

func (d *decoder) decode(key string, value any, into reflect.Value) error {
	if into.Type() == reflect.TypeFor[*Formula]() {
		return d.decodeFormula(key, value, into)
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.decode(key, value, into.Elem())
	case reflect.Slice:
		return d.decodeList(key, value, into)
	case reflect.Map, reflect.Struct:
		table, isTable := value.(map[string]any)
		if !isTable {
			return d.errorf(key, "must be a table")
		}
		if into.Kind() == reflect.Map {
			return d.decodeMap(key, table, into)
		}
		return d.decodeStruct(key, table, into)
	}
	if whole, isWhole := value.(int64); isWhole {
		value = float64(whole)
	}
	number, _ := value.(float64)
	if reflect.TypeOf(value) != into.Type() || math.IsNaN(number) {
		nouns := map[reflect.Kind]string{reflect.String: "a text", reflect.Bool: "true or false", reflect.Float64: "a number"}
		return d.errorf(key, "must be %s", nouns[into.Kind()])
	}
	into.Set(reflect.ValueOf(value))
	return nil
}

func (d *decoder) decodeFormula(key string, value any, into reflect.Value) error {
	switch value.(type) {
	case string, int64, float64:
	default:
		return d.errorf(key, "must be a formula in quotes")
	}
	parsed, err := formula.Parse(fmt.Sprint(value))
	if err != nil {
		return d.errorf(key, "%w", err)
	}
	into.Set(reflect.ValueOf(&Formula{Formula: parsed, Place: d.place(key), IsUsers: !d.isEmbedded}))
	return nil
}

func (d *decoder) decodeList(key string, value any, into reflect.Value) error {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	if len(items) == 0 {
		return d.errorf(key, "the list is empty")
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		itemKey := key
		if _, isTable := item.(map[string]any); isTable && isList {
			itemKey = fmt.Sprint(key, ".", i+1)
		}
		if err := d.decode(itemKey, item, into.Index(i)); err != nil {
			return err
		}
	}
	return d.validate(key, into)
}

func (d *decoder) decodeMap(key string, table map[string]any, into reflect.Value) error {
	into.Set(reflect.MakeMap(into.Type()))
	for _, name := range sortedKeys(table) {
		item := reflect.New(into.Type().Elem()).Elem()
		if err := d.decode(key+"."+name, table[name], item); err != nil {
			return err
		}
		into.SetMapIndex(reflect.ValueOf(name), item)
	}
	return nil
}

func (d *decoder) decodeStruct(key string, table map[string]any, into reflect.Value) error {
	fields := map[string]reflect.Value{}
	var required []string
	for _, field := range reflect.VisibleFields(into.Type()) {
		name, isRequired := strings.CutSuffix(field.Tag.Get("key"), ",required")
		if name != "" {
			fields[name] = into.FieldByIndex(field.Index)
		}
		if isRequired {
			required = append(required, name)
		}
	}
	for _, name := range sortedKeys(table) {
		inner := strings.TrimPrefix(key+"."+name, ".")
		field, isKnown := fields[job.FoldKey(name)]
		if !isKnown {
			return d.errorf(inner, "unknown key; did you mean %q?", fault.Nearest(name, sortedKeys(fields)))
		}
		if !field.IsZero() {
			return d.errorf(inner, "is set twice")
		}
		if err := d.decode(inner, table[name], field); err != nil {
			return err
		}
	}
	for _, name := range required {
		if fields[name].IsZero() {
			return d.errorf(key, "the key %s is missing", name)
		}
	}
	return d.validate(key, into)
}

func (d *decoder) validate(key string, value reflect.Value) error {
	if v, checksItself := value.Addr().Interface().(validator); checksItself {
		if err := v.validate(); err != nil {
			return d.errorf(key, "%w", err)
		}
	}
	return nil
}

func (p Patterns) validate() error {
	for _, pattern := range p {
		if _, err := path.Match(pattern, ""); err != nil {
			return fmt.Errorf("%q is no pattern of names", pattern)
		}
	}
	return nil
}

func (s *Signature) validate() error {
	if len(s.Variables)+len(s.Dimensions)+len(s.Attributes) == 0 {
		return errors.New("needs variables, dimensions or attributes")
	}
	return nil
}

func (g *Grid) validate() error {
	switch {
	case len(g.Vectors)%2 != 0:
		return errors.New(`vectors needs pairs, such as ["u", "v"]`)
	case len(g.Sine) != len(g.Cosine):
		return errors.New("needs a cosine for each sine")
	case (g.Longitude == nil) != (g.Latitude == nil):
		return errors.New("needs both longitude and latitude, or neither")
	}
	return nil
}

func (p *Periodic) validate() error {
	switch {
	case p.Axis != "x" && p.Axis != "y":
		return errors.New("axis must be x or y")
	case (p.Attribute == "") != (p.Matches == ""):
		return errors.New("attribute and matches go together")
	}
	_, err := regexp.Compile(p.Matches)
	return err
}

func (v *Variable) validate() error {
	if v.Min != nil && v.Max != nil && *v.Min > *v.Max {
		return errors.New("min is above max")
	}
	return nil
}

func (s *Surface) validate() error {
	if s.MostElevation != nil && *s.MostElevation <= 0 {
		return errors.New("max_elevation must be positive")
	}
	return nil
}

func (t *Time) validate() error {
	ways := []bool{t.Text != "", t.Date != nil, t.Count != "", t.File != ""}
	ways = slices.DeleteFunc(ways, func(isGiven bool) bool { return !isGiven })
	_, isKnown := calendar.Named(t.Calendar)
	switch {
	case len(ways) != 1:
		return errors.New("needs one of text, date, count and file")
	case (t.Matches == "") != (t.File == "") || t.Calendars != nil && t.File == "":
		return errors.New("file needs matches, and matches and calendars need file")
	case t.Seconds != nil && t.Date == nil:
		return errors.New("seconds goes with date")
	case (t.Units == "") != (t.Count == ""):
		return errors.New("count and units go together")
	case !isKnown:
		return fmt.Errorf("the calendar %q is unknown", t.Calendar)
	case t.File != "":
		return t.validateFile()
	case t.Count != "":
		_, err := calendar.ParseEncoding(t.Units, t.Calendar)
		return err
	}
	return nil
}

func (t *Time) validateFile() error {
	for _, name := range sortedKeys(t.Calendars) {
		if _, isKnown := calendar.Named(name); !isKnown {
			return fmt.Errorf("the calendar %q is unknown", name)
		}
		if _, err := regexp.Compile(t.Calendars[name]); err != nil {
			return err
		}
	}
	date, err := regexp.Compile(t.Matches)
	if err == nil && date.NumSubexp() != 6 {
		err = errors.New("matches needs six groups, from the year to the second")
	}
	return err
}
