package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// This file guesses the model and the cycle of a drafted job.

// needsModel reports whether KEY=VALUE sets a key that only a cycle has.
func needsModel(set string) bool {
	key, _, _ := strings.Cut(set, "=")
	key = job.FoldKey(key)
	return strings.HasPrefix(key, "model.") || key == "cycle.count" || key == "cycle.interval"
}

// guessModel makes the draft a cycle of a command, which may be empty.
func (d *draft) guessModel(command []string) {
	if len(command) == 0 {
		command = []string{"./model", "{input}", "{output}", "{start}", "{end}"}
	}
	var arguments, templates []string
	for _, argument := range command {
		arguments = append(arguments, job.QuoteText(argument))
		if source := argument + ".template"; filepath.IsLocal(argument) && !isAbsent(source) {
			templates = append(templates, job.QuoteText(argument)+" = "+job.QuoteText(source))
		}
	}
	d.kind = job.Run
	d.guess("model.name="+job.External, "model.command=["+strings.Join(arguments, ", ")+"]")
	if templates != nil {
		d.guess("model.templates={" + strings.Join(slices.Compact(slices.Sorted(slices.Values(templates))), ", ") + "}")
	}
	d.guess("cycle.count=10", "cycle.interval=1d") // until guessCycle knows better
}

// guessCycle makes the cycle span the observations. They set the interval if they come at regular times.
func (d *draft) guessCycle(j *job.Job, members *ensemble.Files, file *obsfile.File) error {
	if members.MemberDim != "" {
		return j.Errorf("ensemble.files", "a model needs a file or a folder for each member")
	}
	in, start := firstAnalysis(j, members.Calendar, members.Time)
	times, err := distinctTimes(file, in, nan.Or(start, 0))
	if err != nil {
		return err
	}
	if math.IsNaN(start) {
		start = append(times, in.Seconds(calendar.Date{Year: 2000, Month: 1, Day: 1}))[0]
		d.guess("cycle.start=" + in.Date(start).String())
	}
	interval := usualGap(times)
	if step := j.Model.TimeStep.Value; step > 0 {
		interval = math.Ceil(interval/step-1e-9) * step
	}
	d.guess("cycle.interval=" + durationText(interval))
	j, err = d.load()
	if err != nil || len(times) == 0 {
		return err
	}
	// The last window reaches half an interval beyond its analysis.
	count := math.Ceil((times[len(times)-1]-start)/j.Cycle.Interval.Value-0.5) + 1
	d.guess(fmt.Sprintf("cycle.count=%.0f", min(max(count, 1), math.MaxInt32)))
	return nil
}

// distinctTimes returns the times of a file's records in order, without those that cannot be read.
func distinctTimes(file *obsfile.File, in calendar.Calendar, start float64) ([]float64, error) {
	if !file.HasTimes() {
		return nil, nil
	}
	reader, times := file.Times(in, start), map[float64]bool{}
	err := file.Records(func(r *obsfile.Record) error {
		if seconds, err := reader.Seconds(r.Time); err == nil && !math.IsNaN(seconds) {
			times[math.Round(seconds)] = true
		}
		return nil
	})
	return slices.Sorted(maps.Keys(times)), cmp.Or(err, reader.Finish())
}

// usualGap returns the median gap between times if that is whole hours, and otherwise six hours.
func usualGap(times []float64) float64 {
	var gaps []float64
	for i := 1; i < len(times); i++ {
		gaps = append(gaps, times[i]-times[i-1])
	}
	slices.Sort(gaps)
	if len(gaps) == 0 || math.Mod(gaps[(len(gaps)-1)/2], 3600) != 0 {
		return 6 * 3600
	}
	return gaps[(len(gaps)-1)/2]
}

func durationText(seconds float64) string {
	switch {
	case math.Mod(seconds, 86400) == 0:
		return fmt.Sprintf("%.0fd", seconds/86400)
	case math.Mod(seconds, 3600) == 0:
		return fmt.Sprintf("%.0fh", seconds/3600)
	}
	return fmt.Sprintf("%.12gs", seconds)
}

// modelExamples are the keys for a model with file names of its own.
var modelExamples = []string{
	`input = 'ini.nc'                                # the name under which it expects its state`,
	`output = 'rst*.nc'                              # what it writes; the record at {end} is taken`,
	`templates = {'ocean.in' = 'ocean.in.template'}  # copied, with {steps}, {start} and the like filled in`,
	`links = ['forcing/*.nc']                        # linked into its working folder`,
	`stdin = 'ocean.in'`,
	`time_step = '300s'                              # defines {steps}`,
}

// withModelKeys adds to the text of a job the modelExamples that it has not set, as comments after its command.
func withModelKeys(j *job.Job, text string) string {
	lines, settings := "", j.Settings()
	for _, example := range modelExamples {
		if key, _, _ := strings.Cut(example, " "); settings["model."+key] == "" {
			lines += "# " + example + "\n"
		}
	}
	commandLine := regexp.MustCompile(`(?m)^command = .*\n`).FindString(text)
	if commandLine == "" || lines == "" {
		return text
	}
	const heading = "# For a model that reads a namelist and fixed file names (docs/coupling.md):\n"
	return strings.Replace(text, commandLine, commandLine+heading+lines, 1)
}
