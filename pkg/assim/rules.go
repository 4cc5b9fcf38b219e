package assim

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// rules say how an analysis treats each field.
type rules struct {
	fields []fieldRule // and then one for each parameter
	split  bool        // a column's rows differ in their observations or their weights
	limit  bool        // some field is bounded or frozen
}

type fieldRule struct {
	classes  []bool // that may change it
	kind     int    // the first field with the same classes
	frozen   bool   // no observation may change it, so it is not inflated either
	bounds   Bounds
	vertical func(level float64) float64 // nil if it is not localized vertically
}

// setRules derives them from the configuration and the observations.
func (a *analysis[T]) setRules() (err error) {
	c, present := &a.config, make([]bool, len(a.config.Classes))
	for i := range a.Observations.Items {
		o := &a.Observations.Items[i]
		if int(o.Class) >= len(present) {
			return fmt.Errorf("observation %d is of class %d, but there are only %d", i+1, o.Class, len(present))
		}
		present[o.Class] = present[o.Class] || statusOf(o) == obs.Used
	}
	if !slices.Contains(present, true) { // then go by the classes that have a list, if any has
		anyList := slices.ContainsFunc(c.Classes, func(class Class) bool { return class.Updates != nil })
		for k, class := range c.Classes {
			present[k] = class.Updates != nil || !anyList
		}
	}

	fields := slices.Clone(a.grid.Fields())
	for _, p := range c.Parameters {
		fields = append(fields, grid.Field{Name: p.Name})
	}
	for i, field := range fields {
		rule := fieldRule{kind: i, frozen: true, bounds: Bounds{math.Inf(-1), math.Inf(1)}}
		for k, class := range c.Classes {
			allowed := class.Updates == nil || slices.Contains(class.Updates, field.Name)
			rule.classes, rule.frozen = append(rule.classes, allowed), rule.frozen && (!allowed || !present[k])
		}
		if same := slices.IndexFunc(a.rules.fields, func(r fieldRule) bool { return slices.Equal(r.classes, rule.classes) }); same >= 0 {
			rule.kind = same
		}
		bounds, bounded := c.Bounds[field.Name]
		if bounded {
			rule.bounds = bounds
		}
		if v := c.Localization.Vertical; v.Cutoff > 0 && field.Levels != nil {
			if rule.vertical, err = v.Measure(field.Levels); err != nil {
				return fault.Input("the vertical cutoff does not fit %s: %w", field.Name, err)
			}
		}
		a.rules.fields = append(a.rules.fields, rule)
		a.rules.split = a.rules.split || rule.vertical != nil || slices.Contains(rule.classes, false)
		a.rules.limit = a.rules.limit || bounded || rule.frozen
	}
	return nil
}

// A target is what decides the observations of a row, and their weights, besides its position.
type target struct {
	kind     int     // as in fieldRule, or anyKind
	vertical float64 // NaN for none
}

// anyKind is that of a row which every observation may change.
const anyKind = -1

func (t target) compare(other target) int {
	return cmp.Or(t.kind-other.kind, cmp.Compare(t.vertical, other.vertical))
}

// allows reports whether a class of observations may change a kind of row.
func (r *rules) allows(kind int, class uint16) bool {
	return kind == anyKind || r.fields[kind].classes[class]
}

// targetOf treats an observation's H(x) as a value of the field that it observes.
func (a *analysis[T]) targetOf(o *obs.Observation) target {
	t, localized := target{anyKind, math.NaN()}, a.config.Localization.Vertical.Cutoff > 0
	if f := a.grid.FieldNamed(o.Variable); f >= 0 {
		t.kind, localized = a.rules.fields[f].kind, a.rules.fields[f].vertical != nil
	}
	if localized {
		t.vertical = o.Vertical
	}
	return t
}

// staysColoured reports whether the table has a report as it is, and not whitened.
// OI adds the errors' covariance itself. And where a local filter's tapers
// differ from level to level, each set of rows must whiten the report for itself.
func (a *analysis[T]) staysColoured(r obs.Report) bool {
	method := a.config.Filter.Method
	return method == filter.OI || r.IsCorrelated() && a.config.Localization.Vertical.Cutoff > 0 && a.rules.split && !method.IsSequential()
}
