// Package localize decides which observations act on which values of the state, and with what weights.
//
// A [Localizer] holds the rules of one analysis. Each thread has a [Finder], which searches for the observations
// near a position, and a [Splitter], which cuts a column into its local domains.
package localize

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Class is how a kind of observation acts.
type Class struct {
	Cutoff  float64  // zero for that of the analysis
	Updates []string // the fields and the parameters that it may change; nil for all

	// MaxObservations, unless zero, is the most observations of the class in one local analysis.
	MaxObservations int

	// Errors, unless nil, is the horizontal correlation of the perturbations on each level. The gain ignores it.
	Errors covariance.Correlation
}

// Config is the localization of an analysis.
type Config struct {
	grid.Localization
	Classes []Class // by the observations' Class; there is at least one

	// The Config of package assim explains these.
	WeightSpacing, VerticalWeightSpacing float64
	MaxObservations                      int
}

// IsCapped reports whether a local analysis has a limit on its observations.
func (c Config) IsCapped() bool { return c.smallestCap() < math.MaxInt }

func (c Config) smallestCap() int {
	smallest := cmp.Or(c.MaxObservations, math.MaxInt)
	for _, class := range c.Classes {
		smallest = min(smallest, cmp.Or(class.MaxObservations, math.MaxInt))
	}
	return smallest
}

// Of returns the localization of a class of observations.
func (c Config) Of(class uint16) grid.Localization {
	l := c.Localization
	l.Cutoff = cmp.Or(c.Classes[class].Cutoff, l.Cutoff)
	return l
}

// IsLocal reports whether an observation's weight depends on its distance from a value.
func (c Config) IsLocal() bool {
	hasCutoff := func(class Class) bool { return class.Cutoff > 0 && !math.IsInf(class.Cutoff, 1) }
	return !math.IsInf(c.Cutoff, 1) || c.Vertical.Cutoff > 0 || slices.ContainsFunc(c.Classes, hasCutoff)
}

// LongestCutoff returns the longest of any class.
func (c Config) LongestCutoff() (longest float64) {
	for class := range c.Classes {
		longest = max(longest, c.Of(uint16(class)).Cutoff)
	}
	return longest
}

// A Localizer applies a Config to a grid and some observations. It does not change, so threads may share it.
type Localizer struct {
	Config
	Nodes *Nodes // nil unless the weights are interpolated

	uncapped int // the most observations that no cap can cut
	total    int // the observations of all ranks
	grid     *grid.Grid
	set      *obs.Set
	rules    []rule // of each field, and then of each parameter
	isSplit  bool
}

// A rule is how a field or a parameter is localized.
type rule struct {
	classes  []bool // that may change it
	kind     Kind
	isFrozen bool
	vertical func(level float64) float64 // nil if it is not localized vertically
}

// A Kind is shared by the fields and parameters that the same classes of observation may change.
type Kind int

// AnyKind is that of a value which every observation may change.
const AnyKind Kind = -1

// New returns the localizer for a state that some parameters augment, and for the observations that a rank knows.
func New(c Config, g *grid.Grid, parameters []string, set *obs.Set, census Census) (_ *Localizer, err error) {
	present := c.presentClasses(census)
	fields := slices.Clone(g.Fields())
	for _, name := range parameters {
		fields = append(fields, grid.Field{Name: name})
	}
	l := &Localizer{Config: c, grid: g, set: set, total: census.Total, uncapped: c.smallestCap()}
	for i, field := range fields {
		r := rule{kind: Kind(i), isFrozen: true}
		for k, class := range c.Classes {
			allowed := class.Updates == nil || slices.Contains(class.Updates, field.Name)
			r.classes = append(r.classes, allowed)
			if allowed && present[k] {
				r.isFrozen = false
			}
		}
		if same := slices.IndexFunc(l.rules, func(other rule) bool { return slices.Equal(other.classes, r.classes) }); same >= 0 {
			r.kind = Kind(same)
		}
		if c.Vertical.Cutoff > 0 && field.Levels != nil {
			if r.vertical, err = c.Vertical.Measure(field.Levels); err != nil {
				return nil, fault.Input("the vertical cutoff does not fit %s: %w", field.Name, err)
			}
		}
		l.rules = append(l.rules, r)
		l.isSplit = l.isSplit || r.vertical != nil || slices.Contains(r.classes, false)
	}
	l.Nodes = l.placeNodes()
	return l, nil
}

// WithoutObservations returns a localizer that only places the values of a grid, for a taper between them.
func WithoutObservations(l grid.Localization, g *grid.Grid) (*Localizer, error) {
	return New(Config{Localization: l, Classes: []Class{{}}}, g, nil, new(obs.Set), Census{HasAny: []bool{true}})
}

// On returns the same rules for other observations of the same analysis.
func (l *Localizer) On(set *obs.Set) *Localizer {
	other := *l
	other.set = set
	return &other
}

// A Census is what localization needs to know of all observations.
type Census struct {
	Total  int
	HasAny []bool // of each class: whether it has a used observation
}

