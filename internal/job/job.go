// Package job reads, checks and writes job files.
package job

import (
	"cmp"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Kind is the command that a job is for.
type Kind string

// The kinds.
const (
	Run     Kind = "run"
	Analyze Kind = "analyze"
)

// External is the name of a model that is a separate program.
const External = "external"

// A Job is everything that decides a result. The table in keys.go explains the fields.
type Job struct {
	Kind Kind
	Path string // of the job's file, if it has one

	Seed  int
	Model struct {
		Name    string
		Command []string
		Timeout Quantity
		Retries int
	}
	Ensemble struct {
		Members, MinMembers int
		Files               []Path
		MemberDim           string
		Variables           []string
	}
	Grid struct {
		File                                []Path
		Longitude, Latitude, X, Y, Periodic []string
		Level, Mask, LevelCount             []string
		LevelUnits                          string
		Vectors, Angle                      []string
	}
	Observations struct {
		Files    []Path
		Optional bool
		Window   Quantity
		MaxQC    float64
	}
	Cycle struct {
		Start                  string
		Calendar               calendar.Calendar
		Count, CheckpointEvery int
		Interval               Quantity
	}
	Filter struct {
		Method filter.Method
		Groups int
	}
	Localization struct {
		Cutoff, VerticalCutoff Quantity
		Taper                  grid.Taper
		Distance               grid.Distance
	}
	Inflation struct{ Factor float64 }
	Output    struct{ Increments bool }
	Resources struct{ Memory, MessageLimit Quantity }

	Variables map[string]*Variable
	Types     map[string]*Type

	origins map[string]string // where each key that was given stands
}

// A Variable is the settings of one variable of the state. A number that is not given is NaN.
type Variable struct {
	Min, Max   float64
	Uses       []string
	MovingMask bool
}

// A Type is the settings of one type of observation, likewise.
type Type struct {
	Variable, Units                              string
	Updates                                      []string
	Cutoff, Thin, Superob                        Quantity
	Level, Error, Correlation, CorrelationLength float64
	Passive                                      bool
}

// A Quantity is a value as package units reads it, and the text that it came from.
type Quantity struct {
	Value      float64
	Unit, Text string
}

// GridFiles returns the files of grid.file.
func (j *Job) GridFiles() ([]string, error) { return Expand(j.Grid.File) }

// Errorf returns an error about a key that says where the key was set.
func (j *Job) Errorf(key, format string, args ...any) error {
	place := key
	if origin := j.origins[key]; origin != "" {
		place = origin + ": " + key
	}
	return fault.Input("%s: %w", place, fmt.Errorf(format, args...))
}

// Config returns the settings of the analysis, for a number of members. It
// leaves the threads and the memory to the caller.
func (j *Job) Config(members int) (assim.Config, error) {
	c := assim.Config{
		Filter:       filter.Config{Method: j.Filter.Method, Members: members, Groups: j.Filter.Groups},
		Localization: grid.Localization{Cutoff: j.Localization.Cutoff.Value, Taper: j.Localization.Taper, Distance: j.Localization.Distance},
		Inflation:    j.Inflation.Factor,
		Seed:         uint64(j.Seed),
		MessageLimit: max(int(j.Resources.MessageLimit.Value), 1),
	}
	if v := j.Localization.VerticalCutoff; v.Text != "" {
		scales := map[string]grid.Scale{"m": grid.Metres, "km": grid.Metres, "pa": grid.Pascals, "hpa": grid.Pascals}
		c.Localization.Vertical = grid.Vertical{Cutoff: v.Value, Scale: cmp.Or(scales[v.Unit], grid.Scale(v.Unit))}
	}
	if err := c.Filter.Validate(); err != nil {
		return c, j.Errorf("filter.groups", "%w", err)
	}
	return c, nil
}
