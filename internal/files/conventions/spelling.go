package conventions

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A naming is a key whose names or patterns are those of variables, or else of dimensions.
type naming struct {
	place        string
	names        Patterns
	isDimensions bool
}

// namingsOf lists the keys of a profile that have no effect, and give no other sign, if a name is misspelt.
func (d *decoder) namingsOf(p *Profile) (all []naming) {
	g := &p.Grid
	byKey := map[string]Patterns{
		"state.variables": p.State.Variables,
		"grid.longitude":  g.Longitude, "grid.latitude": g.Latitude, "grid.x": g.X, "grid.y": g.Y,
		"grid.level": g.Level, "grid.mask": g.Mask, "grid.level_count": g.LevelCount, "grid.weight": g.Weight,
		"grid.vectors": g.Vectors, "grid.angle": g.Angle, "grid.sine": g.Sine, "grid.cosine": g.Cosine,
	}
	for reason, names := range p.State.Except {
		byKey["state.except."+reason] = names
	}
	for name := range p.Variables {
		byKey["variables."+name] = Patterns{name}
	}
	for name := range p.Perturb {
		byKey["perturb."+name] = Patterns{name}
	}
	for k, points := range p.Points {
		byKey[fmt.Sprintf("points.%d.variables", k+1)] = points.Variables
	}
	for k, rule := range p.Restart.Rules {
		byKey[fmt.Sprintf("restart.rules.%d.variables", k+1)] = rule.Variables
	}
	for _, key := range sortedKeys(byKey) {
		all = append(all, naming{place: d.place(key), names: byKey[key]})
	}
	for k, levels := range p.Levels {
		place := d.place(fmt.Sprintf("levels.%d.dimensions", k+1))
		all = append(all, naming{place: place, names: levels.Dimensions, isDimensions: true})
	}
	return all
}

// Misspellings returns warnings of the names in a user's own profile that the files lack, if the files have one that
// is nearly the same. Other absent names are no fault, since a model's files vary with its options.
func (p *Profile) Misspellings(variables, dimensions []string) (warnings []string) {
	for _, n := range p.namings {
		present := variables
		if n.isDimensions {
			present = dimensions
		}
		unnamed := slices.DeleteFunc(slices.Clone(present), n.names.Match)
		for _, name := range n.names {
			if slices.ContainsFunc(present, Patterns{name}.Match) {
				continue
			}
			if nearest := fault.Nearest(name, unnamed); isSlip(name, nearest) {
				warnings = append(warnings, fmt.Sprintf("%s: the files have no %s; did you mean %s?", n.place, name, nearest))
			}
		}
	}
	return warnings
}

// isSlip reports whether two names differ only in case, or in few enough letters for their length.
func isSlip(written, meant string) bool {
	const lettersPerSlip, mostSlips = 3, 2
	if len(written) > len(meant)+mostSlips {
		return false
	}
	slips := levenshtein.ComputeDistance(strings.ToLower(written), strings.ToLower(meant))
	return meant != "" && slips <= min((len(meant)+lettersPerSlip-2)/lettersPerSlip, mostSlips)
}
