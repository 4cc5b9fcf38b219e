package preprocess

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// findings are what consecutive shares have shown of the files. All ranks need those of the whole.
type findings struct {
	Types          []typeKey        // in the order of their first observations
	Columns        map[int][]string // by the index in Batch.Inputs
	Warnings       []warning
	Unplaced       string // the error about the first observation that nominal levels leave outside
	NearestOutside float64
	HasUsable      bool
}

// A typeKey is the name of a type of observation, and that of the job's table for it, or "".
type typeKey struct{ Name, Table string }

// A warning is a problem with a file that does not stop the analysis.
type warning struct {
	Path, Text string
	IsUnplaced bool // it is about an observation that nominal levels leave outside, of which one is enough
}

func mergeFindings(earlier, later findings) findings {
	columns := map[int][]string{}
	maps.Copy(columns, earlier.Columns)
	maps.Copy(columns, later.Columns)
	return findings{
		Types:          appendNew(earlier.Types, later.Types, func(t typeKey) typeKey { return t }),
		Columns:        columns,
		Warnings:       mergeWarnings(earlier.Warnings, later.Warnings),
		Unplaced:       cmp.Or(earlier.Unplaced, later.Unplaced),
		NearestOutside: nearer(earlier.NearestOutside, later.NearestOutside),
		HasUsable:      earlier.HasUsable || later.HasUsable,
	}
}

// mergeWarnings keeps the first warning with each text.
func mergeWarnings(earlier, later []warning) []warning {
	return appendNew(earlier, later, func(w warning) string {
		if w.IsUnplaced {
			return ""
		}
		return w.Text
	})
}

// appendNew appends to a list the items whose key it lacks.
func appendNew[T any, K comparable](list, items []T, key func(T) K) []T {
	has := map[K]bool{}
	for _, item := range list {
		has[key(item)] = true
	}
	for _, item := range items {
		if !has[key(item)] {
			has[key(item)] = true
			list = append(list, item)
		}
	}
	return list
}

// nearer returns the smaller of two offsets from the analysis, or on a tie the earlier. Zero stands for none.
func nearer(a, b float64) float64 {
	if a == 0 || b != 0 && cmp.Or(cmp.Compare(math.Abs(b), math.Abs(a)), cmp.Compare(b, a)) < 0 {
		return b
	}
	return a
}

// ownFindings returns those of this rank's share.
func (b *Batch) ownFindings(readers []*fileReader) findings {
	own := findings{
		Types:          b.typeKeys,
		Columns:        map[int][]string{},
		Unplaced:       b.unplaced,
		NearestOutside: b.NearestOutside,
		HasUsable:      slices.ContainsFunc(b.Items, func(o obs.Observation) bool { return o.Status <= obs.Passive }),
	}
	for _, f := range readers {
		own.Columns[f.input] = f.file.Columns()
		own.Warnings = append(own.Warnings, f.warnings...)
	}
	own.Warnings = mergeWarnings(nil, own.Warnings)
	return own
}

// agree gives the batch the findings of all ranks and its place among their shares, and returns the findings.
func (b *Batch) agree(readers []*fileReader) (findings, error) {
	c := b.request.Comm
	all, err := collective.Combine(c, b.ownFindings(readers), mergeFindings)
	if err != nil {
		return all, err
	}
	shares, err := collective.Counts(c, len(b.Items))
	if err != nil {
		return all, err
	}
	b.First = shares[c.Rank()]
	b.Total = shares[c.Size()]
	switch {
	case b.Total > limit.Observations:
		return all, b.request.Job.Errorf("observations.files",
			"the %d observations of one analysis are beyond the limit of %d", b.Total, limit.Observations)
	case len(all.Types) > mostTypes:
		return all, fault.Input("%s: %w", b.Inputs[0].Path, errTooManyTypes)
	}
	for k, columns := range all.Columns {
		b.Inputs[k].Columns = columns
	}
	b.NearestOutside = all.NearestOutside
	b.warnings = append(b.warnings, all.Warnings...)
	b.renumberTypes(all.Types)
	return all, nil
}

// renumberTypes replaces the share's own list of types by that of all observations.
func (b *Batch) renumberTypes(all []typeKey) {
	numberOf := map[typeKey]uint16{}
	b.Types = nil
	for k, key := range all {
		numberOf[key] = uint16(k)
		b.Types = append(b.Types, key.Name)
		b.settings = append(b.settings, b.request.Job.Types[key.Table])
	}
	numbers := make([]uint16, len(b.typeKeys))
	for k, key := range b.typeKeys {
		numbers[k] = numberOf[key]
	}
	for i, own := range b.typeOf {
		b.typeOf[i] = numbers[own]
	}
	b.typeKeys = all
}

// TakeWarnings returns the new warnings about the files. Each is returned once in a run, for the first file that raises it.
func (b *Batch) TakeWarnings() (texts []string) {
	for _, w := range b.warnings {
		if !b.warned[w.Text] {
			b.warned[w.Text] = true
			texts = append(texts, w.Path+": "+w.Text)
		}
	}
	b.warnings = nil
	return texts
}
