package ensemble

import (
	"fmt"
	"math"
	"slices"
)

// maskOf returns which of a variable's values the job's masks leave out, or nil.
func (c *layoutBuilder) maskOf(v *entry, shape *variable) (masked []bool, err error) {
	points, levels := shape.len(yRole)*shape.len(xRole), shape.len(levelRole)
	if c.given.Mask == nil && c.given.LevelCount == nil && (c.isProfiles(v.Name) || c.profile.State.Excepts(v.Name) != "") {
		return nil, nil // the profile's masks spare the fixed fields, such as the depth of the floor
	}
	lists := map[string][]string{"grid.mask": c.grid.Mask, "grid.level_count": c.grid.LevelCount}
	for _, key := range []string{"grid.mask", "grid.level_count"} {
		m, err := c.choose(key, lists[key], v)
		if err != nil {
			return nil, err
		}
		if m == nil {
			continue
		}
		values, err := readAuxiliary(m.file, m.shape(shape.roles()), c.when)
		if err != nil {
			return nil, err
		}
		if len(values)%points != 0 && !slices.Contains(c.jobNames()[key], m.Name) {
			continue // the profile's, and for another staggering
		}
		if len(values)%points != 0 {
			return nil, fmt.Errorf("has the mask %s, which lacks one of its horizontal dimensions", m.Name)
		}
		shape.masks = append(shape.masks, m.Name)
		masked = append(masked, make([]bool, points*levels-len(masked))...)
		for i := range masked {
			x := values[i%len(values)]
			masked[i] = masked[i] || x == 0 || math.IsNaN(x) || key == "grid.level_count" && float64(i/points) >= x
		}
	}
	for _, known := range c.masks {
		if slices.Equal(known, masked) {
			return known, nil
		}
	}
	c.masks[v.Name] = masked
	return masked, nil
}
