package assim

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// DefaultMessageLimit is the Config.MessageLimit that zero stands for.
const DefaultMessageLimit = 16_000_000

// Config sets up an analysis.
type Config struct {
	Filter       filter.Config
	Localization grid.Localization
	Inflation    float64 // multiplies the anomalies after the analysis; zero means 1
	Seed         uint64

	Classes []Class           // of the observations, by their Class; none means that all are alike
	Bounds  map[string]Bounds // of fields, by name

	// The rest change no result.

	Threads      int   // on this rank; zero means 1
	MessageLimit int   // the most bytes from one rank to another in a round
	Memory       int64 // the most bytes that the analysis may take on a rank; zero means no limit
}

// A Class is how a kind of observation acts.
type Class struct {
	Cutoff  float64  // zero for that of the Localization
	Updates []string // the fields that it may change; nil for all
}

// Bounds are those to which a field's analysis is clipped.
type Bounds struct{ Min, Max float64 }

// localization returns that of a class.
func (c *Config) localization(class int) grid.Localization {
	l := c.Localization
	l.Cutoff = cmp.Or(c.Classes[class].Cutoff, l.Cutoff)
	return l
}

func (c Config) withDefaults() (Config, error) {
	c.Inflation, c.Threads, c.MessageLimit = cmp.Or(c.Inflation, 1), cmp.Or(c.Threads, 1), cmp.Or(c.MessageLimit, DefaultMessageLimit)
	if len(c.Classes) == 0 {
		c.Classes = []Class{{}}
	}
	if !(c.Inflation > 0) {
		return c, fmt.Errorf("the inflation must be positive, not %v", c.Inflation)
	}
	if c.Threads < 0 || c.MessageLimit < 0 || c.Memory < 0 {
		return c, errors.New("the threads, the message limit and the memory cannot be negative")
	}
	return c, errors.Join(c.Filter.Validate(), c.Localization.Validate())
}
