package ensemble

import (
	"fmt"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A bitMask has, for each level of a variable, a bit for each point that is left out. A nil mask leaves out none.
// Levels that are alike share their bits.
type bitMask [][]uint64

func (m bitMask) has(level, point int) bool { return m != nil && m[level][point/64]>>(point%64)&1 != 0 }

// points yields the points that are left out on a level.
func (m bitMask) points(level int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for k := 0; m != nil && k < len(m[level]); k++ {
			for word := m[level][k]; word != 0; word &= word - 1 {
				if !yield(64*k + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// add leaves out the points of a level for whose values a function holds.
func (m bitMask) add(level int, values []float64, isLeftOut func(float64) bool) {
	words := make([]uint64, (len(values)+63)/64)
	copy(words, m[level])
	for point, x := range values {
		if isLeftOut(x) {
			words[point/64] |= 1 << (point % 64)
		}
	}
	m[level] = words
	if level > 0 && slices.Equal(words, m[level-1]) {
		m[level] = m[level-1]
	}
}

// maskOf returns which of a variable's values the job's masks leave out.
func (c *layoutBuilder) maskOf(v *entry, shape *variable) (masked bitMask, err error) {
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
		isAligned := m.shape(shape.roles()).points() == shape.points()
		if !isAligned && !slices.Contains(c.jobNames()[key], m.Name) {
			continue // the profile's, and for another staggering
		}
		if !isAligned {
			return nil, fmt.Errorf("has the mask %s, which lacks one of its horizontal dimensions", m.Name)
		}
		shape.masks = append(shape.masks, m.Name)
		if masked == nil {
			masked = make(bitMask, shape.len(levelRole))
		}
		if err := c.readMask(masked, m, shape, key == "grid.level_count"); err != nil {
			return nil, err
		}
	}
	for _, known := range c.masks {
		if slices.EqualFunc(known, masked, slices.Equal) {
			return known, nil
		}
	}
	c.masks[v.Name] = masked
	return masked, nil
}

// readMask adds to a variable's mask the points at which another variable is zero, or counts too few levels.
// It reads one level at a time.
func (c *layoutBuilder) readMask(masked bitMask, m *match, of *variable, countsLevels bool) (err error) {
	var values []float64
	shape := m.shape(of.roles())
	for level := range masked {
		if levels := shape.len(levelRole); level == 0 || levels > 1 {
			slab := grid.Slab{Level: level % levels, Levels: 1, Len: shape.points()}
			if values, err = readAuxiliarySlab(m.file, shape, c.when, slab); err != nil {
				return err
			}
		}
		isLeftOut := func(x float64) bool { return x == 0 || math.IsNaN(x) || countsLevels && float64(level) >= x }
		masked.add(level, values, isLeftOut)
	}
	return nil
}
