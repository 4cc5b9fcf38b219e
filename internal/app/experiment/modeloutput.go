package experiment

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

// This file finds the new state among the files that an external model has written.

// collect moves the state that the model has written to where the call wants it, or returns why it cannot.
func (w *workspace) collect() error {
	if w.output != "" {
		if err := w.collectOutput(); err != nil {
			return err
		}
	}
	if !w.job.NamesModelFiles() && !slices.ContainsFunc(w.job.Model.Command, w.hasParameter) {
		return nil
	}
	// A model that reads a parameter from its namelist seldom writes it into its restart file.
	for _, name := range w.job.Ensemble.Parameters {
		if value, isPassed := w.parameters[name]; isPassed {
			if err := w.after(w.call.to).SupplyParameter(0, name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *workspace) hasParameter(text string) bool {
	return slices.ContainsFunc(w.values.Uses(text), func(u external.Use) bool {
		_, isParameter := w.parameters[u.Name]
		return isParameter
	})
}

func (w *workspace) collectOutput() error {
	names := w.folder.Find(w.output)
	if len(names) == 0 {
		return fmt.Errorf("no file matches model.output, %s; the working folder has %s",
			w.output, cmp.Or(ensemble.Listed(w.folder.Find("*")), "only its log"))
	}
	if w.layout.AreFolders() {
		return w.collectFolder(names)
	}
	name, err := w.choose(names, w.folder.Path)
	if err != nil {
		return err
	}
	w.written = name
	return w.move(w.call.to, name)
}

// collectFolder collects a member of several files. The pattern matches those files, or a folder of them.
func (w *workspace) collectFolder(names []string) error {
	if info, err := os.Stat(w.folder.Path(names[0])); err == nil && info.IsDir() {
		folder, err := w.choose(names, w.folder.Path)
		if err != nil {
			return err
		}
		names = w.folder.Find(job.Literal(folder) + "/*")
	}
	for _, name := range names {
		if err := w.move(filepath.Join(w.call.to, filepath.Base(name)), name); err != nil {
			return err
		}
	}
	for _, part := range w.layout.Parts() {
		if isAbsent(filepath.Join(w.call.to, part)) {
			return fmt.Errorf("model.output, %s, has no %s, which the members have; it has %s",
				w.output, part, cmp.Or(ensemble.Listed(names), "nothing"))
		}
	}
	w.written = filepath.Dir(names[0])
	_, err := w.choose([]string{w.output}, func(string) string { return w.call.to })
	return err
}

// move takes a file out of the working folder. What a link leads to is copied, since the file is changed later.
func (w *workspace) move(to, name string) error {
	if err := w.folder.Make(filepath.Dir(name)); err != nil {
		return err
	}
	if info, err := os.Lstat(w.folder.Path(name)); err == nil && info.Mode().IsRegular() {
		return os.Rename(w.folder.Path(name), to)
	}
	return copyMemberOver(to, w.folder.Path(name))
}

// choose returns the output that has a record at the end of the call.
func (w *workspace) choose(names []string, pathOf func(name string) string) (string, error) {
	timely := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		stamp, err := w.after(pathOf(name)).Stamp(0)
		return err != nil || math.IsNaN(stamp.Seconds) || stamp.Differs(w.layout.Calendar.Seconds(w.call.end))
	})
	if len(timely) == 1 {
		return timely[0], nil
	}
	if len(timely) > 1 {
		return "", fmt.Errorf("several files have a record at %s: %s; make model.output match only the restart file",
			w.call.end, ensemble.Listed(timely))
	}
	if len(names) > 1 {
		names = slices.DeleteFunc(names, w.isInput)
	}
	if stamp, err := w.after(pathOf(names[0])).Stamp(0); len(names) == 1 && (err != nil || w.keepsOwnClock(stamp)) {
		return names[0], err
	}
	if math.IsNaN(w.layout.Time) {
		return "", fmt.Errorf("model.output matches %s, and they have no time to choose by", ensemble.Listed(names))
	}
	var found []string
	for _, name := range names {
		found = append(found, name+" has "+w.after(pathOf(name)).Times(0))
	}
	return "", fmt.Errorf("model.output has no record at %s, the end of the forecast: %s", w.call.end, ensemble.Listed(found))
}

func (w *workspace) isInput(name string) bool { return w.folder.Path(name) == w.input }

// keepsOwnClock reports whether the time of an output says nothing against it, though it may not be that of the job:
// the members have no time, or the model leaves its input's as it was, or adds the length of the forecast to it.
func (w *workspace) keepsOwnClock(written ensemble.Stamp) bool {
	given, err := w.before().Stamp(0)
	if err != nil || math.IsNaN(given.Seconds) {
		return true
	}
	length := w.layout.Calendar.Seconds(w.call.end) - w.layout.Calendar.Seconds(w.call.start)
	return !math.IsNaN(written.Seconds) && (!written.Differs(given.Seconds) || !written.Differs(given.Seconds+length))
}

// inModelsTerms shortens the paths in a message, and gives the output the name that the model gave it.
func (w *workspace) inModelsTerms(message string) string {
	if w.written != "" {
		message = strings.ReplaceAll(message, w.call.to, w.written)
	}
	return strings.ReplaceAll(message, string(w.folder)+"/", "")
}

// tidy removes the states that a successful call has left under the model's names, which may differ in each cycle.
func (w *workspace) tidy() error {
	if w.job.Model.Input != "" {
		for _, name := range w.inputFiles() {
			if _, err := w.vacateInput(name); err != nil {
				return err
			}
		}
	}
	if w.output == "" {
		return nil
	}
	return w.folder.Remove(w.output)
}
