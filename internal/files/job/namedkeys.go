package job

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// This file has the keys of the tables that the user names, such as [variables.temp] and [types.SONDE_T].

// declare creates the named table that a key belongs to, if it belongs to one.
func (j *Job) declare(key string) {
	table, _ := splitKey(key)
	group, name, _ := strings.Cut(table, ".")
	nan := math.NaN()
	switch {
	case name == "":
	case group == "variables" && j.Variables[name] == nil:
		j.Variables[name] = &Variable{Min: nan, Max: nan}
	case group == "derived" && j.Derived[name] == nil:
		j.Derived[name] = new(Derived)
	case group == "types" && j.Types[name] == nil:
		j.Types[name] = &Type{Level: nan, Error: nan, Correlation: nan, CorrelationLength: nan}
	case group == "fields" && j.Fields[name] == nil:
		j.Fields[name] = &Field{Std: nan, RelativeStd: nan, Min: nan, Max: nan}
	case group == "parameters" && j.Parameters[name] == nil:
		j.Parameters[name] = new(j.Parameter(name))
	}
}

// keysOfTables lists the keys of each named table in a group, with the prefix "group.NAME.".
func keysOfTables[T any](group string, tables map[string]*T, keysOf func(*T) []key) (keys []key) {
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		for _, k := range keysOf(tables[name]) {
			k.name = group + "." + name + "." + k.name
			keys = append(keys, k)
		}
	}
	return keys
}

func variableKeys(j *Job) []key {
	usesCovariance := j.usesCovariance()
	return keysOfTables("variables", j.Variables, func(v *Variable) []key {
		return []key{
			{name: "min", value: number{&v.Min, anySign},
				doc: "Lower bound of the variable. Its analysis is clipped to it, unless the method keeps bounds by itself."},
			{name: "max", value: number{&v.Max, anySign},
				doc: "Upper bound of the variable. Its analysis is clipped to it, unless the method keeps bounds by itself."},
			{name: "moving_mask", value: boolean{&v.MovingMask}, only: files,
				doc: "If true, an external model may write fill values in the variable where its input had none."},
			{name: "uses", value: names{&v.Uses}, only: files,
				doc: "The coordinates and masks that belong to the variable, where several of those in `grid` would fit."},
			{name: "std", value: numbers{&v.Std}, needs: usesCovariance,
				doc: "The variable's standard deviation in the static covariance B: one value, or one for each level."},
			{name: "vertical_covariance", value: numbers{&v.VerticalCovariance}, needs: usesCovariance,
				doc: "The variable's covariance matrix between levels in the static covariance B, by rows. It replaces `std`."},
		}
	})
}

func derivedKeys(j *Job) []key {
	return keysOfTables("derived", j.Derived, func(d *Derived) []key {
		return []key{
			{name: "formula", value: expression{text{&d.Formula}}, only: files, required: files,
				doc: "The [formula](conventions.md#formulas) that computes the derived quantity from the model's variables."},
			{name: "units", value: text{&d.Units}, only: files,
				doc: "Units of the derived quantity, to which its observations are converted."},
		}
	})
}

func parameterKeys(j *Job) []key {
	usesEnsemble := j.usesEnsemble(estimates)
	hasTruth := condition{"a truth", func() bool { return j.mode() == twin || j.hasTruthFile() }}
	return keysOfTables("parameters", j.Parameters, func(p *Parameter) []key {
		return []key{
			{name: "value", value: number{&p.Value, anySign}, only: twin,
				doc: "The parameter's value in the members. The default is the model's own."},
			{name: "truth", value: number{&p.Truth, anySign}, only: cycling, needs: hasTruth,
				doc: "The parameter's value in the truth. The default is the model's own, or that in `truth.file`."},
			{name: "spread", value: number{&p.Spread, positive}, only: twin, needs: usesEnsemble,
				doc: "Initial spread of the parameter among the members. A parameter with a spread is estimated."},
			{name: "option", value: numbers{&p.Option}, only: cycling,
				doc: "Two values of the parameter, [minus, plus], each of which goes to half of the members. " +
					"An external model gets its member's value as `{NAME}`."},
			{name: "min_spread", value: number{&p.MinSpread, positive},
				doc: "Lower limit on the spread of an estimated parameter. " +
					"The default is a twentieth of `spread` in a twin experiment, and otherwise no limit."},
		}
	})
}

