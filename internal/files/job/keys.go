package job

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// This file has the keys that describe an experiment: its model, members, grid, observations, cycle and output.

func modelKeys(j *Job) []key {
	m := &j.Model
	return []key{
		{name: "seed", value: integer{&j.Seed, 0, math.MaxInt}, fallback: "1",
			doc: "Seed of all random numbers. `analyze` combines it with the time of the analysis; " +
				"if the members have no time, give each call its own seed."},
		{name: "model.name", value: word[string]{&m.Name, append(models.Names(), External, Coupled)},
			only: cycling, required: cycling,
			doc: "The built-in model to cycle, `external` for a program of your own, or `coupled` for one that keeps running."},
		{name: "model.size", value: integer{&m.Size, 4, 1 << 28}, only: twin,
			needs: condition{"lorenz96, channel or held-suarez", func() bool { return models.Named(m.Name).Size > 0 }},
			doc: "Resolution of the model: the variables of `lorenz96` (default 40), the points along the `channel` " +
				"(default 128), or the spectral truncation of `held-suarez` (default 31)."},
		{name: "model.levels", value: integer{&m.Levels, 3, 60}, only: twin,
			needs: condition{"held-suarez", func() bool { return models.Named(m.Name).Levels > 0 }},
			doc:   "Number of the model's vertical levels. The default is 15."},
		{name: "model.digital_filter", value: duration(&m.DigitalFilter), only: twin,
			needs: condition{"held-suarez", func() bool { return models.Named(m.Name).HasFastWaves }},
			doc:   "Cutoff period of a digital filter that removes faster waves from the members after each analysis."},
		{name: "model.network", value: word[channel.Network]{&m.Network, channel.Networks()}, fallback: "void", only: twin,
			needs: condition{"channel", func() bool { return models.Named(m.Name).HasNetwork }},
			doc:   "The network of simulated radiosondes in the channel model."},
		{name: "model.command", value: command{&m.Command}, only: external, required: external,
			needs: j.isStarted(),
			doc:   "The program that advances one member, and its arguments, with placeholders such as `{input}`."},
		{name: "model.input", value: modelFile{&m.Input}, only: external,
			needs: j.isStarted(),
			doc:   "The name under which the model expects its state, in its working folder."},
		{name: "model.output", value: modelFile{&m.Output}, only: external,
			needs: j.isStarted(),
			doc: "The name or pattern of the state that the model writes in its working folder. " +
				"The record at the end of the forecast is taken."},
		{name: "model.templates", value: &m.Templates, only: external,
			needs: j.isStarted(),
			doc: "Files that are written into the model's working folder before each forecast, " +
				"each from a template whose placeholders are filled in."},
		{name: "model.links", value: paths{&m.Links}, only: external,
			needs: j.isStarted(),
			doc:   "Files and folders that are linked into the model's working folder, under their own names."},
		{name: "model.stdin", value: text{&m.Stdin}, only: external,
			needs: j.isStarted(),
			doc:   "The file in the model's working folder that the model reads as its standard input."},
		{name: "model.time_step", value: duration(&m.TimeStep), only: external,
			needs: j.isStarted(),
			doc:   "The model's time step. It defines the placeholder `{steps}`, the number of steps in a forecast."},
		{name: "model.history", value: boolean{&m.History}, fallback: "false", only: external,
			needs: j.isStarted(),
			doc: "If true, the model does not pause at each `observations.step`. It runs through, " +
				"and its output has a record for each step."},
		{name: "model.ranks", value: integer{&m.Ranks, 1, math.MaxInt32}, fallback: "1", only: external, harmless: true,
			needs: condition{`model.name = "coupled"`, func() bool { return m.Name == Coupled }},
			doc:   "Number of MPI ranks of one instance of the model."},
		{name: "model.timeout", value: duration(&m.Timeout), only: external, harmless: true,
			doc: "Wall-clock time after which a member's forecast counts as failed. The default is no limit."},
		{name: "model.retries", value: integer{&m.Retries, 0, 100}, fallback: "1", only: external, harmless: true,
			needs: j.isStarted(),
			doc:   "Number of times that a failed forecast is tried again."},
	}
}