// Census counts some observations, given their statuses before H(x).
func (c Config) Census(set *obs.Set, statuses []obs.Status) (Census, error) {
	census := Census{Total: len(set.Items), HasAny: make([]bool, len(c.Classes))}
	for i := range set.Items {
		class := set.Items[i].Class
		if int(class) >= len(c.Classes) {
			return census, fmt.Errorf("observation %d is of class %d, but there are only %d", i+1, class, len(c.Classes))
		}
		census.HasAny[class] = census.HasAny[class] || statuses[i] == obs.Used
	}
	return census, nil
}

// presentClasses says which classes have a used observation. If none has, the classes that list
// their updates count as present, so that a field which they spare is not inflated in an empty cycle.
func (c Config) presentClasses(census Census) []bool {
	present := slices.Clone(census.HasAny)
	if !slices.Contains(present, true) {
		anyList := slices.ContainsFunc(c.Classes, func(class Class) bool { return class.Updates != nil })
		for k, class := range c.Classes {
			present[k] = class.Updates != nil || !anyList
		}
	}
	return present
}

// IsSplit reports whether the rows of a column may differ in their observations or their weights.
func (l *Localizer) IsSplit() bool { return l.isSplit }

// IsTapered reports whether any value lacks the full weight of some observation.
func (l *Localizer) IsTapered() bool { return l.isSplit || l.IsLocal() || l.Caps() }

// Total returns the number of all ranks' observations.
func (l *Localizer) Total() int { return l.total }

// Caps reports whether there are enough observations for a cap to matter.
func (l *Localizer) Caps() bool { return l.total > l.uncapped }

// Frozen says of each field whether no observation may change it.
func (l *Localizer) Frozen() []bool {
	frozen := make([]bool, len(l.grid.Fields()))
	for f := range frozen {
		frozen[f] = l.rules[f].isFrozen
	}
	return frozen
}

// Kinds lists the kinds that the rows of a column can have.
func (l *Localizer) Kinds() []Kind {
	kinds := []Kind{AnyKind}
	for i, r := range l.rules {
		if l.isSplit && r.kind == Kind(i) {
			kinds = append(kinds, r.kind)
		}
	}
	return kinds
}

// Allows reports whether an observation may change a kind of value.
func (l *Localizer) Allows(kind Kind, observation int) bool {
	return kind == AnyKind || l.rules[kind].classes[l.set.Items[observation].Class]
}

func (l *Localizer) allowsAll(kind Kind) bool {
	return kind == AnyKind || !slices.Contains(l.rules[kind].classes, false)
}

// A Key decides, besides its column, which observations act on a value and with what weights.
type Key struct {
	Kind     Kind
	Vertical float64 // the position on the scale of vertical localization; NaN for none
}

// Compare orders keys, and takes NaN as equal to NaN.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Kind, other.Kind), cmp.Compare(k.Vertical, other.Vertical))
}

// KeyOfValue returns the key of a field at a level and a point of its mesh.
func (l *Localizer) KeyOfValue(field, level, point int) Key {
	r := &l.rules[field]
	if r.vertical == nil {
		return Key{r.kind, math.NaN()}
	}
	return Key{r.kind, r.vertical(l.grid.Fields()[field].Levels.At(level, point))}
}

// KeyOfObservation treats an observation's H(x) as a value of the field that it observes.
func (l *Localizer) KeyOfObservation(observation int) Key {
	o := &l.set.Items[observation]
	key, isVertical := Key{AnyKind, math.NaN()}, l.Vertical.Cutoff > 0
	if f := l.grid.FieldNamed(o.Variable); f >= 0 {
		key.Kind, isVertical = l.rules[f].kind, l.rules[f].vertical != nil
	}
	if isVertical {
		key.Vertical = o.Vertical
	}
	return key
}

// TapersAmong returns, by rows, the taper between each two of some observations. It reuses the buffer.
func (l *Localizer) TapersAmong(buffer []float64, observations []int32, with grid.Localization) []float64 {
	n, space := len(observations), l.grid.Space()
	places, verticals := make([]grid.Place, n), make([]float64, n)
	for k, i := range observations {
		places[k] = space.Place(l.set.Items[i].Point)
		verticals[k] = l.KeyOfObservation(int(i)).Vertical
	}
	tapers := with.Among(buffer, space, places)
	if with.Vertical.Cutoff == 0 {
		return tapers
	}
	roots := kernel.Aligned(n * n)
	for k := range roots {
		roots[k] = verticals[k/n] - verticals[k%n]
	}
	with.Vertical.Weigh(roots, with.Taper)
	for k, root := range roots {
		tapers[k] *= root * root
	}
	return tapers
}

// NearestColumns returns the column at each observation that is used or passive, and −1 for any other.
// Beyond the grid there is none, unless all columns have the same observations.
func (l *Localizer) NearestColumns(statuses []obs.Status) []int32 {
	var buffer []grid.Weight
	isLocal, columns := l.IsLocal(), make([]int32, len(statuses))
	for i, status := range statuses {
		columns[i] = -1
		if status > obs.Passive {
			continue
		}
		o := &l.set.Items[i]
		columns[i] = int32(l.grid.ColumnAt(&buffer, max(l.grid.FieldNamed(o.Variable), 0), o.Point))
		if !isLocal {
			columns[i] = max(columns[i], 0)
		}
	}
	return columns
}
