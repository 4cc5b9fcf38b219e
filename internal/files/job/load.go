package job

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/jobs"
)

// A Request is a job as the command line gives it.
type Request struct {
	Kind  Kind     // empty to take it from the job's keys
	Name  string   // a path, the name of an embedded job, or empty
	Flags []Given  // override the file
	Sets  []string // KEY=VALUE; override both, and an empty value restores the default

	// Lenient drops the keys that the job would ignore, and lists them in its Ignored.
	Lenient bool
}

// Given is a flag and its values.
type Given struct {
	Flag
	Values []string
}

// An entry is a key, its setting, and the line or flag that gave it.
type entry struct {
	key, origin string
	setting
}

func newJob(kind Kind) *Job {
	j := &Job{
		Kind:       kind,
		Variables:  map[string]*Variable{},
		Types:      map[string]*Type{},
		Parameters: map[string]*Parameter{},
		Fields:     map[string]*Field{},
		Derived:    map[string]*Derived{},
		Ignored:    map[string]error{},
		origins:    map[string]string{},
	}
	j.Cycle.SpinUp = -1
	return j
}

// Load reads a job and checks all that can be checked without its data.
func Load(r Request) (*Job, error) {
	j := newJob(r.Kind)
	given, err := j.collect(r)
	if err != nil {
		return nil, err
	}
	if j.Kind == "" {
		j.Kind = Analyze
		if _, hasModel := given["model.name"]; hasModel {
			j.Kind = Run
		}
	}
	err = j.apply(given, r.Name)
	// Any job can be run freely by changing its method alone.
	if ignored, ok := errors.AsType[ignoredKey](err); ok && (r.Lenient || j.traits().Passive) {
		return loadWithout(r, ignored)
	}
	if err == nil {
		j.followMove()
	}
	return j, err
}

// An ignoredKey is the error for a key that the job has no use for.
type ignoredKey struct {
	error
	name string
}

func (e ignoredKey) Unwrap() error { return e.error }

func loadWithout(r Request, ignored ignoredKey) (*Job, error) {
	r.Sets = append(slices.Clip(r.Sets), ignored.name+"=")
	j, err := Load(r)
	if err == nil {
		j.Ignored[ignored.name] = ignored.error
	}
	return j, err
}

