package job

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/models"
	"github.com/enkf-mpi/enkf-mpi/internal/units"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// MaxMembers is far above real use. Each thread holds several N × N matrices.
const MaxMembers = 10000

// A key is one setting of a job.
type key struct {
	name     string
	value    value
	doc      string
	fallback string // the default, as for --set
	only     Kind   // the one command that uses it, if not both
	required Kind   // the command that cannot do without it, or both
	flag     string // of analyze

	method filter.Method // the one method that uses it, if not all
}

func (k *key) servesCommand(kind Kind) bool      { return k.only == "" || k.only == kind }
func (k *key) servesMethod(m filter.Method) bool { return k.method == "" || k.method == m }

const both Kind = "both"

// keys lists the settings in the order of a job file. A new one is a field of Job and a row here.
func (j *Job) keys() []key {
	return []key{
		{name: "seed", value: integer{&j.Seed, 0, math.MaxInt}, fallback: "1",
			doc: "Keys all random numbers."},
		{name: "model.name", value: word[string]{&j.Model.Name, models.Names()}, only: Run, required: Run,
			doc: "The model."},
		{name: "ensemble.members", value: integer{&j.Ensemble.Members, 2, MaxMembers}, required: Run,
			doc: "The members of all groups together. `analyze` counts them, and checks this if it is given."},
		{name: "ensemble.files", value: paths{&j.Ensemble.Files}, only: Analyze, required: Analyze, flag: "prior",
			doc: "The prior's NetCDF files."},
		{name: "ensemble.member_dim", value: text{&j.Ensemble.MemberDim}, only: Analyze, flag: "member-dim",
			doc: "The dimension along which a file holds several members."},
		{name: "ensemble.variables", value: names{&j.Ensemble.Variables}, only: Analyze, flag: "vars",
			doc: "The variables to analyse. The default is every floating-point variable on the grid."},
		{name: "observations.files", value: paths{&j.Observations.Files}, only: Analyze, required: Analyze, flag: "obs",
			doc: "The observations' CSV files."},
		{name: "observations.optional", value: boolean{&j.Observations.Optional}, fallback: "false", only: Analyze,
			doc: "Whether an absent file is only worth a warning."},
		{name: "cycle.count", value: integer{&j.Cycle.Count, 1, math.MaxInt32}, only: Run, required: Run,
			doc: "The number of analyses. The first is at the start, before any forecast."},
		{name: "cycle.interval", value: quantity{&j.Cycle.Interval, units.Time, "time"}, only: Run, required: Run,
			doc: "The time between analyses."},
		{name: "filter.method", value: word[filter.Method]{&j.Filter.Method, filter.Methods()}, fallback: "letkf", flag: "filter",
			doc: "The filter."},
		{name: "filter.groups", value: integer{&j.Filter.Groups, 1, MaxMembers}, fallback: "1", method: filter.EnKF,
			doc: "For `enkf`: each group takes its gain from the members outside it. 2 is the pair, and the number of members is leave-one-out."},
		{name: "localization.cutoff", value: quantity{&j.Localization.Cutoff, units.Length, "length"}, required: both, flag: "cutoff",
			doc: "The distance at which an observation's weight reaches zero."},
		{name: "localization.taper", value: word[grid.Taper]{&j.Localization.Taper, grid.Tapers()}, fallback: "gaspari-cohn", flag: "taper",
			doc: "How the weight falls with distance."},
		{name: "localization.distance", value: word[grid.Distance]{&j.Localization.Distance, grid.Distances()}, fallback: "arc", flag: "distance",
			doc: "Whether distance runs along the sphere or through it."},
		{name: "inflation.factor", value: positive{&j.Inflation.Factor}, fallback: "1",
			doc: "Multiplies the anomalies after each analysis, in every column."},
		{name: "resources.memory", value: quantity{&j.Resources.Memory, units.Size, "size"}, only: Analyze, flag: "memory",
			doc: "The most memory that a rank may take. The columns are analysed in as many passes as that needs."},
		{name: "resources.message_limit", value: quantity{&j.Resources.MessageLimit, units.Size, "size"}, fallback: "16MB",
			doc: "The most that one rank sends to another in one round of an exchange."},
	}
}

// A Flag is an option of analyze that is short for a key.
type Flag struct {
	Name, Key, Usage string
	Repeats          bool
}

// Flags lists them.
func Flags() (flags []Flag) {
	for _, k := range new(Job).keys() {
		if k.flag != "" {
			_, repeats := k.value.(paths)
			usage := fmt.Sprintf("%s (%s)", k.name, k.value.describe())
			if k.fallback != "" {
				usage += "; default " + k.fallback
			}
			flags = append(flags, Flag{k.flag, k.name, usage, repeats})
		}
	}
	return flags
}
