package ensemble

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// An account is what a profile has decided about a layout, kept so that the user can be told.
type account struct {
	isRecognised bool                // the files have chosen the profile, and not the job
	isJobsGrid   bool                // as in catalog
	isJobsState  bool                // the job lists the variables
	leftOut      map[string][]string // the variables on the grid that are not in the state, by the reason
	paired       []string            // the components that the profile has made vectors of
	masks        []string            // the profile's that are used
	misplaced    []string            // the fields whose true positions are in a grid file that the job does not name
	formulas     map[string]string   // of the quantities that are no fields
	underived    map[string]string   // why the files do not allow a quantity of the profile
	idleFormulas []string            // warnings of those in a user's profile that the files do not allow
	misreadings  []string            // warnings of misspelt names in a user's profile, and of axes that may be staggered
}

// explain fills in a layout's account.
func (c *layoutBuilder) explain(l *Layout, candidates []*entry) {
	l.account = account{
		isRecognised: c.given.Conventions.Name == "" && c.given.Conventions.File == nil,
		isJobsGrid:   c.isJobsGrid,
		isJobsState:  c.job.Ensemble.Variables != nil,
		leftOut:      map[string][]string{},
		paired:       c.paired,
		misreadings:  slices.Concat(c.profile.Misspellings(c.names(), c.dimensionNames()), c.unmarkedAxes(l, candidates)),
	}
	for _, v := range c.selected(c.isStateByDefault) {
		isOnGrid := slices.ContainsFunc(l.variables, func(field variable) bool { return field.sharesMesh(v.Var) })
		if reason := c.excludes(v.Name); reason != "" && isOnGrid && l.Grid.FieldNamed(v.Name) < 0 && !l.isJobsState {
			l.leftOut[reason] = append(l.leftOut[reason], v.Name)
		}
	}
	needsGridFile := c.profile.Grid.File != "" && c.given.Longitude == nil && c.grid.X == nil
	for _, v := range l.variables {
		if needsGridFile && !v.horizontal.isAmongCorners && !slices.Contains(c.grid.Longitude, v.horizontal.longitude) {
			l.misplaced = append(l.misplaced, v.name)
		}
		for _, mask := range v.masks {
			if !slices.Contains(slices.Concat(c.given.Mask, c.given.LevelCount, l.masks), mask) {
				l.masks = append(l.masks, mask)
			}
		}
	}
}

// unmarkedAxes returns warnings of the variables that seem to be staggered on a field's plane, but are not read so.
func (c *layoutBuilder) unmarkedAxes(l *Layout, candidates []*entry) (warnings []string) {
	for _, e := range candidates {
		k, dims := l.Grid.FieldNamed(e.Name), c.spatialDims(e)
		if len(dims) < 2 || k >= 0 && len(l.variables[k].horizontal.roles) != 1 {
			continue
		}
		outcome := "left out of the state"
		if k >= 0 {
			outcome = "read as a line with levels"
		}
		for i := range l.variables {
			axis := l.variables[i].staggeredAxis(dims[len(dims)-2], dims[len(dims)-1])
			if axis != nil && c.roleOfDim(*axis, e) == other {
				warnings = append(warnings, fmt.Sprintf("%s is %s, since nothing marks its dimension %s as horizontal; "+
					"if it is, name its coordinate with grid.x or grid.y", e.Name, outcome, axis.Name))
				break
			}
		}
	}
	return warnings
}

// staggeredAxis returns the one of two dimensions that is not the variable's own, if it has about as many points.
func (v *variable) staggeredAxis(rows, columns netcdf.Dim) *netcdf.Dim {
	x, y := v.dim(xRole), v.dim(yRole)
	isBeside := func(d netcdf.Dim, own *dimension) bool { return d != own.Dim && max(d.Len-own.Len, own.Len-d.Len) <= 1 }
	switch {
	case x == nil || y == nil:
	case rows == y.Dim && isBeside(columns, x):
		return &columns
	case columns == x.Dim && isBeside(rows, y):
		return &rows
	}
	return nil
}

func (l *Layout) hasProfile() bool { return l.Profile != nil && l.Profile.Name != "" }

// Bounds returns the bounds that the profile gives the fields.
func (l *Layout) Bounds() map[string]assim.Bounds {
	all := map[string]assim.Bounds{}
	if !l.hasProfile() || l.isJobsGrid {
		return all
	}
	for _, name := range l.Names() {
		v, b := l.Profile.Bounds(name), assim.Bounds{Min: math.Inf(-1), Max: math.Inf(1)}
		if v.Min != nil {
			b.Min = *v.Min
		}
		if v.Max != nil {
			b.Max = *v.Max
		}
		if v.Min != nil || v.Max != nil {
			all[name] = b
		}
	}
	return all
}

