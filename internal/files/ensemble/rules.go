package ensemble

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A rule is one of a profile's rules for analysed members, compiled for one variable.
type rule struct {
	target      placedVariable
	program     *formula.Program
	operands    map[int]operand // by the number from which analysedInput and priorInput make the program's inputs
	self        int             // the target's number among the operands
	text, place string          // of the formula
}

func analysedInput(operand int) int { return 2 * operand }

func priorInput(operand int) int { return 2*operand + 1 }

// An operand is a variable that a rule reads.
type operand struct {
	placedVariable
	levels    int
	shared    *fixedField // nil unless all members share the values; the variable then only gives their mesh
	mayChange bool        // the analysis or an earlier rule sets it
}

func (o *operand) sourceIn(m *openMember) blockSource {
	if o.shared != nil {
		return fixedSource(o.shared, o.levels)
	}
	return func(b block, values []float64) error { return m.readBlock(o.variable, b, values) }
}

// A ruleBuilder compiles a profile's rules against the files. Unlike H, a rule may read and set variables
// on meshes that the state lacks, such as the edges of its cells.
type ruleBuilder struct {
	*deriver
	isSet map[string]bool // by the analysis, or by a rule so far
}

// addRules gives a layout those of its profile's rules that its files allow and its state calls for.
func (c *layoutBuilder) addRules(l *Layout) error {
	if c.profile.Restart.Rules == nil {
		return nil
	}
	d, err := newDeriver(c, l)
	if err != nil {
		return err
	}
	b := &ruleBuilder{deriver: d, isSet: setOf(l.Names())}
	for _, written := range c.profile.Restart.Rules {
		for _, target := range c.selected(func(v *entry) bool { return written.Variables.Match(v.Name) }) {
			if err := b.add(written.Formula, target); err != nil {
				return err
			}
		}
	}
	return nil
}

// add compiles the first of some formulas that the files allow. If there is none, it notes why.
func (b *ruleBuilder) add(alternatives conventions.Alternatives, target *entry) error {
	var cause error
	for _, f := range alternatives {
		u, err := b.compileRule(f, target)
		_, isAbsent := errors.AsType[absence](err)
		switch {
		case err == nil:
			b.keepIfNeeded(u)
			return nil
		case f.IsUsers && !isAbsent:
			return fault.Input("%s: for %s: %w", f.Place, target.Name, err)
		case cause == nil:
			cause = err
		}
	}
	b.layout.idleRules = append(b.layout.idleRules, fmt.Sprintf("the profile's rule for %s is not applied: %s",
		target.Name, causeOf(cause)))
	return nil
}

// keepIfNeeded keeps a rule unless nothing that it reads can change, or it would discard its variable's own analysis.
func (b *ruleBuilder) keepIfNeeded(u *rule) {
	isAnalysed := b.layout.Grid.FieldNamed(u.target.name) >= 0
	if isAnalysed && !slices.Contains(u.program.Inputs(), analysedInput(u.self)) {
		return
	}
	for _, o := range u.operands {
		if o.mayChange {
			b.layout.rules = append(b.layout.rules, u)
			b.isSet[u.target.name] = true
			return
		}
	}
}

// inputOf returns the number of the input for a variable of the members, on whichever mesh it lies.
func (b *ruleBuilder) inputOf(e *entry) (int, error) {
	if known := slices.IndexFunc(b.inputs, func(in input) bool { return in.field.Name == e.Name }); known >= 0 {
		return known, nil
	}
	shape, field, err := b.fieldOf(e)
	if err != nil {
		return 0, absent("%s %w", e.Name, err)
	}
	b.inputs = append(b.inputs, input{field: field, shape: shape})
	return len(b.inputs) - 1, shape.noteStorage(e, b.when)
}

func (b *ruleBuilder) compileRule(f *conventions.Formula, target *entry) (*rule, error) {
	self, err := b.inputOf(target)
	if err != nil {
		return nil, err
	}
	in := b.inputs[self]
	u := &rule{
		target:   placedVariable{variable: in.shape, mesh: in.field.Mesh},
		operands: map[int]operand{},
		self:     self,
		text:     strings.Join(strings.Fields(f.String()), " "),
		place:    f.Place,
	}
	u.program, err = f.CompileRule(b.resolver(u, analysedInput), b.resolver(u, priorInput))
	if err != nil {
		return nil, err
	}
	if levels := u.program.Levels(); levels != 1 && levels != in.field.Depth() {
		return nil, fmt.Errorf("the formula gives %d levels, but the variable has %d", levels, in.field.Depth())
	}
	for _, input := range append([]int{analysedInput(self)}, u.program.Inputs()...) {
		if err := b.addOperand(u, input/2); err != nil {
			return nil, err
		}
	}
	return u, nil
}

// resolver binds the names in a rule's formula to the analysed or the prior values.
func (b *ruleBuilder) resolver(u *rule, inputOf func(operand int) int) func(string) (formula.Symbol, error) {
	return func(name string) (formula.Symbol, error) {
		if name == conventions.Self {
			name = u.target.name
		}
		if e := b.find(name, nil); e != nil && e.part != gridPart && u.target.sharesMesh(e.Var) {
			_, _ = b.inputOf(e) // if that fails, resolve finds the variable in another way, or says why not
		}
		symbol, err := b.resolve(name)
		if err == nil && symbol.Input == forward.StationHeight {
			err = errors.New("a rule has no station")
		}
		symbol.Input = inputOf(symbol.Input)
		return symbol, err
	}
}

func (b *ruleBuilder) addOperand(u *rule, number int) (err error) {
	if _, isKnown := u.operands[number]; isKnown {
		return nil
	}
	in := b.inputs[number]
	o := operand{
		placedVariable: placedVariable{variable: in.shape, mesh: in.field.Mesh},
		levels:         in.field.Depth(),
		mayChange:      b.isSet[in.field.Name],
	}
	if in.share != nil {
		o.placedVariable = b.layout.fieldOn(in.field.Mesh)
		o.shared, err = in.share()
	}
	b.layout.grouped = b.layout.grouped || netcdf.InGroup(in.field.Name)
	u.operands[number] = o
	return err
}

// ruleTargets lists the variables that the rules set.
func (l *Layout) ruleTargets() (names []string) {
	for _, u := range l.rules {
		if !slices.Contains(names, u.target.name) {
			names = append(names, u.target.name)
		}
	}
	return names
}

// describeRules returns a line for each rule.
func (l *Layout) describeRules() (lines []string) {
	for _, u := range l.rules {
		lines = append(lines, fmt.Sprintf("After the analysis, %s = %s", u.target.name, u.text))
	}
	return lines
}
