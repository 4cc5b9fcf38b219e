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
	"regexp"
	"slices"
	"strings"

	runner "github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/jobs"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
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

// An entry is a setting and its place.
type entry struct {
	key, origin string
	setting
}

// Load reads a job and checks all that can be checked without its data.
func Load(r Request) (*Job, error) {
	j := &Job{Kind: r.Kind, origins: map[string]string{}, Ignored: map[string]error{}, Variables: map[string]*Variable{}, Types: map[string]*Type{}, Parameters: map[string]*Parameter{}, Fields: map[string]*Field{}}
	j.Cycle.SpinUp = -1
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
	keys, known, given := j.keys(), map[string]bool{}, map[string]entry{}
	for _, k := range keys {
		known[k.name] = true
	}
	for _, e := range entries {
		if !known[e.key] {
			return nil, fault.Input("%s: unknown key %q; did you mean %q?", e.origin, e.key, nearestKey(e.key, keys))
		}
		given[e.key], j.origins[e.key] = e, e.origin
		if !e.isList && e.texts[0] == "" {
			delete(given, e.key)
		}
	}
	if j.Kind == "" {
		j.Kind = Analyze
		if _, hasModel := given["model.name"]; hasModel {
			j.Kind = Run
		}
	}
	err = j.apply(keys, given, r.Name)
	if err == nil {
		j.followMove()
	}
	if ignored, ok := errors.AsType[ignoredKey](err); ok && r.Lenient {
		r.Sets = append(slices.Clip(r.Sets), ignored.name+"=")
		if j, err = Load(r); err == nil {
			j.Ignored[ignored.name] = ignored.error
		}
	}
	return j, err
}

type ignoredKey struct {
	error
	name string
}

func (e ignoredKey) Unwrap() error { return e.error }

func (j *Job) apply(keys []key, given map[string]entry, name string) error {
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
	if _, isGiven := given["filter.groups"]; !isGiven && j.Filter.Method == filter.Batch {
		j.Filter.Groups = 2
	}
	kind := models.Named(j.Model.Name)
	j.Model.Size, j.Model.Levels = cmp.Or(j.Model.Size, kind.Size), cmp.Or(j.Model.Levels, kind.Levels)
	for _, k := range keys {
		switch _, isGiven := given[k.name]; {
		case isGiven && !k.matters() && fmt.Sprint(k.value.get()) != cmp.Or(k.fallback, none):
			return ignoredKey{j.Errorf(k.name, "this key is for %s, and this job would ignore it; remove it, or add --set %s=", k.needs.name, k.name), k.name}
		case isGiven || k.required&j.mode() == 0 || !k.matters() || k.excused != nil && k.excused():
		case k.flag != "" && j.Kind == Analyze:
			return fault.Input("analyze needs --%s, or %s in a job (%s)", k.flag, k.name, k.value.describe())
		default:
			return fault.Input("%s: the key %s is missing (%s)", cmp.Or(name, "the job"), k.name, k.value.describe())
		}
	}
	return j.checkTogether()
}