// collect returns the last setting of each key in the file, the flags and --set. An empty value removes a key.
func (j *Job) collect(r Request) (map[string]entry, error) {
	entries, err := j.readFile(r.Name)
	if err != nil {
		return nil, err
	}
	for _, f := range r.Flags {
		entries = append(entries, entry{f.Key, "--" + f.Name, setting{texts: f.Values, isList: f.Repeats}})
	}
	for _, assignment := range r.Sets {
		e, err := parseAssignment(assignment)
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	for _, e := range entries {
		j.declare(e.key)
	}

	keys := j.keys()
	known := map[string]bool{}
	for _, k := range keys {
		known[k.name] = true
	}
	given := map[string]entry{}
	for _, e := range entries {
		if !known[e.key] {
			return nil, fault.Input("%s: unknown key %q; did you mean %q?", e.origin, e.key, nearestKey(e.key, keys))
		}
		given[e.key] = e
		j.origins[e.key] = e.origin
		if !e.isList && e.texts[0] == "" {
			delete(given, e.key)
		}
	}
	return given, nil
}

// apply sets each key to its given value or its default, and checks the result.
func (j *Job) apply(given map[string]entry, jobName string) error {
	keys := j.keys()
	for _, k := range keys {
		e, isGiven := given[k.name]
		switch {
		case isGiven && !k.serves(j.mode()):
			return j.Errorf(k.name, "this key is for %s, and %s would ignore it", k.only, j.mode())
		case !isGiven && k.fallback == "":
			continue
		case !isGiven:
			e.texts = []string{k.fallback}
		}
		if err := k.value.set(e.setting); err != nil {
			return j.Errorf(k.name, "%w", err)
		}
	}

	j.anchorCommand(given["model.command"].folder)

	j.applyMethodDefaults(given)
	kind := models.Named(j.Model.Name)
	j.Model.Size = cmp.Or(j.Model.Size, kind.Size)
	j.Model.Levels = cmp.Or(j.Model.Levels, kind.Levels)

	for _, k := range keys {
		_, isGiven := given[k.name]
		if isGiven && !k.matters() && fmt.Sprint(k.value.get()) != cmp.Or(k.fallback, none) {
			const format = "this key is for %s, and this job would ignore it; remove it, or add --set %s="
			return ignoredKey{j.Errorf(k.name, format, k.needs.name, k.name), k.name}
		}
		if !isGiven && k.isRequired(j.mode()) {
			return j.missing(k, jobName)
		}
	}
	return j.validate()
}

// applyMethodDefaults sets the defaults that depend on the method.
func (j *Job) applyMethodDefaults(given map[string]entry) {
	lacks := func(key string) bool {
		_, isGiven := given[key]
		return !isGiven
	}
	traits := j.traits()
	if lacks("filter.confidence") {
		j.Filter.Confidence = math.NaN()
	}
	if lacks("filter.groups") {
		j.Filter.Groups = cmp.Or(traits.Groups, j.Filter.Groups)
	}
	if lacks("filter.iterations") {
		j.Filter.Iterations = traits.Iterations
	}
	if lacks("filter.lag") && traits.Reruns {
		j.Filter.Lag = 1
	}
	if lacks("localization.cutoff") && isGlobalByDefault(traits) {
		_ = unlimited{length(&j.Localization.Cutoff)}.set(setting{texts: []string{none}}) // which is valid
	}
	if lacks("filter.static_weight") && isHybrid(traits) && j.Ensemble.Members == 1 {
		j.Filter.StaticWeight = 1
	}
}

// missing returns the error for a required key that is not given.
func (j *Job) missing(k key, jobName string) error {
	if k.flag != "" && j.Kind == Analyze {
		return fault.Input("analyze needs --%s, or %s in a job (%s)", k.flag, k.name, k.value.describe())
	}
	return fault.Input("%s: the key %s is missing (%s)", cmp.Or(jobName, "the job"), k.name, k.value.describe())
}

// nearestKey suggests a key for an unknown one, which may be misspelt or stand in the wrong table.
func nearestKey(unknown string, keys []key) string {
	_, unknownLeaf := splitKey(unknown)
	var candidates, sameLeaf []string
	for _, k := range keys {
		if strings.HasPrefix(k.name, unknownLeaf+".") { // a table, whose first key is its main one
			return k.name
		}
		candidates = append(candidates, k.name)
		if _, leaf := splitKey(k.name); leaf == unknownLeaf {
			sameLeaf = append(sameLeaf, k.name)
		}
	}
	if sameLeaf != nil {
		candidates = sameLeaf
	}
	return fault.Nearest(unknown, candidates)
}

// Embedded lists the names of the jobs in the program.
func Embedded() []string {
	names, _ := fs.Glob(jobs.Files, "*.toml")
	for i := range names {
		names[i] = strings.TrimSuffix(names[i], ".toml")
	}
	return names
}

// readFile prefers a file to an embedded job of the same name.
func (j *Job) readFile(name string) ([]entry, error) {
	if name == "" {
		return nil, nil
	}
	if info, err := os.Stat(name); err != nil || info.IsDir() {
		short := strings.TrimSuffix(strings.TrimPrefix(name, "jobs/"), ".toml") + ".toml"
		if text, err := jobs.Files.ReadFile(short); err == nil {
			return parseTOML(string(text), "jobs/"+short, "")
		}
		if os.IsNotExist(err) {
			builtIn := strings.Join(Embedded(), ", ")
			return nil, fault.Input("%s: no such file, and no such job in the program (which has %s)", name, builtIn)
		}
	}
	text, err := textfile.Read(name)
	if err != nil {
		return nil, err
	}
	j.Path = name
	return parseTOML(text, name, filepath.Dir(name))
}

// parseAssignment takes the value as plain text, unless it is a TOML string or list.
func parseAssignment(assignment string) (entry, error) {
	name, text, ok := strings.Cut(assignment, "=")
	if !ok {
		return entry{}, fault.Input("--set %s: expected KEY=VALUE, as in --set seed=2", assignment)
	}
	e := entry{FoldKey(name), "--set", setting{texts: []string{strings.TrimSpace(text)}}}
	if e.key == templatesKey && strings.HasPrefix(e.texts[0], "{") {
		parsed, err := parseTOML(templatesKey+" = "+text, "--set "+templatesKey, "")
		if err != nil {
			return entry{}, err
		}
		e.setting = parsed[0].setting
	} else if strings.IndexAny(e.texts[0], `["'`) == 0 {
		if parsed, err := parseTOML(fmt.Sprint("value = ", text), "", ""); err == nil && len(parsed) == 1 {
			e.setting = parsed[0].setting
		} else if inner, isList := strings.CutSuffix(e.texts[0][1:], "]"); isList {
			e.setting = setting{texts: strings.Fields(strings.ReplaceAll(inner, ",", " ")), isList: true}
		}
	}
	return e, nil
}

// FoldKey gives a key its usual spelling. It leaves alone a name of the user's, between the first and the last dot.
func FoldKey(key string) string {
	parts := strings.Split(strings.TrimSpace(key), ".")
	for _, i := range []int{0, len(parts) - 1} {
		parts[i] = strings.ReplaceAll(strings.ToLower(parts[i]), "-", "_")
	}
	return strings.Join(parts, ".")
}

// Settings returns the value of each key that decides the job's results.
func (j *Job) Settings() map[string]string {
	texts := map[string]string{}
	for _, k := range j.keys() {
		if v := k.written(j); v != nil && !k.harmless {
			texts[k.name] = fmt.Sprint(v)
		}
	}
	return texts
}

// Differences lists the Settings that differ from an earlier job's. Files that have only moved make no difference.
func (j *Job) Differences(earlier *Job) (differences []string) {
	was, is := earlier.Settings(), j.Settings()
	either := maps.Clone(was)
	maps.Copy(either, is)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		if was[name] != is[name] && !j.onlyMoved(name, earlier) {
			before := cmp.Or(was[name], "not set")
			after := cmp.Or(is[name], "not set")
			differences = append(differences, fmt.Sprintf("%s was %s, and is now %s", name, before, after))
		}
	}
	return differences
}
