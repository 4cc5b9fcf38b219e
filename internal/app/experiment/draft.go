package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

var digits = regexp.MustCompile(`\d+`)

// siblings returns the pattern that finds a member's fellows, by trying each number in its path from the last.
func siblings(member string) string {
	for _, at := range slices.Backward(digits.FindAllStringIndex(member, -1)) {
		pattern := job.Literal(member[:at[0]]) + "*" + job.Literal(member[at[1]:])
		if found, _ := filepath.Glob(pattern); len(found) > 1 {
			return pattern
		}
	}
	return member
}

// A draft is a job that is being guessed from its files.
type draft struct {
	kind    job.Kind
	guesses []string // KEY=VALUE
	sets    []string // the user's, which win
}

func (d *draft) guess(settings ...string) { d.guesses = append(d.guesses, settings...) }

func (d *draft) load() (*job.Job, error) {
	return job.Load(job.Request{Kind: d.kind, Sets: slices.Concat(d.guesses, d.sets)})
}

// Draft returns a commented job for a member's ensemble. It is a cycle if there is a model's command, or if a key
// that is set needs a model, and otherwise one analysis.
func Draft(member, observations string, command, sets []string) (string, error) {
	if _, err := os.Stat(member); err != nil {
		return "", fault.Input("%s: %w", member, fault.Cause(err))
	}
	if err := netcdf.Load(); err != nil {
		return "", fault.Input("%w", err)
	}
	d := &draft{kind: job.Analyze, sets: sets}
	d.guess("ensemble.files="+siblings(member), "observations.files="+observations, "localization.cutoff=1km")
	if len(command) > 0 || slices.ContainsFunc(sets, needsModel) {
		d.guessModel(command)
	}
	j, err := d.load()
	if err != nil {
		return "", err
	}
	if d.kind == job.Run && !j.HasOwnModel() {
		return "", j.Errorf("model.name", "init drafts jobs for files; for a built-in model, start from one of the built-in jobs")
	}
	shelf, err := preprocess.NewShelf(j)
	if err != nil {
		return "", err
	}
	shelf.IsNetwork = j.Truth.File != nil
	members, err := openMembers(collective.Alone{}, j, []string{member}, shelf)
	if err != nil {
		return "", fmt.Errorf("%w (init takes keys as --set KEY=VALUE)", err)
	}
	shelf.IsLumped = members.IsLumped()
	file, err := shelf.Options.Open(observations)
	if err != nil {
		return "", err
	}
	types, err := unmappedTypes(file, members.ObservableNames())
	if err != nil {
		return "", err
	}
	maps.DeleteFunc(types, func(name string, _ int) bool { return len(members.FieldsInGroups(name)) == 1 })
	d.guess("localization.cutoff="+tenSpacings(members.Grid), "ensemble.member_dim="+members.MemberDim)
	if !slices.Contains(file.Columns(), "value") && j.Truth.File != nil {
		d.guess("observations.simulate=true")
	}
	if d.kind == job.Run {
		if err := d.guessCycle(j, members, file); err != nil {
			return "", err
		}
	}
	j, err = d.load()
	if err != nil {
		return "", err
	}
	j.Ensemble.Variables = members.Names()
	return draftText(j, members, types), nil
}

// draftText writes a drafted job, with the counts of the types of observation that it does not yet use.
func draftText(j *job.Job, members *ensemble.Files, types map[string]int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Check this job with `enkf-mpi check`, and run it with `enkf-mpi %s`.\n", j.Kind)
	if members.Grid.Columns() > 1 {
		text.WriteString("# The cutoff is a first guess: ten grid spacings.\n")
	}
	if j.Kind == job.Run {
		text.WriteString("# The cycle is a guess too, from the times of the observations if they have any.\n")
	}
	text.WriteString("#\n")
	for i, f := range members.Grid.Fields() {
		fmt.Fprintf(&text, "# %q in %q: %s, %s\n", f.Name, f.Units, members.Mesh(i), fault.Count(f.Depth(), "level"))
	}
	text.WriteString(withModelKeys(j, withShortCuts(j, members.Grid)))
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if j.Types[name] == nil {
			fmt.Fprintf(&text, "\n# %s. To use them, name their variable.\n", fault.Count(types[name], "observation"))
			fmt.Fprintf(&text, "[types.%s]\n# variable = (one of the variables above)\npassive = false\n", job.QuoteName(name))
		}
	}
	return text.String()
}

// withShortCuts returns the commented job, with the keys that make a large analysis faster as comments after its cutoff.
func withShortCuts(j *job.Job, g *grid.Grid) string {
	lines := "# For a large analysis, these save time, at a small cost in accuracy (docs/filters.md):\n"
	cutoff := j.Localization.Cutoff.Value
	if j.Localization.Cutoff.Unit == "points" {
		cutoff *= lattice.GridSpacing(g)
	}
	if spacing := proposedSpacing(cutoff, g); spacing != "" {
		lines += fmt.Sprintf("# weight_spacing = '%s'\n", spacing)
	}
	lines += fmt.Sprintf("# max_observations = (%d times the number of members)\n", observationsPerMember)
	text := j.Commented()
	if cutoffLine := regexp.MustCompile(`(?m)^cutoff = .*\n`).FindString(text); cutoffLine != "" {
		return strings.Replace(text, cutoffLine, cutoffLine+lines, 1)
	}
	return text
}

func unmappedTypes(file *obsfile.File, variables []string) (map[string]int, error) {
	counts := map[string]int{}
	return counts, file.Records(func(r *obsfile.Record) error {
		isMapped := slices.ContainsFunc(variables, func(v string) bool { return strings.EqualFold(v, r.Variable) })
		if name := cmp.Or(r.Type, r.Variable); name != "" && len(r.Hx) == 0 && !isMapped {
			counts[strings.Clone(name)]++
		}
		return nil
	})
}

// tenSpacings takes the median step between columns, which are neighbours along their curve. A single column has none.
func tenSpacings(g *grid.Grid) string {
	if g.Columns() == 1 {
		return "none"
	}
	if g.Space().Plane {
		return "10points"
	}
	steps := []float64{}
	for c := 1; c < g.Columns(); c += 1 + g.Columns()/1000 {
		a, b := g.Position(c-1), g.Position(c)
		steps = append(steps, math.Hypot(math.Remainder(a.Lon-b.Lon, 360)*math.Cos(a.Lat*math.Pi/180), a.Lat-b.Lat))
	}
	slices.Sort(steps)
	metres := 10 * append(steps, 1)[len(steps)/2] * grid.EarthRadius * math.Pi / 180
	return lengthText(max(metres, 1), g)
}