// checkTogether refuses settings that are wrong only beside others.
func (j *Job) checkTogether() error {
	if i := slices.IndexFunc(j.Grid.Periodic, func(axis string) bool { return axis != "x" && axis != "y" }); i >= 0 {
		return j.Errorf("grid.periodic", "%q is unknown; choose x or y", j.Grid.Periodic[i])
	}
	if err := j.checkCommand(); err != nil {
		return err
	}
	inSteps := models.Named(j.Model.Name).InSteps
	for _, k := range j.keys() {
		switch q, _ := k.value.(quantity); {
		case q.name != "time" || q.into.Text == "":
		case inSteps && (q.into.Unit != "steps" || q.into.Value != math.Round(q.into.Value)):
			return j.Errorf(k.name, "%s counts whole steps, as in \"5steps\"", j.Model.Name)
		case !inSteps && q.into.Unit == "steps":
			return j.Errorf(k.name, "steps are for the Lorenz models; use s, min, h or d")
		}
	}
	if slots := j.Cycle.Interval.Value / j.Observations.Step.Value; j.Observations.Step.Text != "" && !(math.Abs(slots-math.Round(slots)) < 1e-9*slots && slots <= mostSlots) {
		return j.Errorf("observations.step", "must go into cycle.interval, %s, a whole number of times up to %d", j.Cycle.Interval.Text, mostSlots)
	}
	switch f, l := &j.Filter, &j.Localization; {
	case f.Method.IsStatic() && j.Checks.Bayesian == obs.FromEnsemble:
		return j.Errorf("checks.bayesian", "%s does not weigh by the ensemble; choose variance", f.Method)
	case f.Method == filter.Hybrid && f.StaticWeight < 1 && l.Taper == grid.NoTaper && (!math.IsInf(l.Cutoff.Value, 1) || l.VerticalCutoff.Text != ""):
		return j.Errorf("localization.taper", "a sharp cutoff leaves the hybrid no valid covariance; choose gaspari-cohn, or the cutoff none")
	case j.Covariance.Climate && j.Covariance.Sample != nil:
		return j.Errorf("covariance.sample", "give this or covariance.climate, not both")
	}
	if in := &j.Inflation; in.Adaptive && in.Factor > in.MaxFactor {
		return j.Errorf("inflation.factor", "is above inflation.max_factor, %g", in.MaxFactor)
	}
	return nil
}

var placeholder = regexp.MustCompile(`^\{([a-z_]+)\}$`)

// checkCommand makes sure that the command of an external model has known placeholders, and one for each option.
func (j *Job) checkCommand() error {
	known := slices.Concat(runner.Placeholders(), j.OptionNames())
	for _, argument := range j.Model.Command {
		if name := placeholder.FindStringSubmatch(argument); name != nil && !slices.Contains(known, name[1]) {
			return j.Errorf("model.command", "%s is unknown; did you mean {%s}?", argument, fault.Nearest(name[1], known))
		}
	}
	for _, name := range j.OptionNames() {
		placed := slices.ContainsFunc(j.Model.Command, func(argument string) bool { return strings.Contains(argument, "{"+name+"}") })
		if j.mode() == external && (!placed || slices.Contains(runner.Placeholders(), name)) {
			return j.Errorf("parameters."+name+".option", "model.command must take it as {%s}, which must be none of %s", name, strings.Join(runner.Placeholders(), ", "))
		}
	}
	return nil
}

const mostSlots = 10000

// Slots returns the number of observations.step in an interval.
func (j *Job) Slots() int {
	return int(math.Round(j.Cycle.Interval.Value / cmp.Or(j.Observations.Step.Value, j.Cycle.Interval.Value)))
}

// nearestKey also finds a key that stands in the wrong table.
func nearestKey(unknown string, keys []key) string {
	last := func(name string) string { return name[strings.LastIndex(name, ".")+1:] }
	var all, sameEnd []string
	for _, k := range keys {
		if strings.HasPrefix(k.name, last(unknown)+".") { // a table, whose first key is its main one
			return k.name
		}
		if all = append(all, k.name); last(k.name) == last(unknown) {
			sameEnd = append(sameEnd, k.name)
		}
	}
	if sameEnd != nil {
		all = sameEnd
	}
	return fault.Nearest(unknown, all)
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
			return nil, fault.Input("%s: no such file, and no such job in the program (which has %s)", name, strings.Join(Embedded(), ", "))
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
	if strings.IndexAny(e.texts[0], `["'`) == 0 {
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

// Differences lists how the job differs from an earlier one in them. Files that have only moved make no difference.
func (j *Job) Differences(earlier *Job) (differences []string) {
	was, is := earlier.Settings(), j.Settings()
	either := maps.Clone(was)
	maps.Copy(either, is)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		if was[name] != is[name] && !j.onlyMoved(name, earlier) {
			differences = append(differences, fmt.Sprintf("%s was %s, and is now %s", name, cmp.Or(was[name], "not set"), cmp.Or(is[name], "not set")))
		}
	}
	return differences
}