// DescribeProfile returns lines that name the profile, and say what is in the state and why.
func (l *Layout) DescribeProfile() []string {
	profile, state := "No profile describes the files, which are read by the CF conventions.", "every field on the grid"
	if l.hasProfile() {
		profile = "The job names the profile " + l.profileName() + "."
		if l.isRecognised {
			profile = "The files match the profile " + l.profileName() + "."
		}
		state = "the profile's, as far as the files have it"
	}
	switch {
	case l.isJobsState:
		state = "what ensemble.variables lists"
	case l.isJobsGrid && l.hasProfile():
		state = "every field on the grid, since the job names coordinates and no profile"
	}
	lines := []string{profile + " The state is " + state + "."}
	for _, reason := range slices.Sorted(maps.Keys(l.leftOut)) {
		lines = append(lines, fmt.Sprintf("Left out (%s): %s", reason, strings.Join(l.leftOut[reason], ", ")))
	}
	return append(lines, l.describeRules()...)
}

func (l *Layout) profileName() string {
	if l.Profile.Title == "" {
		return l.Profile.Name
	}
	return fmt.Sprintf("%s (%s)", l.Profile.Name, l.Profile.Title)
}

// Corrections says how the files are read otherwise than their attributes alone would have it, or is "".
// It is silent about a profile that the job has asked for.
func (l *Layout) Corrections() string {
	var changes []string
	note := func(format string, names []string) {
		if names != nil {
			changes = append(changes, fmt.Sprintf(format, Listed(names)))
		}
	}
	var computed, leftOut []string
	for i := range l.variables {
		if l.variables[i].nominal != "" && l.Model != nil && l.Model.Quantities[i].Coordinates != nil {
			computed = append(computed, l.variables[i].name)
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(l.leftOut)) {
		leftOut = append(leftOut, l.leftOut[reason]...)
	}
	note("computes the true levels of %s", computed)
	if !l.hasProfile() && changes != nil {
		return "the files' formula_terms give the true levels of " + Listed(computed) + ", in place of the nominal ones"
	}
	note("rotates %s to east and north", l.paired)
	note("masks by %s", l.masks)
	note("bounds %s", slices.Sorted(maps.Keys(l.Bounds())))
	note("leaves out %s", leftOut)
	note("adjusts %s after the analysis", l.ruleTargets())
	if changes == nil || !l.isRecognised {
		return ""
	}
	return fmt.Sprintf("the profile %s %s; grid.conventions = \"none\" turns it off", l.Profile.Name, strings.Join(changes, "; "))
}

// LayoutDoubts returns warnings of what may be misread, and of what the profile could not do.
func (l *Layout) LayoutDoubts() (doubts []string) {
	if !l.hasProfile() {
		return l.misreadings
	}
	if l.misplaced != nil {
		doubts = append(doubts, fmt.Sprintf("the files lack the true positions of %s, which may be misplaced, and unmasked "+
			"on land; name the model's %s with grid.file", Listed(l.misplaced), l.Profile.Grid.File))
	}
	others := slices.DeleteFunc(l.Names(), func(name string) bool { return l.Profile.State.Excludes(name) == "" })
	if l.isJobsGrid && !l.isJobsState && len(others) > 0 {
		doubts = append(doubts, fmt.Sprintf("the job names coordinates, so its state is every field on the grid, with %s; "+
			"grid.conventions = %q takes the profile's state", Listed(others), l.Profile.Name))
	}
	return slices.Concat(l.misreadings, doubts, l.idleFormulas, l.idleRules)
}

// ObservableNames lists the fields, and then the Model's other quantities.
func (l *Layout) ObservableNames() []string {
	names := l.Names()
	for k := len(names); l.Model != nil && k < len(l.Model.Quantities); k++ {
		names = append(names, l.Model.Quantities[k].Name)
	}
	return names
}

// Observables returns a table of what can be observed: the name, the units, the vertical coordinates and the formula.
// It is nil if that is only the fields, on their own levels.
func (l *Layout) Observables() [][]string {
	if l.Model == nil {
		return nil
	}
	rows := [][]string{{"observable", "units", "placed by", "is"}}
	for _, q := range l.Model.Quantities {
		rows = append(rows, []string{q.Name, q.Units, placedBy(&q), strings.Join(strings.Fields(l.formulas[q.Name]), " ")})
	}
	return rows
}

func placedBy(q *forward.Quantity) string {
	if q.Levels == nil {
		return "surface"
	}
	var names []string
	for _, c := range conventions.Coordinates() {
		if q.Coordinates[c] != nil {
			names = append(names, c.String())
		}
	}
	return strings.Join(append(names, "lev"), ", ")
}

// WhyUnderived returns why the files do not allow one of the profile's quantities, or "" if the profile has no such.
func (l *Layout) WhyUnderived(name string) string { return l.underived[name] }
