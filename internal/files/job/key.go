package job

import (
	"fmt"
	"slices"
	"strings"
)

// A key is one setting of a job.
type key struct {
	name      string
	value     value
	doc       string // its row in the manual, which must make sense alone
	fallback  string // the default, as for --set
	only      mode   // the kinds of job that use it, if not all
	required  mode   // the kinds of job that cannot do without it
	harmless  bool   // it changes no result, so it may change when a run is resumed
	essential bool   // a drafted job shows it, even at its default
	flag      string // the flag of analyze that sets it

	excused func() bool // reports that a required key may be left out
	needs   condition   // without this, the job would ignore the key
}

func (k *key) serves(m mode) bool { return k.only == 0 || k.only&m != 0 }
func (k *key) matters() bool      { return k.needs.holds == nil || k.needs.holds() }

func (k *key) isRequired(m mode) bool {
	return k.required&m != 0 && k.matters() && (k.excused == nil || !k.excused())
}

// splitKey returns the table of a key, which may be empty, and its name within the table.
func splitKey(name string) (table, leaf string) {
	dot := strings.LastIndex(name, ".")
	return name[:max(dot, 0)], name[dot+1:]
}

// A mode is a set of kinds of job.
type mode int

const (
	twin mode = 1 << iota
	external
	analysis

	cycling = twin | external
	files   = external | analysis
	all     = cycling | analysis
)

var modeNames = map[mode]string{
	twin:     "a twin experiment",
	external: "an external model",
	analysis: "`enkf-mpi analyze`",
	cycling:  "`enkf-mpi run`",
	files:    "`enkf-mpi analyze` or an external model",
}

func (m mode) String() string { return modeNames[m] }

func (j *Job) mode() mode {
	switch {
	case j.Kind == Analyze:
		return analysis
	case j.HasOwnModel():
		return external
	}
	return twin
}

// keys lists the settings in the order of a job file. A new setting is a field of Job and an entry in one of these lists.
func (j *Job) keys() []key {
	return slices.Concat(
		modelKeys(j), ensembleKeys(j), truthKeys(j), gridKeys(j), observationKeys(j), cycleKeys(j),
		filterKeys(j), localizationKeys(j), inflationKeys(j), covarianceKeys(j), checkKeys(j), outputKeys(j),
		variableKeys(j), derivedKeys(j), parameterKeys(j), fieldKeys(j), typeKeys(j),
	)
}

// KeyNames lists the keys, but for those in tables that the user names.
func KeyNames() (names []string) {
	for _, k := range new(Job).keys() {
		names = append(names, k.name)
	}
	return names
}

// A Flag is an option of analyze that is short for a key.
type Flag struct {
	Name, Key, Usage string
	Repeats          bool
}

// Flags lists the options that are short for keys.
func Flags() (flags []Flag) {
	for _, k := range new(Job).keys() {
		if k.flag == "" {
			continue
		}
		_, repeats := k.value.(paths)
		usage := fmt.Sprintf("%s (%s)", k.name, k.value.describe())
		if k.fallback != "" {
			usage += "; default " + k.fallback
		}
		flags = append(flags, Flag{Name: k.flag, Key: k.name, Usage: usage, Repeats: repeats})
	}
	return flags
}
