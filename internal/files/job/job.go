// Package job reads, checks and writes job files.
package job

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/num/options"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Kind is the command that a job is for.
type Kind string

// The kinds.
const (
	Run     Kind = "run"
	Analyze Kind = "analyze"
)

// The names of models that are separate programs: one that is run for each forecast, and one that keeps running.
const (
	External = "external"
	Coupled  = "coupled"
)

// A Job is everything that decides a result. The lists of keys, which Job.keys joins, explain the fields.
type Job struct {
	Kind  Kind
	Path  string // of the job's file, if it has one
	Moved *Move  // of its project, if its paths have followed one

	Seed  int
	Model struct {
		Name string
		models.Options
		Command                []string
		Timeout, DigitalFilter Quantity
		Ranks                  int
		Retries                int
		Input, Output, Stdin   string
		Templates              Templates
		Links                  []Path
		TimeStep               Quantity
		History                bool
	}
	Ensemble struct {
		ShuffleEvery          int
		Members, MinMembers   int
		InitialSpread         float64
		InitialDraw           int
		Files, OtherTimes     []Path
		MemberDim             string
		Variables, Parameters []string
	}
	Truth struct {
		File                           []Path
		Perturbed                      bool
		Noise, GrossErrors, GrossRange float64
	}
	Grid         Grid
	Observations struct {
		Files              []Path
		Optional, Simulate bool
		Withhold           float64
		Window, Step       Quantity
		Align              string
		MaxQC              float64
		BiasFile           []Path

		UsualTypes, NearSurface string
		Winds                   string

		Products, Stations []Path
		Position           []float64
	}
	Cycle struct {
		Start                          string
		Calendar                       calendar.Calendar
		Count, SpinUp, CheckpointEvery int
		Interval                       Quantity
	}
	Filter struct {
		Method                   filter.Method
		Groups, BatchSize, Lag   int
		Iterations               int
		Order                    string
		Rotate, Perturbed, Blend bool
		StaticWeight, Confidence float64
	}
	Minimization struct {
		Tolerance              float64
		Iterations, OuterLoops int
	}
	Localization struct {
		Cutoff, VerticalCutoff               Quantity
		WeightSpacing, VerticalWeightSpacing Quantity
		MaxObservations                      int
		Taper                                grid.Taper
		Distance                             grid.Distance
	}
	Inflation struct {
		Factor, PriorFactor, RTPS, RTPP float64
		Adaptive                        bool
		AdaptiveStd, MaxFactor          float64
		Additive, ModelNoise            float64
		File, Recentre                  []Path
	}
	Covariance struct {
		Correlation            covariance.Shape
		Length, VerticalLength Quantity
		Sample                 []Path
		Ensemble, EnsembleGrid []Path
		EnsembleMemberDim      string
		Climate                bool
		Scale                  float64
	}
	Checks obs.Checks
	Output struct {
		Increments bool
		Every      int
	}
	Resources struct{ Memory, MessageLimit Quantity }

	Variables  map[string]*Variable
	Types      map[string]*Type
	Parameters map[string]*Parameter
	Fields     map[string]*Field
	Derived    map[string]*Derived

	Ignored map[string]error  // the keys that a lenient request has dropped, and why
	origins map[string]string // where each key that was given stands
}

// A Grid is the settings that describe the members' files.
type Grid struct {
	Conventions                         Profile
	File                                []Path
	Longitude, Latitude, X, Y, Periodic []string
	Level, Mask, LevelCount             []string
	Period                              []float64
	LevelUnits                          string
	Vectors, Angle                      []string
}

// A Variable is the settings of one variable of the state. A number that is not given is NaN.
type Variable struct {
	Min, Max                float64
	Std, VerticalCovariance []float64
	Uses                    []string
	MovingMask              bool
}

// A Type is the settings of one type of observation. A number that is not given is NaN.
type Type struct {
	Variable, Units                              string
	Updates, SpeedOf                             []string
	Bias                                         []string
	BiasMemory                                   float64
	TrueBias, Weighting                          []float64
	Cutoff, Thin, Superob, ErrorLength           Quantity
	Level, Error, Correlation, CorrelationLength float64
	MaxObservations                              int
	Passive                                      bool
}

// ConstantPredictor is the predictor of a bias that is no column, but 1 for every observation.
const ConstantPredictor = "constant"

