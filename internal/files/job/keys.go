package job

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// A key is one setting of a job.
type key struct {
	name     string
	value    value
	doc      string
	fallback string // the default, as for --set
	only     mode   // the jobs that use it, if not all
	required mode   // those that cannot do without it
	harmless bool   // it changes no result, so it may change when a run is resumed
	flag     string // of analyze

	excused func() bool // from being required
	needs   condition   // without which it would be ignored
}

func (k *key) serves(m mode) bool { return k.only == 0 || k.only&m != 0 }
func (k *key) matters() bool      { return k.needs.holds == nil || k.needs.holds() }

// A condition is something true of some jobs, and its name.
type condition struct {
	name  string
	holds func() bool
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

func (m mode) String() string {
	return map[mode]string{
		twin: "a twin experiment", external: "an external model", analysis: "`enkf-mpi analyze`",
		cycling: "`enkf-mpi run`", files: "`enkf-mpi analyze` or an external model",
	}[m]
}

func (j *Job) mode() mode {
	switch {
	case j.Kind == Analyze:
		return analysis
	case j.Model.Name == External:
		return external
	}
	return twin
}

// keys lists the settings in the order of a job file. A new one is a field of Job and a row here.
func (j *Job) keys() []key {
	isLocal := j.isLocal()
	return slices.Concat([]key{
		{name: "seed", value: integer{&j.Seed, 0, math.MaxInt}, fallback: "1",
			doc: "Keys all random numbers. In `analyze` so does the time, if there is one; if not, give each call its own seed."},
		{name: "model.name", value: word[string]{&j.Model.Name, append(models.Names(), External)}, only: cycling, required: cycling,
			doc: "The model."},
		{name: "model.size", value: integer{&j.Model.Size, 4, 1 << 28}, only: twin,
			needs: condition{"lorenz96, channel or held-suarez", func() bool { return models.Named(j.Model.Name).Size > 0 }},
			doc:   "The points round the ring, by default 40, or along the channel, by default 128, or the truncation, by default 31."},
		{name: "model.levels", value: integer{&j.Model.Levels, 3, 60}, only: twin,
			needs: condition{"held-suarez", func() bool { return models.Named(j.Model.Name).Levels > 0 }},
			doc:   "Their number, by default 15."},
		{name: "model.digital_filter", value: quantity{&j.Model.DigitalFilter, units.Time, "time"}, only: twin,
			needs: condition{"held-suarez", func() bool { return models.Named(j.Model.Name).HasFastWaves }},
			doc:   "Takes waves of shorter periods out of the members after each analysis."},
		{name: "model.network", value: word[channel.Network]{&j.Model.Network, channel.Networks()}, fallback: "void", only: twin,
			needs: condition{"channel", func() bool { return models.Named(j.Model.Name).HasNetwork }},
			doc:   "Its sondes."},
		{name: "model.command", value: command{&j.Model.Command}, only: external, required: external,
			doc: "The program and its arguments."},
		{name: "model.timeout", value: quantity{&j.Model.Timeout, units.Time, "time"}, only: external, harmless: true,
			doc: "How long one forecast may take. The default is no limit."},
		{name: "model.retries", value: integer{&j.Model.Retries, 0, 100}, fallback: "1", only: external, harmless: true,
			doc: "How often a failed forecast is tried again."},
		{name: "ensemble.members", value: integer{&j.Ensemble.Members, 1, limit.Members}, required: twin,
			doc: "The members of all groups together. Members in files are counted, and checked against this if it is given."},
		{name: "ensemble.initial_spread", value: number{&j.Ensemble.InitialSpread, positive}, fallback: "1", only: twin,
			doc: "Multiplies the errors of the first guess and of the first members."},
		{name: "ensemble.min_members", value: integer{&j.Ensemble.MinMembers, 1, limit.Members}, only: external, harmless: true,
			doc: "The fewest forecasts with which an analysis goes on. The default is three quarters of the members, and at least 4."},
		{name: "ensemble.files", value: paths{&j.Ensemble.Files}, only: files, required: files, flag: "prior",
			doc: "The members of the first analysis: NetCDF files, or folders of them."},
		{name: "ensemble.other_times", value: paths{&j.Ensemble.OtherTimes}, only: analysis,
			doc: "The same members at other times of the window, a pattern for each time."},
		{name: "ensemble.member_dim", value: text{&j.Ensemble.MemberDim}, only: analysis, flag: "member-dim",
			doc: "The dimension along which a file holds several members."},
		{name: "ensemble.variables", value: names{&j.Ensemble.Variables}, only: files, flag: "vars",
			doc: "The variables to analyse. The default is every floating-point or packed variable on the grid."},
		{name: "ensemble.parameters", value: names{&j.Ensemble.Parameters}, only: files, needs: j.usesEnsemble(),
			doc: "Variables with one number for each member, to estimate with the state."},
	}, j.truthKeys(), j.gridKeys(), []key{
		{name: "observations.files", value: paths{&j.Observations.Files}, only: files, required: files, flag: "obs",
			doc: "The observations. In a name, `{yyyy}`, `{mm}`, `{dd}` and `{hh}` stand for the time of the analysis."},
		{name: "observations.optional", value: boolean{&j.Observations.Optional}, fallback: "false", only: files, harmless: true,
			doc: "Whether an absent file is only worth a warning."},
		{name: "observations.window", value: quantity{&j.Observations.Window, units.Time, "time"}, only: files,
			doc: "The whole width of the window. The default is `cycle.interval`, and for `analyze` no limit."},
		{name: "observations.align", value: word[string]{&j.Observations.Align, []string{"centre", "end"}}, fallback: "centre", only: files,
			doc: "Where the analysis lies in the window."},
		{name: "observations.step", value: quantity{&j.Observations.Step, units.Time, "time"}, only: cycling,
			doc: "The time between the forecasts with which observations are compared. By default all are compared at the analysis."},
		{name: "observations.max_qc", value: number{&j.Observations.MaxQC, anySign}, fallback: "3", only: files,
			doc: "The largest quality flag that is accepted."},
		{name: "cycle.start", value: date{&j.Cycle.Start}, only: files,
			doc: "The time of the first analysis. The default is the first member's own."},
		{name: "cycle.calendar", value: word[calendar.Calendar]{&j.Cycle.Calendar, calendar.Names()}, only: files,
			doc: "The model's calendar. The default is that of the first member's time, or else standard."},
		{name: "cycle.count", value: integer{&j.Cycle.Count, 1, math.MaxInt32}, only: cycling, required: cycling,
			doc: "The number of analyses. The first is at the start, before any forecast."},
		{name: "cycle.interval", value: quantity{&j.Cycle.Interval, units.Time, "time"}, only: cycling, required: cycling,
			doc: "The time between analyses."},
		{name: "cycle.spin_up", value: integer{&j.Cycle.SpinUp, 0, math.MaxInt32}, only: cycling, harmless: true,
			doc: "The first analyses, which the mean scores leave out. The default is a third, and at most half are left out."},
		{name: "cycle.checkpoint_every", value: integer{&j.Cycle.CheckpointEvery, 1, math.MaxInt32}, only: twin, harmless: true,
			doc: "Cycles between checkpoints. By default they come as often as costs 2% of the time."},
	}, j.filterKeys(), []key{
		{name: "localization.cutoff", value: unlimited{quantity{&j.Localization.Cutoff, units.Length, "length"}}, required: all, flag: "cutoff", needs: isLocal,
			doc: "The distance at which an observation's weight reaches zero."},
		{name: "localization.vertical_cutoff", value: quantity{&j.Localization.VerticalCutoff, units.Vertical, "vertical distance"}, only: files, needs: isLocal,
			doc: "The same between levels. The default is no limit."},
		{name: "localization.taper", value: word[grid.Taper]{&j.Localization.Taper, grid.Tapers()}, fallback: "gaspari-cohn", flag: "taper", needs: isLocal,
			doc: "How the weight falls with distance."},
		{name: "localization.distance", value: word[grid.Distance]{&j.Localization.Distance, grid.Distances()}, fallback: "arc", flag: "distance", needs: isLocal,
			doc: "Whether distance runs along the sphere or through it."},
	}, j.inflationKeys(), j.covarianceKeys(), j.checkKeys(), []key{
		{name: "output.increments", value: boolean{&j.Output.Increments}, fallback: "false", only: analysis,
			doc: "Write `increments/`, with the analysis less the prior, instead of `analysis/`."},
		{name: "output.every", value: integer{&j.Output.Every, 1, math.MaxInt32}, only: cycling,
			doc: "Keep the members of each cycle that is a multiple of this, in `cycles/`."},
		{name: "resources.memory", value: quantity{&j.Resources.Memory, units.Size, "size"}, only: files, harmless: true, flag: "memory",
			doc: "The most memory that a rank may take. The columns are analysed in as many passes as that needs."},
		{name: "resources.message_limit", value: quantity{&j.Resources.MessageLimit, units.Size, "size"}, fallback: "16MB", harmless: true,
			doc: "The most that one rank sends to another in one round of an exchange."},
	}, j.namedKeys())
}

func (j *Job) gridKeys() []key {
	g := &j.Grid
	list := func(name string, into *[]string, doc string) key {
		return key{name: "grid." + name, value: names{into}, only: files, doc: doc}
	}
	return []key{
		{name: "grid.file", value: paths{&g.File}, only: files, doc: "Files with coordinates and masks that the members lack."},
		list("longitude", &g.Longitude, "The longitudes, where CF attributes do not tell."),
		list("latitude", &g.Latitude, "The latitudes, likewise."),
		list("x", &g.X, "The first coordinate of a plane or a line."),
		list("y", &g.Y, "The second coordinate of a plane."),
		list("periodic", &g.Periodic, "Which of `x` and `y` go round."),
		list("level", &g.Level, "The vertical coordinates, of one dimension or of three."),
		{name: "grid.level_units", value: text{&g.LevelUnits}, only: files, doc: "The units of vertical coordinates that have none."},
		list("mask", &g.Mask, "Variables that are zero where there is land."),
		list("level_count", &g.LevelCount, "Variables with the number of levels above the sea floor."),
		list("vectors", &g.Vectors, "Pairs of components along the grid's axes."),
		list("angle", &g.Angle, "The angle of the first axis, anticlockwise from east. By default it follows from the coordinates."),
	}
}

// declare makes room for a key of a table that the user names.
func (j *Job) declare(key string) {
	table, rest, _ := strings.Cut(key, ".")
	name, nan := rest[:max(strings.LastIndex(rest, "."), 0)], math.NaN()
	switch {
	case name == "":
	case table == "variables" && j.Variables[name] == nil:
		j.Variables[name] = &Variable{Min: nan, Max: nan}
	case table == "types" && j.Types[name] == nil:
		j.Types[name] = &Type{Level: nan, Error: nan, Correlation: nan, CorrelationLength: nan}
	case table == "fields" && j.Fields[name] == nil:
		j.Fields[name] = &Field{Std: nan, RelativeStd: nan, Min: nan, Max: nan}
	case table == "parameters" && j.Parameters[name] == nil:
		j.Parameters[name] = new(j.Parameter(name))
	}
}

func (j *Job) namedKeys() (keys []key) {
	add := func(name string, v value, doc string) {
		keys = append(keys, key{name: name, value: v, only: files, doc: doc})
	}
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		v, table := j.Variables[name], "variables."+name
		add(table+".min", number{&v.Min, anySign}, "The analysis is clipped to this.")
		add(table+".max", number{&v.Max, anySign}, "And to this.")
		add(table+".moving_mask", boolean{&v.MovingMask}, "Whether an external model may put fill values where its input had none.")
		add(table+".uses", names{&v.Uses}, "The coordinates and masks that are this variable's, where several in `grid` would fit.")
		keys = append(keys,
			key{name: table + ".std", value: numbers{&v.Std}, needs: j.usesCovariance(),
				doc: "Its standard deviation in the modelled covariance: one, or one for each level."},
			key{name: table + ".vertical_covariance", value: numbers{&v.VerticalCovariance}, needs: j.usesCovariance(),
				doc: "Or its covariance between the levels, by rows."})
	}
	for _, name := range slices.Sorted(maps.Keys(j.Parameters)) {
		p, table := j.Parameters[name], "parameters."+name
		keys = append(keys,
			key{name: table + ".value", value: number{&p.Value, anySign}, only: twin, doc: "The members' value of a parameter. The default is the model's."},
			key{name: table + ".truth", value: number{&p.Truth, anySign}, only: twin, doc: "The truth's, likewise."},
			key{name: table + ".spread", value: number{&p.Spread, positive}, only: twin, needs: j.usesEnsemble(),
				doc: "Spreads the members' values about that, and so has it estimated."},
			key{name: table + ".option", value: numbers{&p.Option}, only: cycling,
				doc: "Two values, [minus, plus], which a table deals out among the members. An external model's command gets its own as `{NAME}`."},
			key{name: table + ".min_spread", value: number{&p.MinSpread, positive}, doc: "The spread below which an estimated parameter is not let fall. The default is a twentieth of `spread`, and for files none."})
	}
	for _, name := range slices.Sorted(maps.Keys(j.Fields)) {
		f, table := j.Fields[name], "fields."+name
		keys = append(keys,
			key{name: table + ".std", value: number{&f.Std, fromZero}, only: twin, doc: "Gives each member its own fixed field, with this standard deviation."},
			key{name: table + ".relative_std", value: number{&f.RelativeStd, fromZero}, only: twin, doc: "Adds this share of the field's size at each point to that."},
			key{name: table + ".length", value: quantity{&f.Length, units.Length, "length"}, only: twin, required: twin, doc: "The length of their correlation."},
			key{name: table + ".correlation", value: word[covariance.Shape]{&f.Correlation, covariance.Shapes()}, fallback: "gaussian", only: twin, doc: "Its shape."},
			key{name: table + ".min", value: number{&f.Min, anySign}, only: twin, doc: "The field is clipped to this."},
			key{name: table + ".max", value: number{&f.Max, anySign}, only: twin, doc: "And to this."})
	}
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		t, table := j.Types[name], "types."+name
		add(table+".variable", text{&t.Variable}, "The variable that this type observes.")
		add(table+".speed_of", names{&t.SpeedOf}, "Or the two components of which it observes the speed.")
		add(table+".units", text{&t.Units}, "The units of its values, where its file does not say.")
		add(table+".level", number{&t.Level, anySign}, "The level of those that have none, such as the top one for SST, in the units of the model.")
		add(table+".error_std", number{&t.Error, positive}, "Replaces the errors in its file, in the same units.")
		add(table+".cutoff", quantity{&t.Cutoff, units.Length, "length"}, "Replaces `localization.cutoff`.")
		keys[len(keys)-1].needs = condition{"any filter but etkf, 3dvar and hybrid", func() bool { return j.isLocal().holds() && !j.isVariational().holds() }}
		add(table+".updates", names{&t.Updates}, "The variables and parameters that it may change. The default is all.")
		keys[len(keys)-1].needs = condition{"any filter but 3dvar and hybrid", func() bool { return !j.isVariational().holds() }}
		add(table+".passive", boolean{&t.Passive}, "Score it, but do not assimilate it.")
		add(table+".correlation", number{&t.Correlation, belowOne}, "Of the errors within a report.")
		add(table+".correlation_length", number{&t.CorrelationLength, positive}, "That correlation falls by 1/e over this, in the units of the variable's levels.")
		keys = append(keys, key{name: table + ".error_length", value: quantity{&t.ErrorLength, units.Length, "length"},
			needs: condition{"a twin, or perturbed observations", func() bool { return j.mode() == twin || j.Filter.Method.Perturbs() || j.Filter.Perturbed }},
			doc:   "Correlates the simulated errors and the perturbations on each level horizontally, by a Gaussian of this length."})
		add(table+".thin", quantity{&t.Thin, units.Length, "length"}, "Keep one observation of each level in each box of this size.")
		add(table+".superob", quantity{&t.Superob, units.Length, "length"}, "Or replace those in a box by their mean.")
	}
	return keys
}

// KeyNames lists the keys that have no name of the user's in them.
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
