package conventions

import (
	"embed"
	"fmt"
	"io/fs"
	"path"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/pelletier/go-toml/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

//go:embed profiles
var files embed.FS

// An entry is what it takes to choose a profile in the program. Only the chosen one is parsed in full.
type entry struct {
	file      string
	Recognise []Signature `key:"recognise"`
}

// entries are in the order of their names.
var entries = sync.OnceValues(func() (all []entry, err error) {
	paths, _ := fs.Glob(files, "profiles/*.toml")
	for _, file := range paths {
		text, _ := files.ReadFile(file)
		var tree map[string]any
		if err := toml.Unmarshal(text, &tree); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		e, d := entry{file: file}, decoder{name: file, isEmbedded: true}
		if err := d.decodeStruct("", map[string]any{"recognise": tree["recognise"]}, reflect.ValueOf(&e).Elem()); err != nil {
			return nil, err
		}
		all = append(all, e)
	}
	return all, nil
})

func (e *entry) parse() (*Profile, error) {
	p, err := parseEmbedded(e.file)
	if err != nil {
		return nil, err
	}
	p.Name = nameOf(e.file)
	return p, nil
}

func nameOf(file string) string { return strings.TrimSuffix(path.Base(file), ".toml") }

func parseEmbedded(file string) (*Profile, error) {
	text, _ := files.ReadFile(file)
	return parse(string(text), file, true)
}

// Parse reads a user's profile. The name is that of its file.
func Parse(text, name string) (*Profile, error) { return parse(text, name, false) }

func parse(text, name string, isEmbedded bool) (*Profile, error) {
	tree, lines, err := job.DecodeTOML(text, name)
	if err != nil {
		return nil, err
	}
	p := &Profile{Name: name}
	d := decoder{name: name, lines: lines, isEmbedded: isEmbedded}
	if err := d.decodeStruct("", tree, reflect.ValueOf(p).Elem()); err != nil {
		return nil, err
	}
	if !isEmbedded {
		p.namings = d.namingsOf(p)
	}
	if err := d.include(p); err != nil {
		return nil, err
	}
	for _, quantity := range sortedKeys(p.Derived) {
		twin := p.Derived[quantity].Surface
		if _, isDefined := p.Derived[twin]; twin != "" && !isDefined {
			return nil, d.errorf("derived."+quantity+".surface", "the profile defines no quantity %s", twin)
		}
	}
	return p, nil
}

// include completes a profile with the one that it includes, which is a model's or one in the folder common.
func (d *decoder) include(p *Profile) error {
	if p.Include == "" {
		return nil
	}
	models, _ := fs.Glob(files, "profiles/*.toml")
	common, _ := fs.Glob(files, "profiles/common/*.toml")
	var names []string
	for _, file := range slices.Concat(models, common) {
		if !strings.EqualFold(nameOf(file), p.Include) {
			names = append(names, nameOf(file))
			continue
		}
		base, err := parseEmbedded(file)
		if err != nil {
			return err
		}
		complete(reflect.ValueOf(p).Elem(), reflect.ValueOf(base).Elem())
		return nil
	}
	return d.errorf("include", "there is no profile %q (found %s)", p.Include, strings.Join(names, ", "))
}

// complete gives a table the keys of base that it lacks. A list, or an entry such as derived.NAME, is taken whole.
func complete(table, base reflect.Value) {
	switch {
	case table.Kind() == reflect.Struct:
		for field, value := range table.Fields() {
			if field.Anonymous || field.Tag.Get("key") != "" {
				complete(value, base.FieldByIndex(field.Index))
			}
		}
	case table.IsZero():
		table.Set(base)
	case table.Kind() == reflect.Map:
		for name, entry := range base.Seq2() {
			if !table.MapIndex(name).IsValid() {
				table.SetMapIndex(name, entry)
			}
		}
	}
}

// Choose returns the profile that a job names, or else the first that recognises the files of a member,
// or else the zero Profile.
func Choose(j *job.Job, member []*netcdf.Header) (*Profile, error) {
	named := j.Grid.Conventions
	if named.File != nil {
		return read(j)
	}
	if named.Name == job.NoProfile {
		return new(Profile), nil
	}
	all, err := entries()
	if err != nil {
		return nil, err
	}
	var names []string
	for _, e := range all {
		if nameOf(e.file) == named.Name || named.Name == "" && e.recognises(member) {
			return e.parse()
		}
		names = append(names, nameOf(e.file))
	}
	if named.Name != "" {
		return nil, j.Errorf("grid.conventions", "there is no profile %q; give %s, %s, or a path such as ./%[1]s.toml",
			named.Name, strings.Join(names, ", "), job.NoProfile)
	}
	return new(Profile), nil
}

// read loads the user's own profile.
func read(j *job.Job) (*Profile, error) {
	paths, err := job.Expand(j.Grid.Conventions.File)
	if err != nil {
		return nil, j.Errorf("grid.conventions", "%w", err)
	}
	if len(paths) > 1 {
		return nil, j.Errorf("grid.conventions", "names %d files, but a job has one profile", len(paths))
	}
	text, err := textfile.Read(paths[0])
	if err != nil {
		return nil, err
	}
	return Parse(text, paths[0])
}

func (e *entry) recognises(member []*netcdf.Header) bool {
	return slices.ContainsFunc(e.Recognise, func(s Signature) bool { return s.holds(member) })
}

func (s *Signature) holds(member []*netcdf.Header) bool {
	for _, name := range s.Variables {
		has := func(h *netcdf.Header) bool {
			return slices.ContainsFunc(h.Vars, func(v *netcdf.Var) bool { return Matches(name, v.Name) })
		}
		if !slices.ContainsFunc(member, has) {
			return false
		}
	}
	for _, name := range s.Dimensions {
		has := func(h *netcdf.Header) bool {
			return slices.ContainsFunc(h.Dims, func(d netcdf.Dim) bool { return Matches(name, d.Name) })
		}
		if !slices.ContainsFunc(member, has) {
			return false
		}
	}
	for name, text := range s.Attributes {
		has := func(h *netcdf.Header) bool {
			return h.Attrs.Find(name).Name != "" && strings.Contains(h.Attrs.Text(name), text)
		}
		if !slices.ContainsFunc(member, has) {
			return false
		}
	}
	return true
}

// Amend gives the variables in the header of a file the attributes that the profile supplies and overrides.
func (p *Profile) Amend(h *netcdf.Header) {
	for _, pattern := range sortedKeys(p.Supply) {
		amend(h, pattern, p.Supply[pattern], false)
	}
	for _, pattern := range sortedKeys(p.Override) {
		amend(h, pattern, p.Override[pattern], true)
	}
}

func amend(h *netcdf.Header, pattern string, attributes map[string]string, overrides bool) {
	for _, v := range h.Vars {
		if !Matches(pattern, v.Name) {
			continue
		}
		for _, name := range sortedKeys(attributes) {
			if overrides || v.Attrs.Text(name) == "" && v.Attrs.Numbers(name) == nil {
				others := slices.DeleteFunc(slices.Clone(v.Attrs), func(a netcdf.Attr) bool { return a.Name == name })
				others = append(others, netcdf.Attr{Name: name, Type: netcdf.Char, Text: attributes[name]})
				v.Attrs = others
			}
		}
	}
}

// RenameDimensions gives the variables in the header of a grid file the members' names of their dimensions.
func (p *Profile) RenameDimensions(h *netcdf.Header) {
	for _, v := range h.Vars {
		for i, d := range v.Dims {
			if name, isRenamed := p.Dimensions[d.Name]; isRenamed {
				v.Dims[i].Name = name
			}
		}
	}
}