// A Parameter is the settings of one of the model's parameters. A number that is not given is NaN.
type Parameter struct {
	Value, Truth, Spread, MinSpread float64
	Option                          []float64 // minus and plus
}

// A Field is the perturbation of one of the model's fixed fields. A number that is not given is NaN.
type Field struct {
	Std, RelativeStd, Min, Max float64
	Length                     Quantity
	Correlation                covariance.Shape
}

// A Derived is a quantity that a formula computes from the model's variables.
type Derived struct{ Formula, Units string }

// A Profile names the conventions of a model's files. The zero value leaves the choice to the files.
type Profile struct {
	Name string // of a profile in the program, or NoProfile
	File []Path // of the user's own
}

// NoProfile is the name by which a job turns the profiles off.
const NoProfile = none

// A Quantity is a value as package units reads it, and the text that it came from.
type Quantity struct {
	Value      float64
	Unit, Text string
}

// HasOwnModel reports whether the job cycles a model that is a separate program, and not a built-in one.
func (j *Job) HasOwnModel() bool { return j.Model.Name == External || j.Model.Name == Coupled }

// GridFiles returns the files of grid.file.
func (j *Job) GridFiles() ([]string, error) { return Expand(j.Grid.File) }

// Errorf returns an error about a key that says where the key was set.
func (j *Job) Errorf(key, format string, args ...any) error {
	return fault.Input("%s: %w", j.Place(key), fmt.Errorf(format, args...))
}

// Place returns a key, after the line or the flag that set it.
func (j *Job) Place(key string) string {
	place := key
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(j.origins))) {
		if name == key || strings.HasPrefix(name, key+".") { // a table stands where one of its keys does
			place = j.origins[name] + ": " + key
		}
	}
	return place
}

// Gives reports whether the job's file or the command line sets a key.
func (j *Job) Gives(key string) bool { return j.origins[key] != "" }

// Parameter returns the settings of a parameter, which are all unset if the job does not name it.
func (j *Job) Parameter(name string) Parameter {
	if p := j.Parameters[name]; p != nil {
		return *p
	}
	nan := math.NaN()
	return Parameter{Value: nan, Truth: nan, Spread: nan, MinSpread: nan}
}

// OptionNames lists the parameters that are options, in the order of the table's columns.
func (j *Job) OptionNames() []string {
	names := slices.Sorted(maps.Keys(j.Parameters))
	return slices.DeleteFunc(names, func(name string) bool { return j.Parameters[name].Option == nil })
}

// Design returns how the options are dealt to an ensemble of some size.
func (j *Job) Design(members int) options.Design {
	return options.Design{Members: members, ShuffleEvery: j.Ensemble.ShuffleEvery, Seed: uint64(j.Seed)}
}

// Slots returns the number of observations.step in an interval.
func (j *Job) Slots() int {
	return int(math.Round(j.Cycle.Interval.Value / cmp.Or(j.Observations.Step.Value, j.Cycle.Interval.Value)))
}

// SpinUp returns the number of initial cycles that the mean scores leave out, in a run of the given length.
func (j *Job) SpinUp(cycles int) int {
	if j.Cycle.SpinUp < 0 {
		return cycles / 3
	}
	return min(j.Cycle.SpinUp, cycles/2)
}

// NewModel returns a twin's model, or nil for any other job.
func (j *Job) NewModel() (model.Twin, error) {
	kind := models.Named(j.Model.Name)
	if kind.New == nil {
		return nil, nil //nolint:nilnil // to have no model is no failure
	}
	if err := limit.Fit(limit.BytesPerPoint * float64(j.Model.Size)); err != nil {
		return nil, j.Errorf("model.size", "the grid %w", err)
	}
	m, err := kind.New(j.Model.Options)
	if err != nil {
		return nil, j.Errorf("model.size", "%w", err)
	}
	return m, nil
}

// UsesStatic reports whether the analysis weighs by the static covariance B.
func (j *Job) UsesStatic() bool {
	if j.blendsEnsemble() {
		return j.Filter.StaticWeight > 0
	}
	return j.Filter.Method.IsStatic()
}

// NeedsSpread reports whether the members' spread is all that the analysis weighs by.
func (j *Job) NeedsSpread() bool {
	return !j.UsesStatic() && !j.traits().Sampled && !j.hasSeparateEnsemble()
}

