// Package job reads, checks and writes job files.
package job

import (
	"fmt"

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

// A Job is everything that decides a result. The table in keys.go explains the fields.
type Job struct {
	Kind Kind
	Path string // of the job's file, if it has one

	Seed     int
	Model    struct{ Name string }
	Ensemble struct {
		Members   int
		Files     []Path
		MemberDim string
		Variables []string
	}
	Observations struct {
		Files    []Path
		Optional bool
	}
	Cycle struct {
		Count    int
		Interval Quantity
	}
	Filter struct {
		Method filter.Method
		Groups int
	}
	Localization struct {
		Cutoff   Quantity
		Taper    grid.Taper
		Distance grid.Distance
	}
	Inflation struct{ Factor float64 }
	Resources struct{ Memory, MessageLimit Quantity }

	origins map[string]string // where each key that was given stands
}

// A Quantity is a value in metres, seconds or bytes, and the text that it came from.
type Quantity struct {
	Value float64
	Text  string
}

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
	if err := c.Filter.Validate(); err != nil {
		return c, j.Errorf("filter.groups", "%w", err)
	}
	return c, nil
}