func ensembleKeys(j *Job) []key {
	e := &j.Ensemble
	return []key{
		{name: "ensemble.members", value: integer{&e.Members, 1, limit.Members}, required: twin,
			doc: "Ensemble size, over all groups. Members in files are counted, and the count must match this key if it is set."},
		{name: "ensemble.initial_spread", value: number{&e.InitialSpread, positive}, fallback: "1", only: twin,
			doc: "Factor applied to the error of the first guess and to the initial perturbations of the members."},
		{name: "ensemble.shuffle_every", value: integer{&e.ShuffleEvery, 1, math.MaxInt32}, only: cycling,
			needs: condition{"a parameter's option", func() bool { return len(j.OptionNames()) > 0 }},
			doc: "Number of cycles after which the [model options](forecasts.md#system-simulation) are dealt to the " +
				"members anew, at random. By default each member keeps its options."},
		{name: "ensemble.initial_draw", value: integer{&e.InitialDraw, 1, math.MaxInt32}, only: twin,
			doc: "Each number gives another random first guess and other initial members. " +
				"The truth, the observations and their perturbations stay those of `seed`."},
		{name: "ensemble.min_members", value: integer{&e.MinMembers, 1, limit.Members}, only: external, harmless: true,
			needs: j.isStarted(),
			doc: "Fewest successful forecasts with which an analysis goes ahead. " +
				"The default is three quarters of the members, and at least 4."},
		{name: "ensemble.files", value: paths{&e.Files}, only: files, required: files, flag: "prior",
			doc: "The prior members, or a cycle's first members: NetCDF files, or a folder of files for each."},
		{name: "ensemble.other_times", value: paths{&e.OtherTimes}, only: analysis,
			doc: "Forecasts of the same members at other times of the observation window, with one pattern for each time."},
		{name: "ensemble.member_dim", value: text{&e.MemberDim}, only: analysis, flag: "member-dim",
			doc: "The dimension along which one file holds several members."},
		{name: "ensemble.variables", value: names{&e.Variables}, only: files, flag: "vars", essential: true,
			doc: "The variables to analyse. The default is every floating-point or packed variable on the grid."},
		{name: "ensemble.parameters", value: names{&e.Parameters}, only: files, needs: j.usesEnsemble(estimates),
			doc: "Scalar variables in the members' files that are estimated as model parameters."},
	}
}

func truthKeys(j *Job) []key {
	t := &j.Truth
	return []key{
		{name: "truth.file", value: paths{&t.File}, only: files,
			doc: "The true state of an identical-twin experiment, shaped like a member. " +
				"An external model advances it, and each analysis is scored against it."},
		{name: "truth.perturbed", value: boolean{&t.Perturbed}, fallback: "false", only: twin,
			doc: "If true, the truth is drawn about the model's initial state, as each member is. " +
				"If false, the truth is that state, and the first guess is drawn about it."},
		{name: "truth.noise", value: number{&t.Noise, fromZero}, fallback: "0", only: twin,
			doc: "Size of the noise added to the truth in each cycle, in standard deviations of the static covariance B."},
		{name: "truth.gross_errors", value: number{&t.GrossErrors, fraction}, fallback: "0",
			needs: condition{"simulated observations", j.Simulates},
			doc:   "Fraction of the simulated observations that get a gross error in place of a Gaussian one."},
		{name: "truth.gross_range", value: number{&t.GrossRange, positive}, fallback: "12",
			needs: condition{"gross errors", func() bool { return t.GrossErrors > 0 }},
			doc:   "Simulated gross errors are uniform within ± this many standard deviations of the observation error."},
	}
}

func gridKeys(j *Job) []key {
	g := &j.Grid
	list := func(name string, into *[]string, doc string) key {
		return key{name: "grid." + name, value: names{into}, only: files, doc: doc}
	}
	return []key{
		{name: "grid.conventions", value: profile{&g.Conventions}, only: files,
			doc: "The [profile](conventions.md) that describes the model's files: its name, the path of your own, or `none`. " +
				"By default the program recognises the files."},
		{name: "grid.file", value: paths{&g.File}, only: files,
			doc: "Files with the coordinates and masks that the members' own files lack."},
		list("longitude", &g.Longitude, "Variables that hold longitudes, where CF attributes do not identify them."),
		list("latitude", &g.Latitude, "Variables that hold latitudes, where CF attributes do not identify them."),
		list("x", &g.X, "Variables that hold the first coordinate of a Cartesian grid or a line."),
		list("y", &g.Y, "Variables that hold the second coordinate of a Cartesian grid."),
		list("periodic", &g.Periodic, "The axes of a Cartesian grid that are periodic: `x`, `y` or both."),
		{name: "grid.period", value: numbers{&g.Period}, only: files,
			doc: "The period of each axis in `grid.periodic`, in the units of its coordinate. A grid with halo points needs it."},
		list("level", &g.Level, "Variables or derived quantities that hold vertical coordinates, with one dimension or three."),
		{name: "grid.level_units", value: text{&g.LevelUnits}, only: files,
			doc: "Units of any vertical coordinate that has no `units` attribute."},
		list("mask", &g.Mask, "Mask variables, which are zero over land."),
		list("level_count", &g.LevelCount, "Variables that hold the number of levels above the sea floor."),
		list("vectors", &g.Vectors, "Pairs of variables that are the components of a vector along the grid's axes."),
		list("angle", &g.Angle,
			"Variables that hold the angle of the grid's first axis, anticlockwise from east. "+
				"By default the angle is computed from the coordinates."),
	}
}

