// Package filter names the methods of analysis, and says what each can do.
package filter

import (
	"fmt"
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Method names a filter.
type Method string

// The methods.
const (
	EnKF  Method = "enkf"  // perturbed observations (Houtekamer and Mitchell 1998)
	DEnKF Method = "denkf" // half the gain on the anomalies (Sakov and Oke 2008)
	LETKF Method = "letkf" // the symmetric square root (Hunt et al. 2007)
	ETKF  Method = "etkf"  // the same without localization (Bishop et al. 2001)
	EnSRF Method = "ensrf" // the serial square root (Whitaker and Hamill 2002)
	EAKF  Method = "eakf"  // the serial adjustment (Anderson 2001), which for one observation is the same
	Batch Method = "batch" // perturbed observations in batches (Houtekamer and Mitchell 2001)
	OI    Method = "oi"    // statistical interpolation of perturbed observations

	// These minimize a cost over the whole state.
	ThreeDVar Method = "3dvar"  // with a static covariance
	Hybrid    Method = "hybrid" // with the ensemble's added to it
)

var methods = map[Method]struct{ perturbed, grouped, sequential bool }{
	EnKF:      {perturbed: true, grouped: true},
	DEnKF:     {},
	LETKF:     {},
	ETKF:      {},
	EnSRF:     {sequential: true},
	EAKF:      {sequential: true},
	Batch:     {perturbed: true, grouped: true, sequential: true},
	OI:        {perturbed: true},
	ThreeDVar: {},
	Hybrid:    {},
}

// IsVariational reports whether the method minimizes a cost.
func (m Method) IsVariational() bool { return m == ThreeDVar || m == Hybrid }

// IsStatic reports whether the method takes a modelled covariance in place of the ensemble's.
func (m Method) IsStatic() bool { return m == OI || m == ThreeDVar }

// FewestMembers is the least that the method can analyse.
func (m Method) FewestMembers() int {
	if m == ThreeDVar {
		return 1
	}
	return 2
}

// Perturbs reports whether the method perturbs the observations.
func (m Method) Perturbs() bool { return methods[m].perturbed }

// HasGroups reports whether the method takes Config.Groups.
func (m Method) HasGroups() bool { return methods[m].grouped }

// IsSequential reports whether the method takes observations in turn.
func (m Method) IsSequential() bool { return methods[m].sequential }

// Methods lists the methods in alphabetical order.
func Methods() []Method { return slices.Sorted(maps.Keys(methods)) }

// Config chooses a filter.
type Config struct {
	Method  Method
	Members int

	// Groups cuts the members into consecutive groups, each of which
	// takes its gain from the members outside it. Zero means one group.
	Groups int
}

// Validate reports why no filter fits c.
func (c Config) Validate() error {
	switch {
	case !slices.Contains(Methods(), c.Method):
		return fmt.Errorf("unknown filter %q", c.Method)
	case c.Members < c.Method.FewestMembers():
		return fmt.Errorf("an ensemble needs at least 2 members, not %d", c.Members)
	case c.Groups > 1 && !c.Method.HasGroups():
		return fmt.Errorf("%s has no groups", c.Method)
	case c.Groups < 0 || c.Groups > c.Members:
		return fmt.Errorf("%d members cannot form %d groups", c.Members, c.Groups)
	case c.Groups > 1 && c.Members-decomp.Even(c.Members, c.Groups).Largest() < 2:
		return fmt.Errorf("%d members are too few for %d groups: each group needs at least 2 members outside it", c.Members, c.Groups)
	}
	return nil
}
