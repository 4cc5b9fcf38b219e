package localize

import "slices"

// A priority orders observations for a cap: by their weight, and then by their place in the input.
// The observations of a report share the priority of the best of them, so that the report stays whole.
type priority struct {
	weight float64
	first  int32
}

func (p priority) precedes(other priority) bool {
	return p.weight > other.weight || p.weight == other.weight && p.first < other.first
}

// A capper limits the number of observations in a selection.
type capper struct {
	priorities, ranked []priority
	isDropped          []bool
	kept               Selection
}

// apply returns what the caps leave of a selection, in its order: first the cap of each class, and then that of all.
func (c *capper) apply(l *Localizer, order Order, s Selection) Selection {
	if len(s.IDs) <= l.uncapped {
		return s
	}
	c.prioritize(l, order, s)
	c.isDropped = slices.Grow(c.isDropped[:0], len(s.IDs))[:len(s.IDs)]
	clear(c.isDropped)
	for class, settings := range l.Classes {
		isOfClass := func(k int) bool { return int(l.set.Items[order.Observations[s.IDs[k]]].Class) == class }
		c.limit(settings.MaxObservations, isOfClass)
	}
	c.limit(l.MaxObservations, func(k int) bool { return !c.isDropped[k] })

	c.kept.Reset()
	for k, id := range s.IDs {
		if !c.isDropped[k] {
			c.kept.IDs = append(c.kept.IDs, id)
			c.kept.Weights = append(c.kept.Weights, s.Weights[k])
		}
	}
	return c.kept
}

func (c *capper) prioritize(l *Localizer, order Order, s Selection) {
	c.priorities = c.priorities[:0]
	for k := 0; k < len(s.IDs); {
		best, end := priority{s.Weights[k], s.IDs[k]}, k+1
		if len(l.set.Reports) > 0 {
			report := l.set.ReportOf(int(order.Observations[s.IDs[k]]))
			for ; end < len(s.IDs); end++ {
				if i := int(order.Observations[s.IDs[end]]); i < report.First || i >= report.First+report.Count {
					break
				}
				best.weight = max(best.weight, s.Weights[end])
			}
		}
		for ; k < end; k++ {
			c.priorities = append(c.priorities, best)
		}
	}
}

// limit drops all but the best of the observations that count, up to a cap. A cap of zero is none.
// A report that does not fit is dropped, unless it is the best of all: that one keeps its first levels.
func (c *capper) limit(most int, counts func(k int) bool) {
	if most == 0 || len(c.priorities) <= most {
		return
	}
	c.ranked = c.ranked[:0]
	for k, p := range c.priorities {
		if counts(k) {
			c.ranked = append(c.ranked, p)
		}
	}
	if len(c.ranked) <= most {
		return
	}
	firstLeftOut := selectNth(c.ranked, most)
	room := 0 // for the report of firstLeftOut
	if !slices.ContainsFunc(c.ranked[:most], func(p priority) bool { return p.precedes(firstLeftOut) }) {
		room = most
	}
	for k, p := range c.priorities {
		switch {
		case p.precedes(firstLeftOut) || !counts(k):
		case p == firstLeftOut && room > 0:
			room--
		default:
			c.isDropped[k] = true
		}
	}
}

// selectNth returns the priority that would be at place n if the list were sorted, and moves all better ones
// before that place. It is Hoare's quickselect.
func selectNth(list []priority, n int) priority {
	for low, high := 0, len(list)-1; low < high; {
		pivot, i, j := list[(low+high)/2], low, high
		for i <= j {
			for list[i].precedes(pivot) {
				i++
			}
			for pivot.precedes(list[j]) {
				j--
			}
			if i <= j {
				list[i], list[j] = list[j], list[i]
				i++
				j--
			}
		}
		if j < n {
			low = i
		}
		if n < i {
			high = j
		}
	}
	return list[n]
}
