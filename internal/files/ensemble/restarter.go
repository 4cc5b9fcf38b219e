package ensemble

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A Restarter makes members fit for their model to start from, by the rules of its profile.
type Restarter struct {
	Saturated int // values that were beyond what their packing or their valid range allows

	regrid *regridder

	// A rule's program reads the member as it is from after. From before it reads the prior for every input, and so
	// gives what the rule would make of a member that had not changed.
	after, before          blockInputs
	results, resultsBefore []float64
}

// NewRestarter returns a restarter, which keeps its buffers and its interpolation weights from member to member.
func NewRestarter() *Restarter {
	return &Restarter{regrid: newRegridder(), after: blockInputs{}, before: blockInputs{}}
}

// Apply applies the rules to one of the copies that NewCopier has made of some members. No process may have it open.
func (r *Restarter) Apply(members *Files, copies []string, number int) (err error) {
	prior := members.openMember(number)
	analysed := members.CopiedTo(copies).openMember(number)
	analysed.stale = members.staleAttrs()
	analysed.writable = map[int]bool{}
	for _, u := range members.rules {
		analysed.writable[u.target.part] = true
	}
	defer func() {
		r.Saturated += analysed.Saturated
		err = cmp.Or(err, prior.close(), analysed.close())
	}()
	for _, u := range members.rules {
		if !members.canWrite(u.target.name) {
			continue
		}
		if err := r.applyRule(u, prior, analysed); err != nil {
			return err
		}
	}
	return nil
}

func (r *Restarter) applyRule(u *rule, prior, analysed *openMember) error {
	machine := u.program.NewMachine()
	levels := u.target.len(levelRole)
	for _, b := range u.target.blocks(levels) {
		hasChanged, err := r.load(u, b, prior, analysed)
		if err != nil {
			return err
		}
		if !hasChanged {
			continue
		}
		r.results = kernel.Grow(r.results, levels*b.len())
		r.resultsBefore = kernel.Grow(r.resultsBefore, levels*b.len())
		r.after.evaluate(r.results, machine, b.len())
		r.before.evaluate(r.resultsBefore, machine, b.len())
		if err := r.store(u, b, prior, analysed); err != nil {
			return err
		}
	}
	return nil
}

// load fills both columns with a block of a rule's operands, and reports whether any differs from its prior.
func (r *Restarter) load(u *rule, b block, prior, analysed *openMember) (hasChanged bool, err error) {
	for k, o := range u.operands {
		size := o.levels * b.len()
		was := r.before.room(priorInput(k), size)
		if err := r.regrid.load(was, u.target.mesh, b, o.placedVariable, o.sourceIn(prior)); err != nil {
			return false, err
		}
		r.before[analysedInput(k)] = was
		r.after[priorInput(k)] = was
		is := r.after.room(analysedInput(k), size)
		if !o.mayChange {
			copy(is, was)
			continue
		}
		if err := r.regrid.load(is, u.target.mesh, b, o.placedVariable, o.sourceIn(analysed)); err != nil {
			return false, err
		}
		hasChanged = hasChanged || !slices.EqualFunc(is, was, isSame)
	}
	return hasChanged, nil
}

func isSame(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// store writes the results of a block. A value keeps its bits if it is masked, if the rule gives no value,
// or if the analysis has changed neither the value nor what the rule gives.
func (r *Restarter) store(u *rule, b block, prior, analysed *openMember) error {
	is := r.after[analysedInput(u.self)]
	was := r.after[priorInput(u.self)]
	hasNews := false
	for i, x := range r.results {
		isUntouched := is[i] == was[i] && x == r.resultsBefore[i]
		switch {
		case isUntouched || x == is[i] || math.IsNaN(is[i]) || math.IsNaN(x):
			r.results[i] = math.NaN()
		case math.IsInf(x, 0) || u.target.kind == netcdf.Float && math.Abs(x) > math.MaxFloat32:
			at := u.target.mesh.Space().Describe(u.target.mesh.At(b.first + i%b.len()))
			place := fmt.Sprintf("%s, level %d", at, i/b.len()+1)
			return fault.Input("%s: gives %g for %s at %s, in the analysis of %s",
				u.place, x, u.target.name, place, prior.files.paths[prior.file])
		default:
			hasNews = true
		}
	}
	if !hasNews {
		return nil
	}
	return analysed.writeBlock(u.target.variable, b, r.results)
}

// staleAttrs lists the attributes that a variable loses when its values are replaced.
func (l *Layout) staleAttrs() []string {
	if l.Profile == nil {
		return nil
	}
	return l.Profile.Restart.DropAttributes
}
