package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

// A workspace is the working folder of an external model during one call. Its stage fills the folder,
// and its collect takes the new state from it.
type workspace struct {
	job    *job.Job
	call   modelCall
	layout *ensemble.Files
	folder external.Folder
	values external.Values

	input      string             // the path of the state that the model gets
	output     string             // the pattern of model.output, or ""
	parameters map[string]float64 // the estimated ones that reach the model as placeholders
	written    string             // the name of the file that collect has taken
}

// newWorkspace reads a call's parameters, and writes nothing.
func (c *externalCycle) newWorkspace(r *run, call modelCall) (*workspace, error) {
	m := &r.job.Model
	w := &workspace{job: r.job, call: call, layout: c.first, folder: external.Folder(r.modelFolder(call.member))}
	estimates, err := w.before().ReadParameters(0, r.job.Ensemble.Parameters)
	if err != nil {
		return nil, err
	}
	w.values = c.timePlaceholders(r, call)
	w.values["member"] = external.Number(call.member + 1)
	w.values["dir"] = external.Path(w.folder)
	w.parameters = map[string]float64{}
	for k, name := range r.job.Ensemble.Parameters {
		if w.values[name] == nil {
			w.values[name] = external.Number(estimates[k])
			w.parameters[name] = estimates[k]
		}
	}
	for name, value := range r.optionsOf(call.member, call.cycle) {
		w.values[name] = external.Number(value)
	}

	w.input = w.folder.Path(cmp.Or(w.fill(m.Input), c.statePath(r, call.member, "input")))
	w.output = w.fill(m.Output)
	w.values["input"] = external.Path(w.input)
	w.values["output"] = external.Path(w.folder.Path(cmp.Or(w.output, call.to)))
	return w, nil
}

// timePlaceholders returns the placeholders that say when a call starts and ends.
func (c *externalCycle) timePlaceholders(r *run, call modelCall) external.Values {
	in := c.window.Calendar
	end := in.Seconds(call.end)
	seconds := end - in.Seconds(call.start)
	// A difference of two dates is rounded, so the length is counted in the shortest forecast that the job makes.
	unit := cmp.Or(r.job.Observations.Step.Value, r.job.Cycle.Interval.Value)
	seconds = math.Round(math.Round(seconds/unit)*unit*1e6) / 1e6
	values := external.Values{
		"start":   external.Time{Date: call.start, Calendar: in},
		"end":     external.Time{Date: call.end, Calendar: in},
		"seconds": external.Number(seconds),
		"steps":   external.Undefined{Reason: errors.New("the number of steps needs model.time_step")},
		"cycle":   external.Number(1 + math.Ceil((end-c.start-unit/2)/r.job.Cycle.Interval.Value)),
	}
	if step := r.job.Model.TimeStep.Value; step > 0 {
		values["steps"] = external.Number(math.Round(seconds / step))
	}
	return values
}

func (w *workspace) fill(name string) string { return w.values.Fill(name) }

// before returns the state from which the call starts.
func (w *workspace) before() *ensemble.Files { return w.layout.At(w.call.from).Of(w.call.start) }

// after returns the state at the end of the call, as the files at a path have it.
func (w *workspace) after(path string) *ensemble.Files { return w.layout.At(path).Of(w.call.end) }

// forecast returns the model's process, without its log.
func (w *workspace) forecast() external.Forecast {
	m := &w.job.Model
	f := external.Forecast{Dir: string(w.folder), Timeout: time.Duration(min(m.Timeout.Value, 1e9) * float64(time.Second))}
	for _, argument := range m.Command {
		f.Command = append(f.Command, w.values.Fill(argument, w.dollarNames()...))
	}
	if m.Stdin != "" {
		f.Stdin = w.folder.Path(w.fill(m.Stdin))
	}
	return f
}

// dollarNames lists the placeholders that count in the command even after a $.
func (w *workspace) dollarNames() []string {
	return append(external.Reserved(), w.job.OptionNames()...)
}

// suppliedFiles returns what the model gets besides its state.
func (w *workspace) suppliedFiles() (links []string, templates []filledTemplate, err error) {
	links, err = w.links()
	if err == nil {
		templates, err = w.templates()
	}
	return links, templates, err
}