func fieldKeys(j *Job) []key {
	return keysOfTables("fields", j.Fields, func(f *Field) []key {
		return []key{
			{name: "std", value: number{&f.Std, fromZero}, only: twin,
				doc: "Standard deviation with which a fixed field of the model, such as orography, is perturbed in each member."},
			{name: "relative_std", value: number{&f.RelativeStd, fromZero}, only: twin,
				doc: "Fraction of the fixed field's local magnitude that is added to its perturbation's standard deviation."},
			{name: "length", value: length(&f.Length), only: twin, required: twin,
				doc: "Correlation length of the fixed field's perturbations."},
			{name: "correlation", value: word[covariance.Shape]{&f.Correlation, covariance.Shapes()},
				fallback: "gaussian", only: twin,
				doc: "Correlation function of the fixed field's perturbations."},
			{name: "min", value: number{&f.Min, anySign}, only: twin,
				doc: "Lower bound to which the perturbed fixed field is clipped."},
			{name: "max", value: number{&f.Max, anySign}, only: twin,
				doc: "Upper bound to which the perturbed fixed field is clipped."},
		}
	})
}

func typeKeys(j *Job) []key {
	localizesByType := j.mostMethodsHave(func(t filter.Traits) bool { return t.Localizes && !isVariational(t) })
	updatesByType := j.mostMethodsHave(func(t filter.Traits) bool { return !isVariational(t) })
	drawsErrors := condition{"simulated or perturbed observations", func() bool {
		return j.Simulates() || j.traits().Perturbs || j.Filter.Perturbed
	}}
	return keysOfTables("types", j.Types, func(t *Type) []key {
		hasBias := condition{"a bias", func() bool { return len(t.Bias) > 0 }}
		simulatesBias := condition{"a bias, and simulated observations", func() bool { return hasBias.holds() && j.Simulates() }}
		return []key{
			{name: "variable", value: text{&t.Variable}, only: files,
				doc: "The state variable that this type of observation measures."},
			{name: "speed_of", value: names{&t.SpeedOf}, only: files,
				doc: "The two vector components whose speed this type of observation measures. It replaces `variable`."},
			{name: "weighting", value: numbers{&t.Weighting}, only: files,
				doc: "A weight for each level of the type's `variable`, whose weighted sum the type then measures."},
			{name: "units", value: text{&t.Units}, only: files,
				doc: "Units of the type's values, where the observation file gives none."},
			{name: "level", value: number{&t.Level, anySign}, only: files,
				doc: "Level, in the model's units, of the type's observations that have none, such as the top level for SST."},
			{name: "error_std", value: number{&t.Error, positive},
				doc: "Error standard deviation that replaces the one in the file or the network, in the same units."},
			{name: "cutoff", value: length(&t.Cutoff), only: files, needs: localizesByType,
				doc: "Localization cutoff for this type of observation, in place of `localization.cutoff`."},
			{name: "max_observations", value: integer{&t.MaxObservations, 1, math.MaxInt32}, needs: j.methodHas(scheme.TakesCap),
				doc: "Largest number of observations of this type in one local analysis. The default is no limit."},
			{name: "updates", value: names{&t.Updates}, only: files, needs: updatesByType,
				doc: "The variables and parameters that this type of observation may change. The default is all."},
			{name: "bias", value: names{&t.Bias},
				doc: "The predictors of the type's [bias](observations.md#biases): `constant`, and columns of its file."},
			{name: "bias_memory", value: number{&t.BiasMemory, positive}, fallback: "10000", needs: hasBias,
				doc: "Largest number of observations as which the estimate of the bias counts. With fewer it adapts faster."},
			{name: "true_bias", value: numbers{&t.TrueBias}, needs: simulatesBias,
				doc: "The coefficient of each predictor in the bias that simulated observations of the type are given."},
			{name: "passive", value: boolean{&t.Passive}, only: files,
				doc: "If true, the type's observations are compared with the ensemble but not assimilated."},
			{name: "correlation", value: number{&t.Correlation, belowOne}, only: files,
				doc: "Correlation between the observation errors within one report, such as the levels of a sounding."},
			{name: "correlation_length", value: number{&t.CorrelationLength, positive}, only: files,
				doc: "Vertical distance over which the error correlation within a report falls by a factor e, " +
					"in the units of the model's levels."},
			{name: "error_length", value: length(&t.ErrorLength), needs: drawsErrors,
				doc: "Length of a Gaussian horizontal correlation, on each level, " +
					"of the type's simulated errors and observation perturbations."},
			{name: "thin", value: length(&t.Thin), only: files,
				doc: "Size of the boxes for thinning, which keeps one of the type's observations on each level of each box."},
			{name: "superob", value: length(&t.Superob), only: files,
				doc: "Size of the boxes in which the type's observations are averaged into superobservations."},
		}
	})
}