// UsesOnlyStatic reports whether the analysis has no covariance of the members to blend into a static one.
func (j *Job) UsesOnlyStatic() bool {
	return !j.traits().Ensemble || isHybrid(j.traits()) && j.Ensemble.Members == 1
}

// UsesNoise reports whether noise is drawn from the static covariance.
func (j *Job) UsesNoise() bool { return j.Inflation.Additive+j.Inflation.ModelNoise+j.Truth.Noise > 0 }

// GivesCovariance reports whether the job gives the static covariance of any variable.
func (j *Job) GivesCovariance() bool {
	for _, v := range j.Variables {
		if v.Std != nil || v.VerticalCovariance != nil {
			return true
		}
	}
	return false
}

// Config returns the settings of the analysis, for a number of members. It leaves
// to the caller the threads, the memory, and all that depends on the grid.
func (j *Job) Config(members int) (assim.Config, error) {
	f, in := &j.Filter, &j.Inflation
	c := assim.Config{
		Filter:       filter.Config{Method: f.Method, Members: members, Groups: f.Groups, Confidence: nan.Or(f.Confidence, 0)},
		Localization: grid.Localization{Taper: j.Localization.Taper, Distance: j.Localization.Distance},
		Inflation: assim.Inflation{
			Prior:                in.PriorFactor,
			Factor:               in.Factor,
			ToPriorSpread:        in.RTPS,
			ToPriorPerturbations: in.RTPP,
			MaxFactor:            in.MaxFactor,
		},
		Variational: assim.Variational{
			StaticWeight: f.StaticWeight,
			Perturbed:    f.Perturbed,
			Tolerance:    j.Minimization.Tolerance,
			Iterations:   j.Minimization.Iterations,
			OuterLoops:   j.Minimization.OuterLoops,
		},
		Checks:       j.Checks,
		Rotate:       f.Rotate,
		Shuffle:      f.Order == "shuffled",
		BatchSize:    f.BatchSize,
		Blend:        f.Blend,
		Iterations:   f.Iterations,
		Seed:         uint64(j.Seed),
		MessageLimit: max(int(j.Resources.MessageLimit.Value), 1),
	}
	if in.Adaptive {
		c.Inflation.Adaptive = in.AdaptiveStd
	}
	if c.Checks.Bayesian == off {
		c.Checks.Bayesian = ""
	}
	if v := j.Localization.VerticalCutoff; v.Text != "" {
		c.Localization.Vertical = v.Vertical()
	}
	c.VerticalWeightSpacing = j.Localization.VerticalWeightSpacing.Value
	c.MaxObservations = j.Localization.MaxObservations
	fewest := f.Method.FewestMembers()
	if f.Perturbed {
		fewest++
	}
	if members < fewest && f.Perturbed {
		return c, j.Errorf("ensemble.members", "with filter.perturbed, this filter needs at least %d", fewest)
	}
	if members < fewest {
		others := joinWords(methodsWith(takesOneMember), "and")
		return c, j.Errorf("ensemble.members", "this filter needs at least %d, and only %s can do with one", fewest, others)
	}
	if members == 1 && isHybrid(j.traits()) {
		if err := j.checkOneMember(); err != nil {
			return c, err
		}
	}
	if f.Rotate && f.Groups == members {
		return c, j.Errorf("filter.rotate", "a group of one member has nothing to rotate; remove it, or add --set filter.rotate=")
	}
	if j.traits().Sampled { // which is valid once its sample is known
		return c, j.checkSampled(members)
	}
	if err := c.Filter.Validate(); err != nil {
		return c, j.Errorf("filter.groups", "%w", err)
	}
	return c, nil
}

var verticalScales = map[string]grid.Scale{
	"m": grid.Metres, "km": grid.Metres, "pa": grid.Pascals, "hpa": grid.Pascals, "levels": grid.LevelNumbers,
}

// Vertical returns a vertical distance as package grid takes it.
func (q Quantity) Vertical() grid.Vertical {
	if q.Unit == "levels" && q.Value < 1 { // no count, but a distance in a coordinate such as sigma
		return grid.Vertical{Cutoff: q.Value, Scale: grid.AsGiven}
	}
	return grid.Vertical{Cutoff: q.Value, Scale: q.verticalScale()}
}

func (q Quantity) verticalScale() grid.Scale {
	return cmp.Or(verticalScales[q.Unit], grid.Scale(q.Unit))
}