// links returns the files of model.links.
func (w *workspace) links() ([]string, error) {
	var all []string
	byName := map[string]string{external.LogFile: "the model's log"}
	for _, pattern := range w.job.Model.Links {
		files, err := pattern.Filled(w.fill).Files()
		if err != nil {
			return nil, w.job.Errorf("model.links", "%w", err)
		}
		for _, file := range files {
			absolute, _ := filepath.Abs(file)
			name := filepath.Base(absolute)
			if other, isTaken := byName[name]; isTaken && other != file {
				return nil, w.job.Errorf("model.links", "%s and %s would both be %s in the working folder", other, file, name)
			}
			byName[name] = file
			all = append(all, file)
		}
	}
	return all, nil
}

// A filledTemplate is a template, and the file that it makes.
type filledTemplate struct {
	*external.Template
	name string
	data []byte
}

// templates reads model.templates, and fills them in.
func (w *workspace) templates() (all []filledTemplate, err error) {
	for i, name := range w.job.Model.Templates.Names {
		t, err := w.template(name, w.job.Model.Templates.Sources[i])
		if err != nil {
			return nil, w.job.Errorf("model.templates", "%w", err)
		}
		all = append(all, t)
	}
	return all, nil
}

func (w *workspace) template(name string, source job.Path) (t filledTemplate, err error) {
	files, err := source.Filled(w.fill).Files()
	if err != nil {
		return t, err
	}
	if len(files) > 1 {
		return t, fmt.Errorf("%s needs one template, but %s matches %s", name, source.Pattern(), ensemble.Listed(files))
	}
	t.name = w.fill(name)
	t.Template, err = external.ReadTemplate(files[0])
	if err != nil {
		return t, err
	}
	t.data, err = t.Fill(w.values)
	return t, err
}

// stage gives the model its files. The state is a copy, so that the model cannot damage the checkpoint.
func (w *workspace) stage() error {
	links, templates, err := w.suppliedFiles()
	if err != nil {
		return err
	}
	for _, target := range links {
		if err := w.folder.Link(target); err != nil {
			return err
		}
	}
	// This follows the links, so that the model does not write its output through one.
	if err := w.clearOutput(); err != nil {
		return err
	}
	for _, t := range templates {
		if err := w.folder.Write(t.name, t.data, t.Mode); err != nil {
			return err
		}
	}
	return w.stageInput()
}

// clearOutput removes what an earlier call has written, and makes the folders that the output goes into.
func (w *workspace) clearOutput() error {
	w.written = ""
	folder := filepath.Dir(w.call.to)
	os.RemoveAll(folder)
	if w.layout.AreFolders() {
		folder = w.call.to
	}
	if err := os.MkdirAll(folder, 0o777); err != nil || w.output == "" {
		return err
	}
	if err := w.folder.Remove(w.output); err != nil {
		return err
	}
	folder = w.output
	if !w.layout.AreFolders() {
		folder = filepath.Dir(folder)
	}
	for folder != job.Literal(folder) {
		folder = filepath.Dir(folder)
	}
	return w.folder.Make(folder)
}

// stageInput copies the state. A model with file names of its own gets only the record at the start.
func (w *workspace) stageInput() error {
	if !w.job.NamesModelFiles() {
		os.RemoveAll(filepath.Dir(w.input))
		return copyMemberOver(w.input, w.call.from)
	}
	for _, name := range w.inputFiles() {
		path, err := w.vacateInput(name)
		if err == nil {
			err = w.before().CopyState(path, 0, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// inputFiles returns the names in a member's folder, or "" if the member is one file.
func (w *workspace) inputFiles() (names []string) {
	if !w.layout.AreFolders() {
		return []string{""}
	}
	entries, _ := os.ReadDir(w.call.from)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// vacateInput removes one of the inputFiles from the working folder, and returns its path there.
func (w *workspace) vacateInput(name string) (string, error) {
	relative, err := filepath.Rel(string(w.folder), filepath.Join(w.input, name))
	if err != nil {
		return "", err
	}
	return w.folder.Vacate(relative)
}
