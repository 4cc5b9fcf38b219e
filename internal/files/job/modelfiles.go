package job

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	runner "github.com/enkf-mpi/enkf-mpi/internal/files/external"
)

// This file has the names of the files in the working folder of an external model.

// A modelFile is a name or a pattern within the model's working folder.
type modelFile struct{ into *string }

func (v modelFile) get() any            { return unlessZero(*v.into) }
func (v modelFile) describe() string    { return "file name" }
func (v modelFile) set(s setting) error { return parse(s, v.into, localName) }

// localName refuses a name outside the working folder, since the files with such names are replaced.
func localName(text string) (string, error) {
	name := filepath.Clean(text)
	if name == "{dir}" {
		return ".", nil
	}
	name = strings.TrimPrefix(name, "{dir}/")
	if !filepath.IsLocal(name) {
		return "", fmt.Errorf("%q lies outside the model's working folder; give a name within it, such as %q",
			text, filepath.Base(name))
	}
	if name == runner.LogFile {
		return "", fmt.Errorf("%s is the log of what the model prints; choose another name", name)
	}
	return name, nil
}

const templatesKey = "model.templates"

// Templates are the files that are written for a model, and the template of each.
type Templates struct {
	Names   []string
	Sources []Path
}

func (t *Templates) describe() string { return "table of file names and paths" }

func (t *Templates) get() any {
	if t.Names == nil {
		return nil
	}
	table := map[string]string{}
	for i, name := range t.Names {
		table[name] = t.Sources[i].absolute()
	}
	return table
}

func (t *Templates) set(s setting) error {
	if s.names == nil {
		return errors.New(`must be a table of each file and its template, as in { "ocean.in" = "ocean.in.template" }`)
	}
	for i, text := range s.names {
		name, err := localName(text)
		if err != nil {
			return err
		}
		if name == "." || slices.Contains(t.Names, name) {
			return fmt.Errorf("%q does not name a file of its own", text)
		}
		t.Names = append(t.Names, name)
		t.Sources = append(t.Sources, Path{s.folder, s.texts[i]})
	}
	return nil
}

// NamesModelFiles reports whether the job names any file in the model's working folder.
func (j *Job) NamesModelFiles() bool {
	m := &j.Model
	return m.Input != "" || m.Output != "" || m.Templates.Names != nil || m.Links != nil
}

// ModelInputs lists the templates and the linked files, for any values of their placeholders.
func (j *Job) ModelInputs() (files []string) {
	for _, p := range slices.Concat(j.Model.Templates.Sources, j.Model.Links) {
		files = append(files, p.atAnyDate()...)
	}
	return files
}

// anchorCommand makes the arguments that name files beside the job absolute, since the model runs in a folder of its own.
func (j *Job) anchorCommand(folder string) {
	for i, argument := range j.Model.Command {
		path := Path{folder, argument}
		info, err := os.Stat(path.join(folder))
		if err == nil && info.Mode().IsRegular() && strings.ContainsAny(argument, "./") && !j.isModelFile(argument) {
			j.Model.Command[i] = path.absolute()
		}
	}
}

// isModelFile reports whether an argument of the command names one of the job's files in the working folder.
func (j *Job) isModelFile(argument string) bool {
	m, name := &j.Model, filepath.Clean(argument)
	isOutput, _ := filepath.Match(m.Output, name)
	return isOutput || name == m.Input || name == filepath.Clean(m.Stdin) || slices.Contains(m.Templates.Names, name)
}