func observationKeys(j *Job) []key {
	o := &j.Observations
	return []key{
		{name: "observations.files", value: paths{&o.Files}, only: files, required: files, flag: "obs",
			doc: "The observation files. `{yyyy}`, `{mm}`, `{dd}` and `{hh}` in a name stand for the analysis time."},
		{name: "observations.optional", value: boolean{&o.Optional}, fallback: "false", only: files, harmless: true,
			doc: "If true, a missing observation file gives a warning instead of an error."},
		{name: "observations.simulate", value: boolean{&o.Simulate}, fallback: "false", only: files,
			needs: condition{"a truth.file", j.hasTruthFile},
			doc: "If true, each observation's value is H of the truth plus a random error. " +
				"The files need no values, and a row without a time recurs in each cycle."},
		{name: "observations.withhold", value: number{&o.Withhold, fraction}, fallback: "0", only: files,
			doc: "Fraction of the stations, at each time, whose observations are scored but not assimilated. " +
				"The same are withheld with any seed."},
		{name: "observations.window", value: duration(&o.Window), only: files,
			doc: "Full width of the observation window. The default is `cycle.interval`; `analyze` has no limit by default."},
		{name: "observations.align", value: word[string]{&o.Align, []string{"centre", "end"}}, fallback: "centre", only: files,
			doc: "Position of the analysis time in the observation window."},
		{name: "observations.step", value: duration(&o.Step), only: cycling,
			doc: "Time between the forecasts with which observations are compared inside the window. " +
				"By default all observations are compared with the forecast at the analysis time."},
		{name: "observations.max_qc", value: number{&o.MaxQC, anySign}, fallback: "3", only: files,
			doc: "Largest quality flag with which an observation is still used."},
		{name: "observations.bias_file", value: paths{&o.BiasFile}, needs: condition{"a type's bias", j.estimatesBias},
			doc: "The `bias.csv` of an earlier analysis or run, from whose last coefficients the biases start."},
		{name: "observations.products", value: paths{&o.Products}, only: files,
			doc: "Descriptions of observation products, beside those that are built in."},
		{name: "observations.stations", value: paths{&o.Stations}, only: files,
			doc: "Lists of stations, for a product whose files have no positions. " +
				"By default its own list is sought beside them."},
		{name: "observations.position", value: numbers{&o.Position}, only: files,
			doc: "Longitude, latitude and perhaps elevation of a product's station that is in no list of stations."},
		{name: "observations.winds", value: word[string]{&o.Winds, []string{"components", "as_given"}}, only: files,
			doc: "Whether a wind speed with a direction becomes an eastward and a northward observation. " +
				"By default it does, unless the file can be read as it is."},
		{name: "observations.usual_types", value: word[string]{&o.UsualTypes, []string{"use", "leave"}}, only: files,
			doc: "Whether the usual types of DART, IODA and known products find their quantities without a mapping. " +
				"By default they do, unless the job maps a type itself."},
		{name: "observations.near_surface", value: word[string]{&o.NearSurface, []string{"use", "leave"}}, only: files,
			doc: "Whether an observation between the surface and the nearest level is compared with that level. " +
				"By default it is for a model with a profile."},
	}
}

func cycleKeys(j *Job) []key {
	c := &j.Cycle
	return []key{
		{name: "cycle.start", value: date{&c.Start}, only: files,
			doc: "Time of the first analysis. The default is the time in the first member's file."},
		{name: "cycle.calendar", value: word[calendar.Calendar]{&c.Calendar, calendar.Names()}, only: files,
			doc: "The model's calendar. The default is the calendar of the first member's time, or else `standard`."},
		{name: "cycle.count", value: integer{&c.Count, 1, math.MaxInt32}, only: cycling, required: cycling,
			doc: "Number of analyses. The first analysis is made at the start, before any forecast."},
		{name: "cycle.interval", value: duration(&c.Interval), only: cycling, required: cycling,
			doc: "Time between analyses."},
		{name: "cycle.spin_up", value: integer{&c.SpinUp, 0, math.MaxInt32}, only: cycling, harmless: true,
			doc: "Number of initial analyses that the mean scores leave out, up to half of the run. The default is a third."},
		{name: "cycle.checkpoint_every", value: integer{&c.CheckpointEvery, 1, math.MaxInt32}, only: cycling, harmless: true,
			needs: condition{"a built-in or coupled model", func() bool { return j.Model.Name != External }},
			doc:   "Number of cycles between checkpoints. By default they are spaced to take 2% of the run time."},
	}
}

func outputKeys(j *Job) []key {
	return []key{
		{name: "output.increments", value: boolean{&j.Output.Increments}, fallback: "false", only: analysis,
			doc: "If true, each member's increment is written to `increments/` in place of its analysis in `analysis/`."},
		{name: "output.every", value: integer{&j.Output.Every, 1, math.MaxInt32}, only: cycling,
			doc: "The analysis of each cycle whose number is a multiple of this value is kept in `cycles/`."},
		{name: "resources.memory", value: byteSize(&j.Resources.Memory), only: files, harmless: true, flag: "memory",
			doc: "Memory limit of each rank. The columns are analysed in as many passes as the limit requires."},
		{name: "resources.message_limit", value: byteSize(&j.Resources.MessageLimit), fallback: "16MB", harmless: true,
			doc: "Most data that one rank sends to another in one round of an exchange."},
	}
}

// isStarted is the condition that the model is a program which is started for each forecast.
func (j *Job) isStarted() condition {
	return condition{`model.name = "external"`, func() bool { return j.Model.Name != Coupled }}
}
