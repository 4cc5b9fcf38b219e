package experiment

import (
	"cmp"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// This file finds the mistakes in the keys of an external model before the model runs.

// trialWorkspace returns the workspace of a member's forecast from an analysis, with the parameters of the first members.
func (c *externalCycle) trialWorkspace(r *run, member, cycle int) (*workspace, error) {
	w, err := c.newWorkspace(r, modelCall{
		member: member, cycle: cycle + 1,
		from: c.first.Path(member), start: c.date(r, 1),
		to: c.statePath(r, member, "output"), end: c.date(r, 2),
	})
	if err != nil {
		return nil, err
	}
	if cycle > 1 {
		maps.Copy(w.values, c.timePlaceholders(r, modelCall{start: c.date(r, cycle), end: c.date(r, cycle+1)}))
	}
	return w, nil
}

// checkModel makes sure that the first member's first forecast has all that it needs.
func (c *externalCycle) checkModel(r *run) error {
	if err := r.checkOptions(); err != nil {
		return err
	}
	w, err := c.trialWorkspace(r, 0, 1)
	if err != nil {
		return err
	}
	if err := cmp.Or(w.checkNames(), w.checkCommand()); err != nil {
		return err
	}
	links, templates, err := w.suppliedFiles()
	if err != nil {
		return err
	}
	return cmp.Or(w.checkOptionsAreTaken(templates), w.checkPresence(links, templates))
}

// A modelKey is a key that may have placeholders, and its texts.
type modelKey struct {
	name  string
	texts []string
}

// fileKeys returns the keys that name files.
func (w *workspace) fileKeys() []modelKey {
	m := &w.job.Model
	patterns := func(paths []job.Path) (texts []string) {
		for _, p := range paths {
			texts = append(texts, p.Pattern())
		}
		return texts
	}
	return []modelKey{
		{"model.input", []string{m.Input}},
		{"model.output", []string{m.Output}},
		{"model.templates", slices.Concat(m.Templates.Names, patterns(m.Templates.Sources))},
		{"model.links", patterns(m.Links)},
		{"model.stdin", []string{m.Stdin}},
	}
}

// checkNames checks the placeholders in the names of files, and that the names suit the members.
func (w *workspace) checkNames() error {
	for _, key := range w.fileKeys() {
		for _, name := range key.texts {
			mustBeKnown := func(u external.Use) bool { // the folders above a job may have any name
				return !filepath.IsAbs(name) || strings.Contains(filepath.Base(name), u.Text)
			}
			if err := w.checkUses(key.name, w.values.Uses(name), mustBeKnown); err != nil {
				return err
			}
		}
	}
	m := &w.job.Model
	_, err := filepath.Match(w.output, "")
	switch {
	case err != nil:
		return w.job.Errorf("model.output", "%s: %w", m.Output, err)
	case m.Output == ".":
		return w.job.Errorf("model.output", `must name the model's files, as in "*.nc", and not its whole working folder`)
	case m.Input == "." && !w.layout.AreFolders():
		return w.job.Errorf("model.input", "must name a file, since each member is one file")
	case strings.ContainsAny(m.Input, "*?"):
		return w.job.Errorf("model.input", "%s is a pattern, but the model's state needs one name", m.Input)
	case slices.Contains(m.Templates.Names, m.Input):
		return w.job.Errorf("model.templates", "%s is model.input too", m.Input)
	}
	return nil
}

// checkUses refuses a placeholder that cannot be filled, and an unknown one where nothing else can be meant.
func (w *workspace) checkUses(key string, uses []external.Use, mustBeKnown func(external.Use) bool) error {
	for _, u := range uses {
		if u.Err != nil {
			return w.job.Errorf(key, "%s: %w", u.Text, u.Err)
		}
		if w.values[u.Name] == nil && mustBeKnown(u) {
			return w.job.Errorf(key, "%s is unknown; did you mean {%s}?", u.Text, w.nearestPlaceholder(u.Name))
		}
	}
	return nil
}

func (w *workspace) nearestPlaceholder(name string) string {
	return fault.Nearest(name, slices.Sorted(maps.Keys(w.values)))
}

var lowerCaseWord = regexp.MustCompile(`^[a-z_]+$`)

// checkCommand checks the placeholders of the command. Braces within an argument may belong to a script.
func (w *workspace) checkCommand() error {
	for _, argument := range w.job.Model.Command {
		isAll := func(u external.Use) bool { return u.Text == argument && lowerCaseWord.MatchString(u.Name) }
		if err := w.checkUses("model.command", w.values.Uses(argument, w.dollarNames()...), isAll); err != nil {
			return err
		}
	}
	return nil
}

// checkOptionsAreTaken makes sure that each option reaches the model.
func (w *workspace) checkOptionsAreTaken(templates []filledTemplate) error {
	uses := w.values.Uses(strings.Join(w.job.Model.Command, "\n"), w.dollarNames()...)
	for _, key := range w.fileKeys() {
		uses = append(uses, w.values.Uses(strings.Join(key.texts, "\n"))...)
	}
	for _, t := range templates {
		uses = append(uses, w.values.Uses(t.Text)...)
	}
	for _, name := range w.job.OptionNames() {
		isTaken := slices.ContainsFunc(uses, func(u external.Use) bool { return u.Name == name })
		if !isTaken || slices.Contains(external.Reserved(), name) {
			return w.job.Errorf("parameters."+name+".option",
				"model.command must take it as {%s}, or a template must; its name can be none of %s",
				name, strings.Join(external.Reserved(), ", "))
		}
	}
	return nil
}

// checkPresence makes sure that the model's program and its standard input will be there.
func (w *workspace) checkPresence(links []string, templates []filledTemplate) error {
	isStaged := func(name string) bool {
		path := w.folder.Path(name)
		isLinked := func(link string) bool {
			rest, isWithin := strings.CutPrefix(path+"/", w.folder.Path(filepath.Base(link))+"/")
			return isWithin && !isAbsent(filepath.Join(link, rest))
		}
		isMade := func(t filledTemplate) bool { return w.folder.Path(t.name) == path }
		return path == w.input || slices.ContainsFunc(links, isLinked) || slices.ContainsFunc(templates, isMade)
	}
	program := w.job.Model.Command[0]
	comesLater := strings.Contains(program, "{") || strings.Contains(program, "/") && isStaged(program)
	if !comesLater {
		if _, err := exec.LookPath(program); err != nil {
			return w.job.Errorf("model.command", "%w", err)
		}
	}
	stdin := w.fill(w.job.Model.Stdin)
	if stdin != "" && !isStaged(stdin) && (!filepath.IsAbs(stdin) || isAbsent(stdin)) {
		return w.job.Errorf("model.stdin",
			"%s will not be in the model's working folder; add it to model.templates or model.links", w.job.Model.Stdin)
	}
	return nil
}

// showModel is the part of Check that finds the files of every forecast, and says what the model will get in the first.
func (c *externalCycle) showModel(r *run) error {
	if !r.job.NamesModelFiles() {
		return nil
	}
	// The names of files may depend on the member or on the time.
	for k := 1; k < max(len(c.names), r.cycles-1); k++ {
		w, err := c.trialWorkspace(r, k%len(c.names), 1+k%max(r.cycles-1, 1))
		if err == nil {
			_, _, err = w.suppliedFiles()
		}
		if err != nil {
			return err
		}
	}
	w, err := c.trialWorkspace(r, 0, 1)
	if err != nil {
		return err
	}
	return w.show(r)
}

func (w *workspace) show(r *run) error {
	links, templates, err := w.suppliedFiles()
	if err != nil {
		return err
	}
	r.console.Printf("\nMember 1 runs %s from %s to %s, with:",
		w.inModelsTerms(strings.Join(w.forecast().Command, " ")), w.call.start, w.call.end)
	rows := [][]string{{"file", "from", "placeholders"}, {w.inModelsTerms(w.input), w.call.from, ""}}
	for _, t := range templates {
		var filled []string
		for _, u := range w.values.Uses(t.Text) {
			text := u.Text + " = " + w.inModelsTerms(w.fill(u.Text))
			if w.values[u.Name] == nil {
				w.warnIfMisspelt(r, t, u)
			} else if !slices.Contains(filled, text) {
				filled = append(filled, text)
			}
		}
		rows = append(rows, []string{t.name, t.Path, cmp.Or(strings.Join(filled, ", "), "none")})
	}
	for _, link := range links[:min(len(links), mostListed)] {
		rows = append(rows, []string{filepath.Base(link), link, ""})
	}
	r.console.Table(rows)
	return nil
}

// warnIfMisspelt warns of a name in braces that starts as a placeholder does, and has about its length.
func (w *workspace) warnIfMisspelt(r *run, t filledTemplate, u external.Use) {
	nearest := w.nearestPlaceholder(strings.ToLower(u.Name))
	if strings.EqualFold(nearest[:1], u.Name[:1]) && max(len(nearest)-len(u.Name), len(u.Name)-len(nearest)) <= 1 {
		r.console.Warnf("%s, line %d: %s is no placeholder, and stays as it is; did you mean {%s}?",
			t.Path, u.Line, u.Text, nearest)
	}
}
